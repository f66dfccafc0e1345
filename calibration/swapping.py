"""Exchanging a folder's files for those of a draft, so that a stop halfway can be undone.

A scratch folder holds the draft in new/, the files that it displaces in old/, and a journal of
both. Files are named by their paths inside the folder, with forward slashes. The caller holds the
folder's lock.
"""

import json
import os
import shutil
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath, PureWindowsPath

from schoolmarket.calibration.scratch import SCRATCH_PREFIX, rename
from schoolmarket.errors import InputError

JOURNAL = "moves.json"


def files_in(folder: Path) -> list[str]:
    """Return the name of every file under a folder."""
    paths = (path for path in folder.rglob("*") if not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def is_plain(name: object) -> bool:
    """Return whether a name read from a file leads down from a folder, and never out of it."""
    if not isinstance(name, str) or "\\" in name or "\0" in name:
        return False
    return not PureWindowsPath(name).anchor and not {"", ".", ".."} & set(name.split("/"))


def is_inside(folder: Path, name: str) -> bool:
    """Return whether a name is plain, and no link on its way leads out of `folder`."""
    if not is_plain(name):
        return False
    return not any((folder / parent).is_symlink() for parent in PurePosixPath(name).parents[:-1])


def check_free(folder: Path, names: Iterable[str], replaced: Collection[str]) -> None:
    """Raise if something that is not to be replaced stands where one of `names` would go."""
    for name in names:
        parents = [folder / parent for parent in PurePosixPath(name).parents[:-1]]
        blocking = [path for path in parents if path.is_symlink() or path.is_file()]
        if os.path.lexists(folder / name) and name not in replaced:
            blocking.append(folder / name)
        if blocking:
            cause = "A file of yours has the name of one that would be written."
            raise InputError(cause, "Move it, or choose another folder.", str(blocking[0]))


def swap(scratch: Path, folder: Path, replaced: Collection[str]) -> None:
    """Move the files `replaced` out of `folder` and the draft's into it, all or none."""
    new = files_in(scratch / "new")
    check_free(folder, new, replaced)
    unfinished = scratch / f"{JOURNAL}.part"
    unfinished.write_text(json.dumps(new), encoding="utf-8", newline="\n")
    rename(unfinished, scratch / JOURNAL)
    try:
        for name in replaced:
            _move(folder, scratch / "old", name)
        for name in new:
            _move(scratch / "new", folder, name)
    except BaseException:
        _undo(scratch, folder)
        raise
    (scratch / JOURNAL).unlink()
    _remove_emptied(folder, replaced)


def undo_interrupted(folder: Path) -> None:
    """Put back the earlier files wherever a save was killed halfway through its swap."""
    for journal in folder.glob(f"{SCRATCH_PREFIX}*/{JOURNAL}"):
        _undo(journal.parent, folder)
        shutil.rmtree(journal.parent, ignore_errors=True)


def _undo(scratch: Path, folder: Path) -> None:
    """Can itself be stopped and run again."""
    listed = json.loads((scratch / JOURNAL).read_bytes())
    new = [name for name in listed if is_inside(folder, name)]
    for name in new:
        if not (scratch / "new" / name).exists() and (folder / name).is_file():
            _move(folder, scratch / "new", name)
    for name in files_in(scratch / "old"):
        _move(scratch / "old", folder, name)
    (scratch / JOURNAL).unlink()
    _remove_emptied(folder, new)


def _move(source: Path, destination: Path, name: str) -> None:
    (destination / name).parent.mkdir(parents=True, exist_ok=True)
    rename(source / name, destination / name)


def _remove_emptied(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        for parent in PurePosixPath(name).parents[:-1]:
            with suppress(OSError):  # it still holds something
                (folder / parent).rmdir()
