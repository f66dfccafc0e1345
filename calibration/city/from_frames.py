"""A city given as DataFrames: one for each table of the city folder."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomli_w

from schoolmarket.calibration.arguments import as_keywords, plain, shown
from schoolmarket.calibration.city.data import COLUMNS, City, CitySettings
from schoolmarket.calibration.city.folder import NEEDED, read_city
from schoolmarket.calibration.frames import folder_of_frames
from schoolmarket.errors import InputError, raise_all, suggest

CityFrames = Mapping[str, Any]

HOW_TO_WRITE = 'Write {"schools": ..., "enrollment": ..., "zones": ...}, each a DataFrame.'
_NAME = "your city"  # unless its settings give one
_TABLES = (*COLUMNS, "costs", "funding", "live_attend")
_MAPS = ("areas", "boundaries")
_OTHERS = ("settings", *_MAPS)


def city_from_frames(frames: CityFrames) -> City:
    """Read and check the frames as the files of a folder are."""
    with city_folder(frames) as folder:
        return read_city(folder)


@contextmanager
def city_folder(frames: CityFrames) -> Iterator[Path]:
    """Yield a passing city folder that holds the frames, the settings and the maps."""
    given = {key: value for key, value in frames.items() if value is not None}
    _check_keys(given)
    tables = {key: given[key] for key in _TABLES if key in given}
    with folder_of_frames(tables, _NAME) as folder:
        if "settings" in given:
            (folder / "city.toml").write_text(
                _settings_text(given["settings"]), encoding="utf-8", newline="\n"
            )
        for key in (key for key in _MAPS if key in given):
            (folder / f"{key}.geojson").write_text(
                _map_text(given[key], key), encoding="utf-8", newline="\n"
            )
        yield folder


def _check_keys(given: CityFrames) -> None:
    known = (*_TABLES, *_OTHERS)
    errors = []
    for key in given:
        if key in CitySettings.model_fields:
            remedy = f'Put it among the settings: "settings": {{"{key}": ...}}.'
            errors.append(InputError(f"'{key}' is not a table.", remedy))
        elif key not in known:
            errors.append(InputError(f"A city has no table {key!r:.60}.", suggest(key, known)))
    for key in NEEDED:
        if key not in given:
            remedy = f"Add a DataFrame with the columns {', '.join(COLUMNS[key][0])}."
            errors.append(InputError(f"The table '{key}' is missing.", remedy))
    raise_all(errors)


def _settings_text(values: object) -> str:
    keys = as_keywords(values, "settings", 'Give the keys of city.toml, as in {"year": 2020}.')
    settings = CitySettings.parse(keys, "settings")
    return tomli_w.dumps(settings.model_dump(exclude_defaults=True))


def _map_text(areas: object, key: str) -> str:
    try:
        return json.dumps(plain(getattr(areas, "__geo_interface__", areas)), default=str)
    except (TypeError, ValueError):
        remedy = "Give a FeatureCollection as a dictionary, or a GeoDataFrame."
        raise InputError(f"{shown(areas)} is not GeoJSON.", remedy, key) from None
