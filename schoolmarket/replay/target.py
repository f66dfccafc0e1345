"""The replay's file: where one may be written, and writing it whole or not at all."""

from pathlib import Path

from schoolmarket.calibration.folders import check_writable
from schoolmarket.calibration.scratch import scratch_in
from schoolmarket.errors import InputError
from schoolmarket.workbook.target import is_workbook

NAME = "replay.html"  # in a result's folder
GENERATOR = "schoolmarket replay"  # by which an earlier one is known, and may be replaced

_HEAD_BYTES = 2000


def check_replay_file(file: Path) -> None:
    """Raise unless a replay can be written to `file` with nobody's work lost."""
    where = str(file)
    if file.suffix.lower() not in (".html", ".htm"):
        raise InputError("A replay's name ends in .html.", f"Give a name like {NAME}.", where)
    try:
        if not file.exists():
            check_writable(file)
        elif not file.is_file() or not _is_ours(file):
            cause = "It exists and is not an earlier replay, so it is left alone."
            raise InputError(cause, "Choose another name, or move or delete it.", where)
    except OSError as error:
        cause = f"It cannot be used ({error.strerror})."
        raise InputError(cause, "Choose another name.", where) from None


def beside_workbook(out: Path | None) -> Path | None:
    """Return the checked place for the replay of a workbook, which cannot hold it."""
    if out is None or not is_workbook(out):
        return None
    file = out.with_suffix(".html")
    check_replay_file(file)
    return file


def copy_replay(folder: Path, file: Path) -> None:
    """Write out the replay of the result in `folder`."""
    write_replay((folder / NAME).read_text(encoding="utf-8"), file)


def write_replay(page: str, file: Path) -> None:
    """Write the page, in the place of any earlier replay."""
    check_replay_file(file)
    target = file.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with scratch_in(target.parent) as scratch:
            draft = scratch / NAME
            draft.write_bytes(page.encode())
            draft.replace(target)
    except OSError as error:
        cause = f"It cannot be written ({error.strerror})."
        raise InputError(cause, "Free some space, or choose another name.", str(file)) from None


def _is_ours(file: Path) -> bool:
    with file.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    return not head or f'content="{GENERATOR}"'.encode() in head
