"""Writing a folder whole or not at all."""

import os
import shutil
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from schoolmarket.calibration.locks import LOCK_NAME, locked
from schoolmarket.calibration.scratch import SCRATCH_PREFIX, new_scratch, rename, scratch_in
from schoolmarket.calibration.swapping import JOURNAL, swap, undo_interrupted
from schoolmarket.errors import InputError

Folder = str | os.PathLike[str]

_TRIAL_BYTES = 2**14  # more than a full disk keeps beside a file's name
_STALE_SECONDS = 7 * 86_400  # after which a draft is that of a killed process
_UNSEEN = (LOCK_NAME, ".DS_Store", "desktop.ini", "Thumbs.db")  # Finder and Explorer leave three


def is_vacant(folder: Path) -> bool:
    """Return whether `folder` is absent, or holds nothing but what a save or the system leaves."""
    if not folder.exists():
        return True
    return folder.is_dir() and all(
        entry.name in _UNSEEN or entry.name.startswith(SCRATCH_PREFIX) for entry in folder.iterdir()
    )


def try_writing(path: Path) -> None:
    """Raise `OSError` unless files can be written in the folder `path`, or it can be made.

    It writes and removes a file, as permissions say nothing of a full disk, a quota or a name.
    """
    nearest = _nearest_existing(path)
    with scratch_in(nearest) as scratch:
        trial = scratch / path.relative_to(nearest)
        trial.mkdir(parents=True, exist_ok=True)
        (trial / "trial").write_bytes(bytes(_TRIAL_BYTES))


def check_writable(folder: Path) -> None:
    """Fail before a long run, and not after it. A folder that exists needs no writable parent."""
    target = Path(os.path.realpath(folder))
    try:
        try_writing(target)
    except OSError as error:
        cause = f"Nothing can be written in {_nearest_existing(target)} ({error.strerror})."
        raise InputError(cause, "Choose another place, or free some space.", str(folder)) from None


def _nearest_existing(path: Path) -> Path:
    return next(each for each in (path, *path.parents) if os.path.lexists(each))


@contextmanager
def settled(folder: Path) -> Iterator[None]:
    """Keep other saves out of `folder` while it is read, unless it is absent or read-only."""
    with ExitStack() as stack:
        with suppress(OSError):
            if folder.is_dir():
                stack.enter_context(locked(folder))
                undo_interrupted(folder)
        yield


def _nothing(folder: Path) -> Collection[str]:
    if not is_vacant(folder):
        raise InputError("It exists and is not empty.", "Choose a new folder.", str(folder))
    return ()


@contextmanager
def whole_folder(
    folder: Path, replaceable: Callable[[Path], Collection[str]] = _nothing
) -> Iterator[Path]:
    """Yield a draft whose files go into `folder` once it is complete.

    Args:
        folder: Where the files go. Of two saves at once, one follows the other.
        replaceable: Returns the files of a folder that give way, by their paths inside it, or
            raises if the folder may not be used. All its other files are kept. By default the
            folder must be new or empty.
    """
    try:
        with settled(folder):
            replaceable(folder)
        check_writable(folder)
        target = Path(os.path.realpath(folder))
        with _scratch_for(target) as scratch:
            draft = scratch / "new"
            draft.mkdir()
            yield draft
            if not _renamed(draft, target):
                with locked(target):
                    undo_interrupted(target)
                    # Asked again, as another save may have finished meanwhile.
                    _swap_from_inside(scratch, target, replaceable(folder))
    except OSError as error:
        raise InputError(
            f"It cannot be written ({error.strerror}).",
            "Choose another folder, free some space, or close the files in it.",
            str(folder),
        ) from None


@contextmanager
def _scratch_for(target: Path) -> Iterator[Path]:
    """Inside a folder that exists, which may be a mount point or under a read-only parent."""
    home = target if target.is_dir() else target.parent
    home.mkdir(parents=True, exist_ok=True)
    _remove_stale_drafts(home)
    scratch = new_scratch(home)
    try:
        yield scratch
    finally:
        if not (scratch / JOURNAL).exists():  # else it holds earlier files, for the next save
            shutil.rmtree(scratch, ignore_errors=True)


def _remove_stale_drafts(home: Path) -> None:
    for scratch in home.glob(f"{SCRATCH_PREFIX}*"):
        with suppress(OSError):
            is_stale = time.time() - scratch.stat().st_mtime > _STALE_SECONDS
            if is_stale and not (scratch / JOURNAL).exists():
                shutil.rmtree(scratch)


def _renamed(draft: Path, target: Path) -> bool:
    """Make the draft the folder, if there is none. One that exists may be someone's cwd."""
    if target.exists():
        return False
    try:
        rename(draft, target)
    except OSError:
        if not target.is_dir():
            raise
        return False  # another save has just made it
    return True


def _swap_from_inside(scratch: Path, target: Path, replaced: Collection[str]) -> None:
    """The journal must be in the folder, where whoever comes next looks for it."""
    if scratch.parent == target:
        swap(scratch, target, replaced)
        return
    with _scratch_for(target) as inside:
        rename(scratch / "new", inside / "new")
        swap(inside, target, replaced)
