"""The system's temporary folder, and what to say when it is full."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from schoolmarket.calibration.folders import try_writing
from schoolmarket.errors import SchoolmarketError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_out_of_room(error: OSError) -> bool:
    """Return whether a full disk, a quota or a limit on a file's size is the cause."""
    return error.errno in _NO_ROOM


def new_temporary_folder() -> Path:
    """Make a private folder, once it is known to have some room. The caller removes it."""
    try:
        try_writing(Path(tempfile.gettempdir()))
        return Path(tempfile.mkdtemp(prefix="schoolmarket-"))
    except OSError as error:
        raise _unusable(error) from None


@contextmanager
def writing_temporary_files() -> Iterator[None]:
    """Explain a temporary folder that fills up during the block."""
    try:
        yield
    except OSError as error:
        if not is_out_of_room(error):
            raise
        raise _unusable(error) from None


def _unusable(error: OSError) -> SchoolmarketError:
    reason = os.strerror(error.errno) if error.errno in _NO_ROOM else error.strerror
    return SchoolmarketError(
        f"The temporary folder cannot be written ({reason}).",
        "Free some space there, or set TMPDIR to a folder that has room.",
        os.fsdecode(tempfile.tempdir or ""),
    )
