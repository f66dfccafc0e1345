"""Opening a user's file, whatever saved it."""

import codecs
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from schoolmarket.calibration import limits
from schoolmarket.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def check_size(name: str, size: int, most: int = limits.FILE_BYTES) -> None:
    if size > most:
        raise InputError(
            f"It holds {size / 2**20:,.0f} MB, and the limit is {most / 2**20:,.0f} MB.",
            "Check that it is the right file, or keep only the part that you need.",
            name,
        )


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    try:
        if path.is_dir():
            tables = [f", such as {each.name}" for each in sorted(path.glob("*.csv"))[:1]]
            raise InputError("This is a folder.", f"Name a file in it{''.join(tables)}.", str(path))
        if not path.is_file():
            cause = "This is not a file." if path.exists() else "There is no such file."
            raise InputError(cause, "Check the path.", str(path))
        check_size(str(path), path.stat().st_size, most)
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"The file cannot be read ({error.strerror}).",
            "Check its permissions, and close any program that has it open.",
            str(path),
        ) from None


def decode(name: str, data: bytes) -> str:
    """UTF-8, UTF-16 or Windows-1252, with any line endings."""
    encodings = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and data[:200].count(0) > len(data[:200]) / 4:
        odd_zeros = data[1:200:2].count(0) > data[:200:2].count(0)
        encodings = ["utf-16-le" if odd_zeros else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = text.rstrip("\x00\x1a").lstrip("\ufeff")
        if "\x00" not in text and len(_CONTROL.findall(text[:2000])) <= len(text[:2000]) / 50:
            return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("It is not text, or it is damaged.", "Save it again as UTF-8 text.", name)


def parse_toml(name: str, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = 'Write each setting as key = value, with text in straight quotes: name = "mine".'
        if re.search("[\u2018\u2019\u201c\u201d\xa0]", text):
            remedy = "Replace its curly quotes and no-break spaces with plain ones."
        elif "\\" in text:
            remedy += " Write paths with / in place of \\."
        raise InputError(f"It is not valid TOML: {error}.", remedy, name) from None


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(str(path), decode(str(path), read_bytes(path, limits.SETTINGS_BYTES)))


def parse_json(name: str, data: bytes) -> Any:
    text = decode(name, data)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not valid JSON: {error}.", "Save it again.", name) from None
