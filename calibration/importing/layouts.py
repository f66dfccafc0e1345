"""Publishers' layouts, as layouts.toml lists them."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.grid import Grid, Row


@dataclass(frozen=True)
class Layout:
    kind: str
    years: str = ""
    needs: Sequence[str] = ()
    columns: dict[str, str | list[str]] = field(default_factory=dict)
    sectors: dict[str, str] = field(default_factory=dict)
    year_in: str = ""  # the heading whose last two digits are the file's year
    spring_years: bool = False

    def columns_among(self, headings: Sequence[str]) -> dict[str, list[str]]:
        found = {}
        for name, wanted in self.columns.items():
            parts = [wanted] if isinstance(wanted, str) else wanted
            if present := [each for part in parts if (each := _heading(part, headings))]:
                found[name] = present
        return found

    def year_among(self, headings: Sequence[str]) -> int | None:
        digits = re.search(r"\d\d$", _heading(self.year_in, headings)) if self.year_in else None
        if digits is None:
            return None
        century = 1900 if int(digits[0]) > 80 else 2000
        return century + int(digits[0]) - self.spring_years


PLAIN = Layout("table")


@cache
def _listed() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("layouts.toml").read_text(encoding="utf-8"))


@cache
def layouts() -> list[Layout]:
    found = []
    for entry in map(dict, _listed()["layouts"]):
        shared = _listed()["groups"].get(entry.pop("group", ""), {})
        found.append(Layout(**entry | {"columns": shared | entry.get("columns", {})}))
    return found


def layout_of(headings: Sequence[str]) -> Layout:
    fitting = (each for each in layouts() if all(_heading(key, headings) for key in each.needs))
    return next(fitting, PLAIN)


def _heading(keys: str, headings: Sequence[str]) -> str:
    """The heading for the first of `keys` that is there, with or without a year at its end."""
    own = [cells.key(heading) for heading in headings]
    for key in keys.split("|"):
        for pattern in (key, rf"{key}(\d\d){{1,2}}"):
            for heading, word in zip(headings, own, strict=True):
                if re.fullmatch(pattern, word):
                    return heading
    return ""


def with_headings(grid: Grid) -> Grid:
    """Give one of EDGE's text files the headings that it lacks."""
    first = grid.rows[0].cells if grid.rows else []
    for entry in _listed()["unheaded"]:
        names = entry["headings"].split()
        if len(first) < len(names) or not re.fullmatch(entry["identifier"], first[0]):
            continue
        row = dict(zip(names, first, strict=False))
        if re.fullmatch("[A-Z]{2}", row["STATE"]) and re.fullmatch(r"-?\d+[.,]\d+", row["LON"]):
            names += [""] * (len(first) - len(names))
            if not names[-1] and re.fullmatch(r"\d{4}-\d{4}", first[-1]):
                names[-1] = "SCHOOLYEAR"
            return grid._replace(rows=[Row(0, names), *grid.rows])
    return grid
