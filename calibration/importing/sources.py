"""Opening each download, zipped or not."""

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from schoolmarket.calibration import limits
from schoolmarket.calibration.city.boundaries import read_features
from schoolmarket.calibration.files import check_size, read_bytes
from schoolmarket.calibration.importing import archives, shapes
from schoolmarket.calibration.tables.grid import Grid, read_grids
from schoolmarket.errors import InputError

_SUBTOTALS = re.compile(rb"Subtotal|Education Unit Total|lunch qualified", re.IGNORECASE)
ZIP_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, RuntimeError, ValueError, OverflowError),
)


class Source(NamedTuple):
    """A table. Points and polygons become one with the columns `latitude` and `longitude`."""

    name: str
    grids: list[Grid]
    is_polygons: bool = False


def open_sources(paths: list[Path], state: str | None) -> Iterator[Source]:
    names = [path.name for path in paths]
    for path in paths:
        # A folder a year may hold files of one name.
        is_alone = names.count(path.name) == 1
        name = path.name if is_alone else f"{path.absolute().parent.name}/{path.name}"
        yield from _open(path, name, state)


def _open(path: Path, name: str, state: str | None) -> list[Source]:
    def part(ending: str) -> bytes | None:
        found = [path.with_suffix(each) for each in (ending, ending.upper())]
        return next((read_bytes(each) for each in found if each.exists()), None)

    if path.is_file() and path.suffix.lower() == ".shp":
        return [_from_features(name, *shapes.read_shapefile(name, part))]
    try:
        if path.is_file() and path.stat().st_size > limits.FILE_BYTES:
            with path.open("rb") as stream:
                return [_one_state(name, stream, path.stat().st_size, state)]
        data = read_bytes(path)
        if archives.is_archive(data):
            return [_from_member(member, state) for member in archives.members(name, data)]
    except InputError:
        raise
    except ZIP_ERRORS as error:
        raise InputError(
            f"The file is damaged, or packed in a way that cannot be read ({error}).",
            "Download it again, or unzip it yourself and give the files.",
            str(path),
        ) from None
    return [_from_bytes(name, data)]


def _from_member(member: archives.Member, state: str | None) -> Source:
    if member.name.lower().endswith(".shp"):
        return _from_features(member.name, *shapes.read_shapefile(member.name, member.beside))
    if member.item.file_size <= limits.FILE_BYTES:
        return _from_bytes(member.name, member.read())
    with member.open() as stream:
        return _one_state(member.name, stream, member.item.file_size, state)


def _one_state(name: str, stream: IO[bytes], size: int, state: str | None) -> Source:
    """Only the national Common Core files are this large, and most of their rows are not needed."""
    headings = stream.readline(10_000)
    check_size(
        name, size, limits.STREAM_BYTES if b"TOTAL_INDICATOR" in headings else limits.FILE_BYTES
    )
    if not state:
        raise InputError("It covers the whole country.", "Choose a state with --state.", name)
    mark = f",{state},".encode()
    kept = io.BytesIO()
    kept.write(headings)
    for line in iter(lambda: stream.readline(10_000), b""):
        if mark in line and _SUBTOTALS.search(line):
            check_size(name, kept.tell() + kept.write(line))
    return Source(name, read_grids(name, kept.getvalue()))


def _from_bytes(name: str, data: bytes) -> Source:
    if data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n\t").startswith(b"{"):
        return _from_features(name, read_features(name, data))
    return Source(name, read_grids(name, data))


def _from_features(name: str, features: shapes.Features, system: str = "") -> Source:
    is_polygons = any("Polygon" in geometry.geom_type for _, geometry in features)
    return Source(name, [shapes.as_grid(name, features, system)], is_polygons)
