"""live_attend.csv: where a district's students live, and which school they attend."""

import math
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from schoolmarket.calibration import limits
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.table import Table, listed
from schoolmarket.errors import InputError, raise_all

NAME = "live_attend"
HOMES = ("zone_id", "zoned_school")
_COLUMNS = (*HOMES, "school_id", "grade", "students")


def read_live_attend(
    path: Path, school_ids: Collection[str], zone_ids: Collection[str], notes: list[str]
) -> pd.DataFrame:
    """Return a row for each home, school and grade. A grade of -1 stands for all of the school's.

    The home is a `zone_id` or a `zoned_school`. A file may also be a matrix, with a row for each
    home and a column for each school.
    """
    table = Table.read(path, _COLUMNS)
    home = next((column for column in HOMES if column in table), None)
    if home is None:
        remedy = (
            "Add the column zone_id, or zoned_school for the attendance area that they live in."
        )
        raise InputError("It does not say where the students live.", remedy, table.name)
    schools = [heading for heading in table.headings if heading in school_ids]
    homes = table.values(home, str)
    grades = table.values("grade", _grade)
    if "school_id" in table or not schools:
        table.require(("school_id", "students"))
        attended = table.values("school_id", str, required=True)
        parts = [{"school_id": attended, "students": table.counts("students", limits.STUDENTS)}]
        if blanks := table.raw("students").count(""):
            table.note(f"left out {blanks:,} rows that have no count of students.")
    else:
        parts = [
            {"school_id": [name] * len(table), "students": table.counts(name, limits.STUDENTS)}
            for name in schools
        ]
        others = (h for h in table.headings if h not in schools and cells.key(h) not in _COLUMNS)
        if unknown := listed(filter(None, others), 20):
            table.note(f"ignored the column {unknown}, which is no school_id.")
    raise_all(table.errors)

    grade = [-1 if each is None else each for each in grades]
    rows = pd.concat(pd.DataFrame({home: homes, "grade": grade} | part) for part in parts)
    rows = rows[(rows["students"] > 0) & rows["grade"].notna()]
    for column, known in (
        (home, zone_ids if home == "zone_id" else school_ids),
        ("school_id", school_ids),
    ):
        is_unknown = ~rows[column].isin(known)
        names = listed(dict.fromkeys(rows[column][is_unknown].fillna("a blank")))
        if len(rows) and is_unknown.all():
            remedy = f"Use the city's own identifiers, such as {listed(sorted(known), 3)}."
            raise InputError(f"The city has none of {names}.", remedy, f"{table.name}, {column}")
        if is_unknown.any():
            count = rows["students"][is_unknown].sum()
            table.note(f"left out {count:,.0f} students whose {column} is unknown: {names}.")
        rows = rows[~is_unknown]
    if rows.empty:
        raise InputError("It counts no students.", "Add them, or delete the file.", table.name)
    notes += table.notes
    rows = rows.astype({"grade": int})
    return rows.groupby([home, "school_id", "grade"], as_index=False)[["students"]].sum()


def _grade(cell: str) -> float:
    """NaN for a grade that is not modelled."""
    grade = cells.grade(cell)
    return math.nan if grade is None else grade
