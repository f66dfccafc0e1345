"""The workbook's file: where one may be written, and writing it whole or not at all."""

import hashlib
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from schoolmarket.calibration.folders import check_writable, try_writing
from schoolmarket.calibration.locks import locked
from schoolmarket.calibration.scratch import scratch_in
from schoolmarket.errors import InputError

# A document property holds a checksum of the rest, so a workbook that someone has edited is known.
CHECKSUM_PROPERTY = "schoolmarket checksum"
NO_CHECKSUM = "not yet known"
_PROPERTIES = "docProps/custom.xml"
_SUFFIX = ".xlsx"


def is_workbook(out: Path) -> bool:
    """Whether `out` asks for a workbook. A folder with such a name stays a folder."""
    return out.suffix.lower() == _SUFFIX and not out.is_dir()


def check_target(file: Path) -> None:
    """Raise unless a workbook can be written to `file` with nobody's work lost."""
    where = str(file)
    if file.suffix.lower() != _SUFFIX:
        raise InputError("A workbook's name ends in .xlsx.", "Give a name like plan.xlsx.", where)
    try:
        if file.is_dir():
            raise InputError("It is a folder.", "Choose another name for the workbook.", where)
        target = Path(os.path.realpath(file))
        if os.path.lexists(target):
            _check_replaceable(file)
            with _scratch_for(target) as scratch:
                try_writing(scratch)
        else:
            check_writable(file)
    except OSError as error:
        remedy = "Close it if it is open, or choose another name."
        raise InputError(f"It cannot be used ({error.strerror}).", remedy, where) from None


def _check_replaceable(file: Path) -> None:
    remedy = "Choose another name, or move or delete that file."
    foreign = InputError(
        "It exists and schoolmarket did not write it, so it is left alone.", remedy, str(file)
    )
    if not file.is_file():
        raise foreign
    # Opening it to write fails if it is read-only, or if Excel on Windows has it open.
    with file.open("r+b") as stream:
        if not stream.read(1):
            return
        try:
            with zipfile.ZipFile(stream) as archive:
                properties = archive.read(_PROPERTIES).decode(errors="replace")
                checksum = _checksum(archive)
        except (zipfile.BadZipFile, zlib.error, KeyError, RuntimeError, EOFError, ValueError):
            raise foreign from None
    if CHECKSUM_PROPERTY not in properties:
        raise foreign
    if checksum not in properties:
        cause = "It has been changed since schoolmarket wrote it, so it is left alone."
        raise InputError(cause, remedy, str(file))


def _checksum(archive: zipfile.ZipFile) -> str:
    parts = [
        (part.filename, part.CRC, part.file_size)
        for part in archive.infolist()
        if part.filename != _PROPERTIES
    ]
    return hashlib.sha256(repr(sorted(parts)).encode()).hexdigest()


@contextmanager
def whole_workbook(file: Path) -> Iterator[Path]:
    """Yield the path of a draft, in a scratch folder. Once complete, it takes `file`'s place."""
    check_target(file)
    try:
        target = file.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        with _scratch_for(target) as scratch:
            draft = scratch / "draft"
            yield draft
            finished = scratch / "finished"
            _copy_with_checksum(draft, finished)
            check_target(file)  # someone may have saved there meanwhile
            _put_in_place(finished, target)
    except OSError as error:
        raise InputError(
            f"It cannot be written ({error.strerror}).",
            "Close it if it is open, free some space, or choose another name.",
            str(file),
        ) from None


@contextmanager
def _scratch_for(target: Path) -> Iterator[Path]:
    """Beside the workbook, unless only the file itself can be written."""
    with ExitStack() as stack:
        try:
            scratch = stack.enter_context(scratch_in(target.parent))
        except OSError:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        yield scratch


def _put_in_place(finished: Path, target: Path) -> None:
    if not target.exists():
        finished.replace(target)
        return
    shutil.copymode(target, finished)
    try:
        finished.replace(target)
    except OSError:  # the file is mounted by itself, or its folder is read-only
        _overwrite(target, finished.read_bytes())


def _overwrite(target: Path, data: bytes) -> None:
    """Write into the file itself, and put its contents back if that fails."""
    name = hashlib.sha256(os.fsencode(target)).hexdigest()[:16]
    with locked(Path(tempfile.gettempdir()), f"schoolmarket-{name}.lock"):
        earlier = target.read_bytes()
        try:
            _fill(target, data)
        except BaseException:
            _fill(target, earlier)
            raise


def _fill(target: Path, data: bytes) -> None:
    """Never empties the file first, so that it keeps its room on the disk."""
    with target.open("r+b") as stream:
        stream.write(data)
        stream.truncate()


def _copy_with_checksum(draft: Path, finished: Path) -> None:
    with zipfile.ZipFile(draft) as source, zipfile.ZipFile(finished, "w") as copy:
        checksum = _checksum(source)
        for part in source.infolist():
            data = source.read(part)
            if part.filename == _PROPERTIES:
                data = data.replace(NO_CHECKSUM.encode(), checksum.encode())
            copy.writestr(part, data)
