"""The optional tables of births and of pre-kindergarten.

A folder may hold files of these names from before they were read. One that cannot be read is
therefore left out with a note, where any other table would stop the run.
"""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from schoolmarket.calibration import limits
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.table import Table, listed
from schoolmarket.errors import InputError

_MOST_BIRTHS = 1e8


def read_early_years(
    paths: Mapping[str, Path], schools: pd.DataFrame, zones: pd.DataFrame, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """Return those of `prek` and `births` that are there and sound."""
    readers = {"prek": (_prek, schools["school_id"]), "births": (_births, zones["area"])}
    frames = {}
    for name, (read, known) in readers.items():
        if name in paths:
            try:
                frames[name] = read(paths[name], set(known), notes)
            except InputError as error:
                problem = " ".join(str(error).split())
                notes.append(f"{paths[name].name} is left out, as it has a mistake. {problem}")
    return frames


def _prek(path: Path, school_ids: set[str], notes: list[str]) -> pd.DataFrame:
    table = Table.read(path, ("school_id", "year", "students", "grade"))
    table.require(("school_id", "year", "students"))
    rows = pd.DataFrame(
        {
            "school_id": table.values("school_id", str, required=True),
            "year": table.values("year", cells.year, required=True),
            "students": table.counts("students", limits.STUDENTS, required=True),
            "grade": table.values("grade", str),
        }
    )
    _check(table, rows, ["school_id", "year", "grade"], notes)
    # A school with nothing but pre-kindergarten is in no other table, and is no mistake.
    rows = rows[rows["school_id"].isin(school_ids)]
    if rows.empty:
        raise InputError("It has none of the schools in schools.csv.", "Use the same identifiers.")
    return rows.groupby(["school_id", "year"], as_index=False)[["students"]].sum()


def _births(path: Path, areas: set[str], notes: list[str]) -> pd.DataFrame:
    table = Table.read(path, ("year", "births", "area"))
    table.require(("year", "births"))
    rows = pd.DataFrame(
        {
            "year": table.values("year", cells.year, required=True),
            "births": table.counts("births", _MOST_BIRTHS, required=True),
            "area": [name or "" for name in table.values("area", str)],
        }
    )
    _check(table, rows, ["year", "area"], notes)
    if unknown := sorted(set(rows["area"]) - areas - {""}):
        cause = f"zones.csv has no area {listed(unknown)}."
        raise InputError(cause, "Use its areas, or give the whole city's births with no area.")
    by_area = rows[rows["area"] != ""].groupby("year").size()
    if by_area.nunique() > 1:
        cause = f"{by_area.idxmin()} has fewer areas than {by_area.idxmax()}."
        raise InputError(cause, "Give the same areas in every year.")
    return rows


def _check(table: Table, rows: pd.DataFrame, keys: list[str], notes: list[str]) -> None:
    for index in rows.index[rows.duplicated(keys)]:
        same = " and ".join(key for key in keys if key in table)
        table.complain(index, "", f"An earlier row has the same {same}.", "Delete or merge them.")
    if table.errors:
        raise table.errors[0]
    notes += table.notes
