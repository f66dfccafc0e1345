"""Keeping Python's garbage collector away from the libraries, none of which is ever garbage."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """For imports: what they make is set aside, and never searched for cycles."""
    if "schoolmarket.api" in sys.modules or not gc.isenabled():  # a program is calling us
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
