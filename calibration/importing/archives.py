"""The files in a zip, however it is nested or packed. Nothing is ever unpacked to disk."""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple, cast

from schoolmarket.calibration import limits
from schoolmarket.calibration.files import check_size
from schoolmarket.errors import InputError

# In order of preference, where a download holds one table in several forms.
_WANTED = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".geojson", ".json", ".shp", ".zip")
_SIDE_FILES = re.compile(
    r"__MACOSX|(^|/)(\._|~\$)|metadata|table-notes|readme|(^|/)ACS_\w+\.txt|_(SAS|SPSS)\.zip$",
    re.IGNORECASE,
)
_IN_SEVERAL_FORMS = re.compile(r"edge_geocode|ccd_", re.IGNORECASE)
_DEFLATE64 = 9
_PACKED_CHUNK = 2048  # Deflate64 can swell some 20,000 times


class Member(NamedTuple):
    name: str  # with the names of the zips around it
    archive: zipfile.ZipFile
    item: zipfile.ZipInfo

    def open(self) -> IO[bytes]:
        if self.item.flag_bits & 1:
            remedy = "Unzip it with its password, and give the files."
            raise InputError("It is locked.", remedy, self.name)
        if self.item.compress_type == _DEFLATE64:
            if not find_spec("inflate64"):
                remedy = "Unzip it and give the files, or run: pip install inflate64"
                raise InputError("It is packed with Deflate64.", remedy, self.name)
            return io.BufferedReader(_Deflate64(cast("IO[bytes]", self.archive.fp), self.item))
        return self.archive.open(self.item)

    def read(self) -> bytes:
        check_size(self.name, self.item.file_size)
        with self.open() as stream:
            return stream.read(self.item.file_size + 1)  # to the end, where its sum is checked

    def beside(self, ending: str) -> bytes | None:
        """The file of the same name with another ending, such as a shapefile's .dbf."""
        wanted = str(PurePosixPath(self.item.filename).with_suffix(ending)).lower()
        for item in self.archive.infolist():
            if str(PurePosixPath(item.filename)).lower() == wanted:
                return self._replace(item=item).read()
        return None


@dataclass
class _Taken:
    """What one download has given so far, over all of its zips."""

    name: str
    files: int = 0
    size: int = 0
    streamed: int = 0

    def add(self, item: zipfile.ZipInfo) -> None:
        self.files += 1
        if self.files > limits.ZIP_FILES:
            cause = f"It holds over {limits.ZIP_FILES} tables, maps or zips, which is the limit."
            raise InputError(cause, "Unzip it, and give the files that you need.", self.name)
        if item.file_size > limits.FILE_BYTES:
            self.streamed += item.file_size
            check_size(f"{self.name}, unzipped", self.streamed, limits.STREAM_BYTES)
        else:
            self.size += item.file_size
            check_size(f"{self.name}, unzipped", self.size)


def is_archive(data: bytes) -> bool:
    """Whether it is a zip other than a workbook."""
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return "[Content_Types].xml" not in archive.namelist()


def members(name: str, data: bytes) -> Iterator[Member]:
    """Each table or map. A zip inside that holds neither, such as one for SAS, is passed over."""
    is_empty = True
    for member in _walk(name, data, 1, _Taken(name)):
        is_empty = False
        yield member
    if is_empty:
        remedy = "Download the data as CSV, text, Excel, GeoJSON or a shapefile."
        raise InputError("It holds no table or map that can be read.", remedy, name)


def _walk(name: str, data: bytes, depth: int, taken: _Taken) -> Iterator[Member]:
    if depth > limits.ZIP_DEPTH:
        cause = f"Its zips are nested over {limits.ZIP_DEPTH} deep, which is the limit."
        raise InputError(cause, "Unzip it first.", taken.name)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        items = _wanted(archive)
        for item in items:
            taken.add(item)
        names = [PurePosixPath(item.filename).name for item in items]
        for item, short in zip(items, names, strict=True):
            # A folder a year may hold files of one name.
            label = short if names.count(short) == 1 else item.filename
            member = Member(f"{name}/{label}", archive, item)
            if short.lower().endswith(".zip"):
                yield from _walk(member.name, member.read(), depth + 1, taken)
            else:
                yield member


def _wanted(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    paths = {
        item: PurePosixPath(item.filename.lower())
        for item in archive.infolist()
        if not _SIDE_FILES.search(item.filename)
    }
    items = [item for item, path in paths.items() if path.suffix in _WANTED]
    best = {
        paths[item].stem: item
        for item in sorted(items, key=lambda item: -_WANTED.index(paths[item].suffix))
    }
    return [
        item
        for item in items
        if best[paths[item].stem] is item or not _IN_SEVERAL_FORMS.match(paths[item].stem)
    ]


class _Deflate64(io.RawIOBase):
    """Windows packs large files in this way, which `zipfile` cannot read."""

    def __init__(self, archive: IO[bytes], item: zipfile.ZipInfo) -> None:
        import inflate64

        archive.seek(item.header_offset)
        header = archive.read(30)
        if len(header) < 30 or not header.startswith(b"PK\x03\x04"):
            raise zipfile.BadZipFile("a file's header is missing")
        archive.seek(sum(struct.unpack("<HH", header[26:])), io.SEEK_CUR)
        self._packed = io.BytesIO(archive.read(min(item.compress_size, limits.FILE_BYTES)))
        self._item = item
        self._inflater = inflate64.Inflater()
        self._ready = io.BytesIO()
        self._size = 0
        self._checksum = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (count := self._ready.readinto(buffer)):
            chunk = self._packed.read(_PACKED_CHUNK)
            if not chunk:
                if (self._size, self._checksum) != (self._item.file_size, self._item.CRC):
                    raise zipfile.BadZipFile("a file fails its checksum")
                return 0
            data = self._inflater.inflate(chunk)
            self._size += len(data)
            if self._size > self._item.file_size:
                raise zipfile.BadZipFile("a file is larger than it says")
            self._checksum = zlib.crc32(data, self._checksum)
            self._ready = io.BytesIO(data)
        return count
