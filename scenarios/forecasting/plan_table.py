"""A planner's table of known openings, closings and changes of span, read as policies."""

import logging
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.abm.city.geography import points
from schoolmarket.agents.vocabulary import SECTORS
from schoolmarket.calibration import limits
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.frames import folder_of_frames
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.table import Table, listed
from schoolmarket.errors import InputError, raise_all, suggest_school
from schoolmarket.scenarios.policies.base import FAR_MILES, Policy
from schoolmarket.scenarios.policies.closures import CloseSchool
from schoolmarket.scenarios.policies.orders import ChangeSchool, OpenSchool

logger = logging.getLogger("schoolmarket")

REQUIRED = ("year", "school_id", "action")
OPTIONAL = (
    *("span", "first_span", "sector", "name", "lat", "lon", "students", "into", "capacity"),
    "building_cost",
)

# Each action, and the other words that people write for it.
_ACTIONS = {
    "open": ("opens", "opening", "new", "reopen", "reopens", "re_open"),
    "close": ("closes", "closing", "closure", "merge", "merger"),
    "change": ("changes", "change_span", "span", "regrade", "move"),
    "phase_out": ("phaseout",),
}
_CHANGEABLE = ("span", "lat", "lon", "capacity")
_ONLY_FOR_NEW = ("first_span", "students", "building_cost")


class _Row(NamedTuple):
    place: int  # in the table
    year: int
    school_id: str
    action: str
    given: dict[str, Any]  # the optional cells that are filled

    def only(self, *columns: str) -> dict[str, Any]:
        return {column: self.given[column] for column in columns if column in self.given}


def read_plan(source: Path | pd.DataFrame, city: City | None = None) -> list[Policy]:
    """Read a table of what is planned for a city's schools.

    Args:
        source: A CSV or Excel file, or a DataFrame, with the columns `year`, `school_id` and
            `action`. docs/scenarios.md describes the optional ones.
        city: If given, the years and identifiers are checked against it, so that a mistake in them
            is reported with its row.

    Returns:
        An `open_school`, `close_school` or `change_school` policy for each row that needs one.

    Raises:
        InputError: With the row, the cause and a remedy for each mistake.
    """
    if isinstance(source, pd.DataFrame):
        with folder_of_frames({"plan": source}, "plan") as folder:
            return read_plan(folder / "plan.csv", city)
    table = Table.read(source, REQUIRED + OPTIONAL)
    rows = sorted(_rows(table), key=lambda row: row.year)
    if city is not None:
        _check_against(city, table, rows)
        raise_all(table.errors)
    by_school: dict[str, list[_Row]] = {}
    for row in rows:
        by_school.setdefault(row.school_id, []).append(row)
    policies: list[Policy] = []
    for own in by_school.values():
        try:
            policies += _policies(table, own)
        except InputError as error:
            table.errors.append(error)
    raise_all(table.errors)
    for note in table.notes:
        logger.warning(note)
    return policies


def _rows(table: Table) -> list[_Row]:
    table.require(REQUIRED)
    known = REQUIRED + OPTIONAL
    if unknown := [each for each in table.headings if each and cells.key(each) not in known]:
        table.note(f"ignored the unknown column {listed(unknown, 20)}.")
    years = table.values("year", cells.year, required=True)
    school_ids = table.values("school_id", str, required=True)
    actions = table.values("action", _action, required=True)
    columns: dict[str, Sequence[Any]] = {
        "span": table.values("span", _span),
        "first_span": table.values("first_span", _span),
        "sector": table.words("sector", SECTORS),
        "name": table.values("name", str),
        "lat": table.values("lat", table.number_reader("lat", -90, 90)),
        "lon": table.values("lon", table.number_reader("lon", -180, 180)),
        "students": table.values("students", table.number_reader("students", 1, limits.STUDENTS)),
        "into": table.values("into", _receivers),
        "capacity": table.values("capacity", table.number_reader("capacity", 1, limits.STUDENTS)),
        "building_cost": table.values(
            "building_cost", table.number_reader("building_cost", 0, 1e11)
        ),
    }
    raise_all(table.errors)
    rows = []
    for place, (year, school_id, action) in enumerate(zip(years, school_ids, actions, strict=True)):
        assert year and school_id and action  # noqa: PT018 (a blank one has been reported)
        given = {name: each[place] for name, each in columns.items() if each[place] is not None}
        rows.append(_Row(place, year, school_id, action, given))
    return rows


def _action(cell: str) -> str:
    for action, others in _ACTIONS.items():
        if cells.key(cell) in (action, *others):
            return action
    raise InputError(f"'{cell[:40]}' is not an action.", f"Write one of: {', '.join(_ACTIONS)}.")


def _span(cell: str) -> str:
    return str(cells.span(cell))


def _receivers(cell: str) -> tuple[str, ...] | None:
    if re.fullmatch(r"[-\u2013\u2014]+|#?n/a|none", cell.lower()):
        return None
    return tuple(name.strip() for name in re.split(r"[;,|\n]", cell) if name.strip())


def _check_against(city: City, table: Table, rows: Sequence[_Row]) -> None:
    observed = observe(city)
    existing = set(observed.schools["school_id"])
    known = {row.school_id: row.given.get("name", "") for row in rows if row.action == "open"}
    known |= zip(observed.schools["school_id"], observed.schools["name"], strict=True)
    seen: set[str] = set()
    for row in rows:
        if row.year <= observed.year:
            cause = f"{row.year} is too early: the years up to {observed.year} are as observed."
            table.complain(row.place, "year", cause, "Delete the row, or give a later year.")
        if row.action == "open" and row.school_id in existing - seen:
            cause = f"'{row.school_id}' is open already."
            remedy = "Give the new school another school_id, or make the action `change`."
            table.complain(row.place, "school_id", cause, remedy)
        seen.add(row.school_id)
        if (miles := _miles_away(observed.zones, row)) > FAR_MILES:
            cause = f"The site is {miles:,.0f} miles from the city's nearest zone."
            remedy = "Check the signs, and that lat and lon are not swapped."
            table.complain(row.place, "lat", cause, remedy)
        named = [("school_id", row.school_id), *(("into", to) for to in row.given.get("into", ()))]
        for column, name in named:
            if name not in known:
                cause = f"The city has no school '{name}' in {observed.year}."
                table.complain(row.place, column, cause, suggest_school(name, known))


def _miles_away(zones: pd.DataFrame, row: _Row) -> float:
    if not row.given.keys() >= {"lat", "lon"}:
        return 0.0
    gaps = points(zones["lat"], zones["lon"]) - points(row.given["lat"], row.given["lon"])
    return float(np.linalg.norm(gaps, axis=0).min())


def _policies(table: Table, rows: Sequence[_Row]) -> Iterator[Policy]:
    """One school's rows, in the order of their years."""
    for last, row in pairwise(rows):
        _check_order(table, last, row)
    changed: dict[str, Any] = {}
    for number, row in enumerate(rows):
        later = rows[number + 1 :]
        is_new = row.action == "open" and number == 0
        _check_cells(table, row, is_new)
        keys = {"school_id": row.school_id, "from_year": row.year}
        where = table.where(row.place)
        if is_new:
            yield OpenSchool.parse(keys | row.given, where)
        elif row.action in ("close", "phase_out"):
            keys |= row.only("into") | {"phase_out": row.action == "phase_out"}
            yield CloseSchool.parse(keys | _until(later), where)
        elif row.only(*_CHANGEABLE):
            # One order at a time, so that a grade which comes back has its own appeal again.
            changed |= row.only(*_CHANGEABLE)
            next_changes = [
                each
                for each in later
                if each.action in ("open", "change") and each.only(*_CHANGEABLE)
            ]
            yield ChangeSchool.parse(keys | changed | _until(next_changes), where)


def _until(later: Sequence[_Row]) -> dict[str, int]:
    return {"until_year": later[0].year - 1} if later else {}


def _check_order(table: Table, last: _Row, row: _Row) -> None:
    before = f"row {table.rows[last.place].number}"
    is_shut = last.action == "close" or (last.action == "phase_out" and row.action != "close")
    if last.year == row.year:
        cause = f"'{row.school_id}' has two rows for {row.year}: this one and {before}."
        remedy = "Put them in one row, or correct a year."
    elif row.action == "open" and last.action not in ("close", "phase_out"):
        cause = f"'{row.school_id}' opens in {row.year}, but {before} has it open in {last.year}."
        remedy = "Correct a year, or make the action `change`."
    elif row.action != "open" and is_shut:
        cause = f"'{row.school_id}' is closed from {last.year}, by {before}."
        remedy = "Delete one of the rows, or open the school again first."
    else:
        return
    raise InputError(cause, remedy, table.where(row.place))


def _check_cells(table: Table, row: _Row, is_new: bool) -> None:
    """A closing's row may describe the school in any column, which does no harm."""
    if row.action in ("close", "phase_out"):
        if row.school_id in row.given.get("into", ()):
            cause = f"'{row.school_id}' cannot both close and receive."
            raise InputError(cause, "Name another school.", table.where(row.place, "into"))
        return
    if "into" in row.given:
        remedy = "Leave it blank, or make the action `close`."
        raise InputError("Only a closing has receivers.", remedy, table.where(row.place, "into"))
    lacking = [column for column in ("sector", "span", "lat", "lon") if column not in row.given]
    if is_new and lacking:
        cause = f"The new school '{row.school_id}' has no {', '.join(lacking)}."
        remedy = "Give a new school its sector, span, lat and lon."
        raise InputError(cause, remedy, table.where(row.place))
    for column in () if is_new else row.only(*_ONLY_FOR_NEW):
        cause = f"Only a new school takes {column}."
        raise InputError(cause, "Leave it blank.", table.where(row.place, column))
    if row.action == "change" and not row.only(*_CHANGEABLE):
        remedy = "Give the new span, capacity, or lat and lon."
        raise InputError("The row changes nothing.", remedy, table.where(row.place))
