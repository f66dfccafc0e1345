"""What runs in a worker process. It imports the model only once the collector is paused."""

import gc
import signal
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from schoolmarket.errors import SchoolmarketError


def start(file: str) -> None:
    """Load the work that is packed in a file."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    gc.disable()
    with suppress(SchoolmarketError):  # the first task raises it again, to the parent
        _work_in(file)
    gc.freeze()  # the collector need never look through the libraries and the city
    gc.enable()


def do(file: str, task: object) -> Any:
    """Return the result of that work on one task."""
    from schoolmarket.scenarios.workers import on_one_thread

    return on_one_thread(_work_in(file), task)


@lru_cache(maxsize=1)
def _work_in(file: str) -> Callable[[Any], Any]:
    from schoolmarket.scenarios.packing import unpack

    work: Callable[[Any], Any] = unpack(Path(file).read_bytes())
    return work
