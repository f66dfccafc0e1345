"""One source's schools in one year, read through its column map."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.calibration.importing import states
from schoolmarket.calibration.importing.column_map import ColumnMap
from schoolmarket.calibration.importing.headings import GRADE_FIELDS, SCALED, UNMODELLED
from schoolmarket.calibration.rounding import apportion
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.table import Table
from schoolmarket.errors import InputError, raise_all, suggest

BY_GRADE = [*GRADE_FIELDS, UNMODELLED]
_TEXT = (
    "school_id",
    "nces_id",
    "name",
    "state",
    "county",
    "county_fips",
    "city",
    "district",
    "closed",
)
_COUNTS = (
    *BY_GRADE,
    "students",
    "race_total",
    "black",
    "hispanic",
    "white",
    "poor",
    "capacity",
    "tuition",
)
_MISSING_CODE = re.compile(r"-[1-9](\.0*)?|M")  # the Common Core's
_SHUT = re.compile(r"1(_0)?|y|yes|true|(\d_)?(closed|inactive|future).*")


class Roster(NamedTuple):
    """`schools` has a column for each field that the source holds; a blank is NaN."""

    name: str
    year: int | None
    schools: pd.DataFrame

    @property
    def has_students(self) -> bool:
        return bool(self.schools.columns.isin([*BY_GRADE, "students"]).any())


def read_roster(table: Table, columns: ColumnMap, year: int | None, wanted: int | None) -> Roster:
    """`year` is the source's own, if it says; `wanted` picks among several."""
    for heading in (heading for field in columns.columns for heading in columns.of(field)):
        if heading not in table:
            cause = f"The column map names '{heading}', which is not a column here."
            raise InputError(cause, suggest(heading, filter(None, table.headings)), table.name)
    for heading in (*columns.of("school_id"), *columns.of("nces_id")):
        _check_undamaged(table, heading)
    schools = pd.DataFrame(
        {field: _column(table, columns, field) for field in columns.columns if columns.of(field)}
    )
    raise_all(table.errors)
    if columns.sector:
        schools["sector"] = str(columns.sector)
    identity = [field for field in ("school_id", "nces_id", "name") if field in schools]
    if not identity:
        raise InputError(
            "No column names or identifies a school.",
            "If it is a table of schools, say which column does: see --propose and --columns.",
            table.name,
        )
    schools = schools.dropna(subset=identity, how="all")
    if "year" in schools and schools["year"].notna().any():
        years = sorted(schools["year"].dropna().astype(int).unique())
        year = min(years, key=lambda each: abs(each - (wanted or 9999) - 0.1))
        schools = _in_year(table, schools, year, identity[0])
    # A file called 2014-15 is of the fall of 2014, though its rows may give the spring's year.
    named = re.search(r"(?<!\d)(20\d\d)[-_](\d\d)(?!\d)", table.name)
    if named and int(named[2]) == (int(named[1]) + 1) % 100 and year in (None, int(named[1]) + 1):
        year = int(named[1])
    if "grade" in schools:
        schools = _widened(table, schools, identity)
    return Roster(table.name, year, _tidied(schools))


def _column(table: Table, columns: ColumnMap, field: str) -> "pd.Series":
    heading = columns.of(field)[0]
    if field in _COUNTS or field in SCALED:
        parts = pd.DataFrame([_numbers(table, each, field) for each in columns.of(field)]).T
        if field in _COUNTS:
            return parts.sum(axis=1, min_count=1)
        shares = parts.bfill(axis=1).iloc[:, 0] / (100 if columns.percent.get(field, True) else 1)
        for index in shares.index[shares > 1.005]:
            table.complain(index, heading, "It is over 100%.", "Correct it, or the column map.")
        return shares.clip(upper=1) * (100 if field == "proficiency" else 1)
    if field in ("lat", "lon"):
        return pd.Series(table.numbers(heading, -180, 180))
    readers: dict[str, Callable[[str], object]] = {
        **dict.fromkeys(_TEXT, _text),
        **dict.fromkeys(("school_id", "nces_id"), _identifier),
        **dict.fromkeys(("year", "opened"), cells.year),
        **dict.fromkeys(("low_grade", "high_grade"), _end_of_span),
        "span": _span,
        "grade": lambda cell: BY_GRADE[-1 if (grade := cells.grade(cell)) is None else grade],
        "sector": lambda cell: _sector(cell, columns),
    }
    return pd.Series(table.values(heading, readers[field]), dtype=object).fillna(math.nan)


def _numbers(table: Table, heading: str, field: str) -> list[float]:
    place = table.place(heading)
    for row in table.rows:
        if _MISSING_CODE.fullmatch(row.cells[place]):
            row.cells[place] = "n/a"
    return table.counts(heading, 1e9) if field in _COUNTS else table.numbers(heading, 0)


def _text(cell: str) -> str | None:
    return None if (cells.is_withheld(cell) and len(cell) != 1) or cell in "†‡\u2013-" else cell


def _check_undamaged(table: Table, heading: str) -> None:
    for index, cell in enumerate(table.raw(heading)):
        if re.fullmatch(r"\d([.,]\d+)?E\+\d+", cell, re.IGNORECASE):
            raise InputError(
                f"A spreadsheet has destroyed the identifiers: '{cell}' has lost its last digits.",
                "Download the file again (NCES's geocodes are at nces.ed.gov/programs/edge), and "
                "give it to this command without opening and saving it in a spreadsheet.",
                table.where(index, heading),
            )


def _identifier(cell: str) -> str | None:
    return _text(cell.removesuffix(".0"))


def _end_of_span(cell: str) -> int | None:
    """-1 is pre-kindergarten and 13 is beyond high school; None is no grade at all."""
    word = cells.key(cell)
    if word in ("un", "gr", "ae", "m", "n"):
        return None
    grade = cells.grade(cell)
    return grade if grade is not None else 13 if "13" in word else -1 if word[0] in "pt34" else None


def _span(cell: str) -> tuple[int | None, int | None]:
    ends = re.split(r"\s*(?:[-\u2013:]|\bto\b)\s*", re.sub(r"(?i)pre-k", "PK", cell))
    if (
        re.search(r"[A-Za-z]{3}", cell)
        and re.search(r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", cell)
    ) or len(ends) > 2:
        raise InputError(
            f"'{cell}' is no span; a spreadsheet may have made it a date.", "Write K-5."
        )
    return _end_of_span(ends[0]), _end_of_span(ends[-1])


def _sector(cell: str, columns: ColumnMap) -> str:
    if cell not in columns.sectors:
        raise InputError(f"'{cell}' is not a known sector.", "Add it to the column map's sectors.")
    return str(columns.sectors[cell])


def _in_year(table: Table, schools: pd.DataFrame, year: int, key: str) -> pd.DataFrame:
    """Students come from that year alone; a place may come from the nearest year that has one."""
    if schools["year"].nunique() > 1:
        table.note(f"it covers several years; the fall of {year} is used.")
    if schools.columns.isin([*BY_GRADE, "students"]).any():
        return schools[schools["year"].fillna(year) == year]
    order = (schools["year"].astype(float) - year - 0.1).abs().sort_values(kind="stable").index
    return schools.loc[order].groupby(key, as_index=False).first()


def _widened(table: Table, rows: pd.DataFrame, identity: list[str]) -> pd.DataFrame:
    if "students" not in rows:
        raise InputError("It has grades but no counts.", "Map a column to students.", table.name)
    key = rows[identity[0]].fillna("").rename("key")
    for index in rows.index[
        pd.concat([key, rows["grade"]], axis=1).duplicated() & rows["grade"].isin(GRADE_FIELDS)
    ]:
        table.complain(index, "", "This school and grade have a row already.", "Keep one row each.")
    raise_all(table.errors)
    summed = [
        field for field in ("students", "black", "hispanic", "white", "poor") if field in rows
    ]
    schools = rows.drop(columns="grade").groupby(key).first()
    schools[summed] = rows[summed].groupby(key).sum(min_count=1)
    by_grade = rows["students"].groupby([key, rows["grade"]]).sum().unstack()
    return schools.join(by_grade).reset_index(drop=True)


def _tidied(schools: pd.DataFrame) -> pd.DataFrame:
    schools = schools.drop(columns="year", errors="ignore").reset_index(drop=True)
    if "span" in schools:
        ends = [each if isinstance(each, tuple) else (None, None) for each in schools.pop("span")]
        schools[["low_grade", "high_grade"]] = np.array(ends, float).reshape(-1, 2)
    if "closed" in schools:
        schools["closed"] = [bool(_SHUT.fullmatch(cells.key(str(v)))) for v in schools["closed"]]
    if "state" in schools:
        schools["state"] = (
            schools["state"]
            .map(states.postal_code, na_action="ignore")
            .pipe(lambda codes: codes.mask(codes == ""))
        )
    if "county_fips" in schools:
        codes = schools["county_fips"].astype("string").str.removesuffix(".0")
        prefix = (
            schools.get("state", pd.Series(index=codes.index)).map(states.FIPS).astype("string")
        )
        full = codes.str.zfill(5).where(codes.str.len() > 3, prefix + codes.str.zfill(3))
        schools["county_fips"] = full.astype(object).fillna(math.nan)
        from_county = schools["county_fips"].map(
            lambda code: states.postal_code(code[:2]), na_action="ignore"
        )
        schools["state"] = (
            schools["state"].fillna(from_county) if "state" in schools else from_county
        )
    return schools


def by_grade(schools: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Counts for `BY_GRADE`, and how many schools' totals were spread evenly over their span.

    Students whom a total counts and no grade does are ungraded.
    """
    given = schools.reindex(columns=[*BY_GRADE, "students", "low_grade", "high_grade"]).astype(
        float
    )
    counts = given[BY_GRADE].fillna(0.0)
    total, low, high = given["students"].fillna(0.0), given["low_grade"], given["high_grade"]
    spread = (counts.sum(axis=1) == 0) & (total > 0) & (low <= high)
    for index in counts.index[spread]:
        grades = np.arange(low[index], high[index] + 1).astype(int)
        shares = apportion(np.ones(len(grades)), round(total[index]))
        counts.loc[index] = np.bincount(np.where(grades < 0, 13, grades), shares, len(BY_GRADE))
    counts[UNMODELLED] += (total - counts.sum(axis=1)).clip(lower=0)
    return counts, int(spread.sum())
