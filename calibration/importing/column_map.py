"""Which of a table's columns holds what: proposed from its headings, and open to editing."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import tomli_w
from pydantic import Field, field_validator

from schoolmarket.agents.vocabulary import Sector
from schoolmarket.calibration.city.data import check_format
from schoolmarket.calibration.files import read_toml
from schoolmarket.calibration.importing import headings
from schoolmarket.calibration.tables.table import Table
from schoolmarket.calibration.validation import Settings
from schoolmarket.errors import InputError, suggest

_PREFACE = """\
# What `schoolmarket city import` takes each column to be. Edit it, and import with --columns.
# A list of columns is added up, or for a share is tried in order. In [percent], true means 0-100.
"""


class ColumnMap(Settings):
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    sectors: dict[str, Sector | Literal["drop"]] = Field(default_factory=dict)
    """What each value of the sector column means."""
    percent: dict[str, bool] = Field(default_factory=dict)
    sector: Sector | None = None
    """Of every school in a table that has no such column."""

    @field_validator("columns")
    @classmethod
    def _check_fields(cls, columns: dict[str, str | list[str]]) -> dict[str, str | list[str]]:
        for name in columns.keys() - headings.FIELDS:
            raise InputError(f"'{name}' is not a field.", suggest(name, headings.FIELDS))
        return columns

    def of(self, field: str) -> list[str]:
        found = self.columns.get(field, [])
        return [found] if isinstance(found, str) else found


class _MapFile(Settings):
    format: int = 1
    files: dict[str, dict[str, object]] = Field(default_factory=dict)

    _format = field_validator("format")(check_format)


def read_maps(path: Path) -> dict[str, ColumnMap]:
    files = _MapFile.parse(read_toml(path), str(path)).files
    return {name: ColumnMap.parse(table, f"{path}, {name}") for name, table in files.items()}


def maps_text(maps: Mapping[str, ColumnMap]) -> str:
    files = {
        name: each.model_dump(mode="json", exclude_defaults=True) for name, each in maps.items()
    }
    return _PREFACE + tomli_w.dumps({"format": 1, "files": files})


def propose(table: Table) -> ColumnMap:
    by_key = {headings.key_of(heading): heading for heading in reversed(table.headings)}
    columns: dict[str, list[str]] = {}
    for field, patterns in headings.PATTERNS.items():
        found = [
            by_key[key] for pattern in patterns for key in by_key if re.fullmatch(pattern, key)
        ]
        if field == "sector":
            found = [heading for heading in found if _tells_sectors(table, heading)]
        if found:
            columns[field] = list(dict.fromkeys(found))[: None if field in headings.SCALED else 1]
    for heading in table.headings:
        if field_name := headings.grade_field(heading):
            columns.setdefault(field_name, []).append(heading)
    lunch = [heading for key, heading in by_key.items() if re.fullmatch(headings.LUNCH, key)]
    if lunch and "poor" not in columns:
        columns["poor"] = lunch
    for group in ("black", "hispanic", "white", "poor"):
        if any("%" in cell for heading in columns.get(group, ()) for cell in table.raw(heading)):
            columns[f"share_{group}"] = columns.pop(group)
        elif group in columns:
            columns.pop(f"share_{group}", None)
    sector = columns.get("sector", [""])[0]
    return ColumnMap(
        columns={field: found[0] if len(found) == 1 else found for field, found in columns.items()},
        sectors={v: headings.sector_of(v, sector) for v in sorted(set(table.raw(sector)) - {""})}
        if sector
        else {},
        percent={f: _is_percent(table, columns[f]) for f in headings.SCALED if f in columns},
    )


def _tells_sectors(table: Table, heading: str) -> bool:
    sectors = {headings.sector_of(value, heading) for value in set(table.raw(heading))}
    return sectors != {Sector.PUBLIC} or "type" not in heading.lower()


def _is_percent(table: Table, columns: list[str]) -> bool:
    cells = [cell for heading in columns for cell in table.raw(heading)]
    values = [
        value for heading in columns for value in table.numbers(heading) if not math.isnan(value)
    ]
    is_percent = max(values, default=2) > 1 or any("%" in cell for cell in cells)
    if not is_percent:
        table.note(
            f"{columns[0]} is never above 1, so 0.8 is read as 80%. "
            "If it means 0.8%, set [percent] in the column map."
        )
    return is_percent
