"""Writing a folder whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from schoolmarket.errors import InputError

Folder = str | os.PathLike[str]


def is_vacant(folder: Path) -> bool:
    return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


def check_writable(folder: Path) -> None:
    """Fail before a long run, and not after it."""
    parent = next(path for path in folder.absolute().parents if os.path.lexists(path))
    if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"Nothing can be written in {parent}.", "Choose another.", str(folder))


@contextmanager
def whole_folder(folder: Path, is_ours: Callable[[Path], bool] | None = None) -> Iterator[Path]:
    """Yield a draft that takes the place of `folder` once it is complete.

    Without `is_ours` the folder must be new or empty. With it, the entries that it accepts are
    replaced and all others are kept.
    """
    try:
        if is_ours is None and not is_vacant(folder):
            raise InputError("It exists and is not empty.", "Choose a new folder.", str(folder))
        check_writable(folder)
        target = folder.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=f".{target.name[:40]}-", dir=target.parent))
        draft, old = scratch / "new", scratch / "old"
        try:
            draft.mkdir()
            yield draft
            _swap(draft, target, old, is_ours)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
            if not old.exists():
                scratch.rmdir()
    except OSError as error:
        raise InputError(
            f"It cannot be written ({error.strerror}).",
            "Choose another folder, free some space, or close the files in it.",
            str(folder),
        ) from None


def _swap(draft: Path, target: Path, old: Path, is_ours: Callable[[Path], bool] | None) -> None:
    if not target.exists():
        draft.rename(target)
        return
    # The folder itself stays, as it may be someone's working directory.
    replaced = [entry for entry in target.iterdir() if is_ours and is_ours(entry)]
    for entry in draft.iterdir():
        if (target / entry.name).exists() and target / entry.name not in replaced:
            cause = "A file of yours has the name of one that would be written."
            raise InputError(cause, "Move it, or choose another folder.", str(target / entry.name))
    old.mkdir()
    moves = [(entry, old / entry.name) for entry in replaced]
    moves += [(entry, target / entry.name) for entry in draft.iterdir()]
    done = []
    try:
        for source, destination in moves:
            source.rename(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.rename(source)
        old.rmdir()
        raise
    shutil.rmtree(old)
