"""Finding a city by name, by folder or in memory."""

import hashlib
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import PlainSerializer, PlainValidator

from schoolmarket.calibration import limits
from schoolmarket.calibration.arguments import as_path, shown
from schoolmarket.calibration.cache.fits import kept
from schoolmarket.calibration.city.borough2005 import borough2005
from schoolmarket.calibration.city.data import City, CitySettings
from schoolmarket.calibration.city.dc2007 import dc2007
from schoolmarket.calibration.city.folder import find_files, read_city
from schoolmarket.calibration.city.from_frames import HOW_TO_WRITE, CityFrames, city_from_frames
from schoolmarket.calibration.city.town_panel import town_panel
from schoolmarket.errors import InputError

BUILT_IN: dict[str, Callable[[], City]] = {
    "dc2007": dc2007,
    "borough2005": borough2005,
    "town-panel": town_panel,
}
DEFAULT_CITY = "dc2007"
IN_MEMORY = "<in memory>"  # what a saved file says in place of a folder

CityLike = str | PathLike[str] | CityFrames


def as_city(value: object) -> str | City:
    """Return a city's name or path as text, or the city that DataFrames hold."""
    if isinstance(value, City):
        return value
    if isinstance(value, Mapping):
        return city_from_frames(value)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, PathLike):
        return str(as_path(value, "").absolute())  # Path("dc2007") is a folder
    remedy = f"Give a built-in name, a folder or a dictionary of tables. {HOW_TO_WRITE}"
    raise InputError(f"{shown(value)} is not a city.", remedy)


def _as_saved(city: str | City) -> str:
    return IN_MEMORY if isinstance(city, City) else city


CitySource = Annotated[str | City, PlainValidator(as_city), PlainSerializer(_as_saved)]


def load_city(city: str | Path | City, *, shared: bool = False) -> City:
    """A built-in name wins over a folder of the same name; write ./dc2007 for the folder.

    A `shared` folder is parsed again only when its files change, so its city must not be edited.
    """
    if isinstance(city, City):
        return city
    if city == IN_MEMORY:
        raise InputError(
            "The city came from DataFrames in memory, and is not stored.",
            "Give the same tables again: as city= in Python, or as a folder with --city.",
        )
    if isinstance(city, str) and city in BUILT_IN:
        return _built_in(city)
    try:
        folder = Path(city).expanduser()
        found = bool(str(city)) and folder.exists()
    except (OSError, RuntimeError):
        found = False
    if not found:
        remedy = f"Give the path of a city folder, or a built-in name: {', '.join(BUILT_IN)}."
        if city == "schools":
            remedy += ' If mesa.batch_run has looped over your tables, write {"city": [tables]}.'
        raise InputError(f"There is no city '{city}'.", remedy)
    if shared and (digests := _digests(folder)):
        return _read_once(folder, folder.resolve(), digests)
    return read_city(folder)


def _digests(folder: Path) -> tuple[tuple[str, bytes], ...] | None:
    """Each file's name and hash, or None if one is for `read_city` to refuse."""
    paths = find_files(folder).values()
    try:
        if all(path.is_file() and path.stat().st_size <= limits.FILE_BYTES for path in paths):
            return tuple((path.name, hashlib.sha256(path.read_bytes()).digest()) for path in paths)
    except OSError:
        pass
    return None


@lru_cache(4)
def _read_once(folder: Path, _resolved: Path, _contents: object) -> City:
    """The unused arguments are part of the key. A city without a name takes its folder's."""
    return read_city(folder)


@cache
def _built_in(name: str) -> City:
    settings, tables, outlines = _generated(name)
    frames: dict[str, Any] = {key: pd.DataFrame(columns) for key, columns in tables.items()}
    return City(CitySettings(**settings), boundaries=outlines, **frames)


@kept(0)
def _generated(name: str) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """A built-in city as plain data, which the cache can hold. Drawing it takes half a second."""
    city = BUILT_IN[name]()
    tables = {key: table.to_dict("list") for key, table in city.tables.items()}
    return city.settings.model_dump(exclude_unset=True), tables, dict(city.boundaries)
