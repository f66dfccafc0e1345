"""A progress bar on standard error, or a line now and then when that is a log file."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

_LINE_SECONDS = 10


@contextmanager
def progress_bar(
    shown: bool, label: str = "Replications"
) -> Iterator[Callable[[int, int], None] | None]:
    console = Console(stderr=True)
    if not shown:
        yield None
        return
    columns = (label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left")
    is_live = console.is_terminal or console.is_jupyter
    with Progress(*columns, console=console, transient=True, disable=not is_live) as bar:
        task, last_line = bar.add_task("", total=None), -float("inf")

        def advance(done: int, total: int) -> None:
            nonlocal last_line
            bar.update(task, completed=done, total=total)
            if not is_live and (done == total or time.monotonic() > last_line + _LINE_SECONDS):
                last_line, left = time.monotonic(), bar.tasks[0].time_remaining
                console.print(f"{label} {done}/{total}" + (f", {left:.0f} s left" if left else ""))

        yield advance
