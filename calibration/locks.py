"""Letting one process at a time change a folder."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from schoolmarket.errors import SchoolmarketError

LOCK_NAME = ".schoolmarket.lock"
_QUIET_SECONDS = 5.0  # a save holds the lock for far less
_MOST_SECONDS = 300.0

logger = logging.getLogger("schoolmarket")


@contextmanager
def locked(folder: Path, name: str = LOCK_NAME) -> Iterator[None]:
    """Hold a lock file in `folder`. The system frees it if the process dies."""
    path = folder / name
    lock = FileLock(path)
    try:
        lock.acquire(timeout=_QUIET_SECONDS)
    except Timeout:
        logger.warning("Waiting for another save into %s.", folder)
        try:
            lock.acquire(timeout=_MOST_SECONDS)
        except Timeout:
            remedy = "Let it finish or stop it, or choose another folder."
            raise SchoolmarketError("Another save is holding it.", remedy, str(folder)) from None
    try:
        yield
    finally:
        # Removed while it is held: filelock sees that, and whoever waits makes a new one.
        if os.name == "posix":
            with suppress(OSError):
                path.unlink()
        lock.release()
