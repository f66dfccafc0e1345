"""Which of a table's columns holds what, as the user may edit it."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal

import tomli_w
from pydantic import Field, field_validator

from schoolmarket.agents.vocabulary import Sector
from schoolmarket.calibration.city.data import check_format
from schoolmarket.calibration.files import read_toml
from schoolmarket.calibration.importing import headings
from schoolmarket.calibration.importing.years import split_year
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
    constants: dict[str, str] = Field(default_factory=dict)
    """Fields that are the same for every school, written as a cell would be."""
    closed: list[str] | None = None
    """The values of the closed column that mean closed."""
    spring_years: bool | None = None
    """Whether a plain year, such as 2014, is the spring of 2013-14."""
    crs: str | None = None
    """The coordinate system of lon (x) and lat (y), such as EPSG:3435, if they are not degrees."""

    @field_validator("columns", "constants")
    @classmethod
    def _check_fields(cls, columns: dict[str, object]) -> dict[str, object]:
        for name in columns.keys() - headings.FIELDS:
            raise InputError(f"'{name}' is not a field.", suggest(name, headings.FIELDS))
        return columns

    @field_validator("columns")
    @classmethod
    def _check_sums(cls, columns: dict[str, str | list[str]]) -> dict[str, str | list[str]]:
        """Adding up two years of a count would double the students."""
        for name, listed in columns.items():
            if isinstance(listed, str) or not headings.is_count(name):
                continue
            dated = [(year, rest) for year, rest in map(split_year, listed) if year]
            if len({year.number for year, _ in dated}) > 1:
                raise InputError(
                    f"The columns of {name} are of different years, and would be added up.",
                    f'Leave the year out, as in {name} = "{dated[0][1]}", to read every year.',
                )
        return columns

    @property
    def named(self) -> list[str]:
        return [heading for field in self.columns for heading in self.of(field)]

    def over(self, proposed: "ColumnMap") -> "ColumnMap":
        """This map, with the proposed columns if it names none."""
        if self.columns:
            return self
        own = {name: getattr(self, name) for name in self.model_fields_set - {"columns"}}
        own["percent"] = proposed.percent | self.percent
        own["sectors"] = proposed.sectors | self.sectors
        return proposed.model_copy(update=own)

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


def map_for(maps: Mapping[str, ColumnMap], table: str, file: str) -> str | None:
    """The name of the map that serves a table: its own, its workbook's, or a pattern with *."""
    exact = [name for name in (table, file) if name in maps]
    patterns = [name for name in maps if fnmatchcase(table, name) or fnmatchcase(file, name)]
    return next(iter(exact + patterns), None)


def maps_text(maps: Mapping[str, ColumnMap], questions: Sequence[str] = ()) -> str:
    files = {
        name: each.model_dump(mode="json", exclude_defaults=True) for name, each in maps.items()
    }
    asked = "".join(f"# TO DECIDE: {' '.join(question.split())}\n" for question in questions)
    return _PREFACE + asked + tomli_w.dumps({"format": 1, "files": files})
