"""Opening each download, zipped or not. Nothing is ever unpacked to disk."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import shapefile
from shapely.geometry import shape

from schoolmarket.calibration import limits
from schoolmarket.calibration.city.boundaries import read_features
from schoolmarket.calibration.files import check_size, read_bytes
from schoolmarket.calibration.tables.grid import Grid, Row, read_grids
from schoolmarket.errors import InputError

_WANTED = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".geojson", ".json", ".shp", ".zip")
_SIDE_FILES = re.compile(
    r"__MACOSX|(^|/)\._|metadata|table-notes|readme|^ACS_\w+\.txt", re.IGNORECASE
)
_DEEPEST = 2  # the Common Core comes as a zip in a zip
_SUBTOTALS = re.compile(rb"Subtotal|Education Unit Total|lunch qualified", re.IGNORECASE)


class Source(NamedTuple):
    """A table. Points and polygons become one with the columns `latitude` and `longitude`."""

    name: str
    grids: list[Grid]
    is_polygons: bool = False


def open_sources(path: Path, state: str | None) -> list[Source]:
    try:
        if path.is_file() and path.stat().st_size > limits.FILE_BYTES:
            with path.open("rb") as stream:
                return list(_from_stream(path.name, stream, path.stat().st_size, state, 0))
        data = read_bytes(path)
        return list(_from_bytes(path.name, data, state, 0))
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(
            f"The zip file is damaged, locked or packed in a way that cannot be read ({error}).",
            "Unzip it yourself, or download it again.",
            str(path),
        ) from None


def _from_stream(
    name: str, stream: IO[bytes], size: int, state: str | None, depth: int
) -> Iterator[Source]:
    if size <= limits.FILE_BYTES:
        yield from _from_bytes(name, stream.read(size), state, depth)
        return
    # Only the national Common Core files are this large, and most of their rows are not needed.
    headings = stream.readline(10_000)
    check_size(
        name, size, limits.STREAM_BYTES if b"TOTAL_INDICATOR" in headings else limits.FILE_BYTES
    )
    if not state:
        raise InputError("It covers the whole country.", "Choose a state with --state.", name)
    mark, kept = f",{state},".encode(), io.BytesIO()
    kept.write(headings)
    for line in iter(lambda: stream.readline(10_000), b""):
        if mark in line and _SUBTOTALS.search(line):
            check_size(name, kept.tell() + kept.write(line))
    yield Source(name, read_grids(name, kept.getvalue()))


def _from_bytes(name: str, data: bytes, state: str | None, depth: int) -> Iterator[Source]:
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                yield from _members(name, archive, state, depth + 1)
                return
    if data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n\t").startswith(b"{"):
        yield _from_features(name, read_features(name, data))
    elif name.lower().endswith(".shp"):
        raise InputError(
            "A shapefile needs its other parts.", "Give the zip that holds them.", name
        )
    else:
        yield Source(name, read_grids(name, data))


def _members(
    name: str, archive: zipfile.ZipFile, state: str | None, depth: int
) -> Iterator[Source]:
    items = [
        item
        for item in archive.infolist()
        if item.filename.lower().endswith(_WANTED) and not _SIDE_FILES.search(item.filename)
    ]
    if not 0 < len(items) <= limits.ZIP_FILES or depth > _DEEPEST:
        cause = f"It must hold 1 to {limits.ZIP_FILES} tables or maps, in {_DEEPEST} zips at most."
        raise InputError(cause, "Unzip it, and give the files that you need.", name)
    sizes = [item.file_size for item in archive.infolist()]
    check_size(f"{name}, unzipped", sum(size for size in sizes if size <= limits.FILE_BYTES))
    for item in items:
        label = f"{name}/{PurePosixPath(item.filename).name}"
        if item.filename.lower().endswith(".shp"):
            yield _from_features(label, _shapes(label, archive, item.filename[:-3]))
        elif depth > 1 and item.filename.lower().endswith(".zip"):
            raise InputError("Its zips are nested too deeply.", "Unzip it first.", name)
        else:
            with archive.open(item) as stream:
                yield from _from_stream(label, stream, item.file_size, state, depth)


def _shapes(name: str, archive: zipfile.ZipFile, stem: str) -> list[tuple[dict[str, Any], Any]]:
    parts = {i.filename[-3:].lower(): i for i in archive.infolist() if i.filename[:-3] == stem}
    check_size(name, sum(item.file_size for item in parts.values()))
    try:
        shp, dbf = (io.BytesIO(archive.read(parts[end])) for end in ("shp", "dbf"))
        reader = shapefile.Reader(shp=shp, dbf=dbf, encodingErrors="replace")
        found = [
            (record.as_dict(), shape(outline.__geo_interface__))
            for record, outline in zip(reader.records(), reader.shapes(), strict=True)
            if outline.points
        ]
    except Exception:  # pyshp raises many kinds for a damaged file
        raise InputError(
            "The shapefile is damaged or lacks its .dbf.", "Download it again.", name
        ) from None
    if max(map(abs, reader.bbox)) > 180:
        remedy = "Export it in longitude and latitude (EPSG:4326), as the Census Bureau's are."
        raise InputError("Its coordinates are not degrees.", remedy, name)
    return found


def _from_features(name: str, features: list[tuple[dict[str, Any], Any]]) -> Source:
    taken = {"latitude", "longitude", "lat", "lon"}
    headings = list({key: 0 for found, _ in features for key in found if key.lower() not in taken})
    rows = [Row(0, ["latitude", "longitude", *headings])]
    for number, (properties, geometry) in enumerate(features, 1):
        values = [geometry.centroid.y, geometry.centroid.x, *map(properties.get, headings)]
        rows.append(Row(number, ["" if value is None else str(value).strip() for value in values]))
    is_polygons = any("Polygon" in geometry.geom_type for _, geometry in features)
    return Source(name, [Grid(name, rows, "")], is_polygons)
