"""Scratch folders beside a user's files, and renaming out of them, on any system.

`tempfile` is not used beside a user's files. On Windows its folders shut out other users, which
would stay true of what is moved out of them, and it never stops trying in a folder that is denied.
"""

import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

SCRATCH_PREFIX = ".schoolmarket-draft-"

# Seconds between tries. On Windows a virus scanner holds a new file for a moment.
_PAUSES = (0.05, 0.2, 0.5, 1.0) if sys.platform == "win32" else ()


def new_scratch(home: Path) -> Path:
    """Make a hidden folder in `home`, with its usual permissions. The caller removes it."""
    scratch = home / f"{SCRATCH_PREFIX}{secrets.token_hex(6)}"
    scratch.mkdir()
    return scratch


@contextmanager
def scratch_in(home: Path) -> Iterator[Path]:
    """Yield a new scratch folder, and remove it afterwards."""
    scratch = new_scratch(home)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def rename(source: Path, destination: Path) -> None:
    """Rename a file or a folder, and wait a little for a program that has it open."""
    for pause in _PAUSES:
        try:
            source.rename(destination)
        except PermissionError:
            time.sleep(pause)
        else:
            return
    source.rename(destination)
