"""One table's schools in one year."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.calibration import limits
from schoolmarket.calibration.counting import having
from schoolmarket.calibration.importing import states
from schoolmarket.calibration.importing.column_map import ColumnMap
from schoolmarket.calibration.importing.fields import first_given, read_fields
from schoolmarket.calibration.importing.grades import student_fields
from schoolmarket.calibration.importing.headings import (
    FIXED,
    GRADE_FIELDS,
    IDENTITY,
    OUT_OF_ENROLMENT,
    key_of,
)
from schoolmarket.calibration.importing.recognising import Recognised
from schoolmarket.calibration.importing.years import SPRING_HEADING, Year
from schoolmarket.calibration.tables.table import Table, listed
from schoolmarket.errors import InputError, raise_all

PRIVATE = ("catholic", "other_religious", "nonsectarian")
PLAIN_YEARS = "a plain year is read as a fall. If 2014 means 2013-14, add --spring-years."
_NUMBERS = ("opened", "low_grade", "high_grade", "closed", "virtual")


@dataclass(frozen=True, eq=False)
class Roster:
    """`schools` has a column for each field that the table holds that year; a blank is NaN."""

    name: str
    file: str
    year: int | None
    schools: pd.DataFrame

    @cached_property
    def students(self) -> float:
        """Roughly: enough to tell the larger of two rosters."""
        counts = self.schools[student_fields(self.schools)].sum()
        return float(max(counts.get("students", 0), counts.drop("students", errors="ignore").sum()))

    @property
    def has_students(self) -> bool:
        return self.students > 0

    @property
    def has_grades(self) -> bool:
        return self.has_students and bool(self.schools.columns.isin(GRADE_FIELDS).any())

    @property
    def is_private(self) -> bool:
        return "sector" in self.schools and bool(self.schools["sector"].isin(PRIVATE).all())


def read_rosters(found: Recognised, columns: ColumnMap) -> Iterator[Roster]:
    """A roster for each year in the table."""
    table = found.table
    schools = read_fields(table, columns)
    identity = [field for field in IDENTITY if field in schools]
    if not identity:
        raise InputError(
            "No column names or identifies a school.",
            "If it is a table of schools, say which column does: see --propose and --columns.",
            table.name,
        )
    schools = schools.dropna(subset=identity, how="all")
    if schools.empty:
        table.note("it lists no schools, so it is not used.")
        return
    schools = _without_subtotals(table, schools)
    if found.is_polygons:
        schools = schools.rename(columns={"lat": "area_lat", "lon": "area_lon"})
    years = _falls(found, columns, schools)
    schools = _tidied(schools.drop(columns="year", errors="ignore"))
    each_year = sorted(years.unique())
    if len(each_year) > limits.YEARS:
        cause = f"It covers {len(each_year)} years, and the limit is {limits.YEARS}."
        raise InputError(cause, "Keep the latest ones.", table.name)
    for year in each_year:
        own = schools[years == year]
        if "grade" in own:
            own = _widened(table, own)
        own = own.dropna(axis=1, how="all")
        if not student_fields(own):
            own = _one_row_each(table, own)
        name = f"{table.name}, {year}" if len(each_year) > 1 else table.name
        yield Roster(name, found.file, int(year) or None, own.reset_index(drop=True))


def _without_subtotals(table: Table, schools: pd.DataFrame) -> pd.DataFrame:
    """Rows such as "North Network Total", which have no identifier of their own."""
    texts = schools.reindex(columns=IDENTITY).astype(object).fillna("").astype(str)
    is_total = texts.apply(lambda column: column.str.contains(r"(?i)\b(?:sub)?totals?:?$"))
    is_subtotal: pd.Series[bool] = is_total.any(axis=1) & (is_total | (texts == ""))[
        ["school_id", "nces_id"]
    ].all(axis=1)
    if is_subtotal.any():
        numbers = [table.rows[index].number for index in schools.index[is_subtotal]]
        table.note(f"left out the subtotals in row {listed(dict.fromkeys(numbers))}.")
    return schools[~is_subtotal]


def _falls(found: Recognised, columns: ColumnMap, schools: pd.DataFrame) -> "pd.Series[int]":
    """Each row's year; 0 if nothing says."""
    table = found.table
    given: list[Any] = [None] * len(schools)
    if "year" in schools:
        given = schools["year"].tolist()
    elif found.row_years:
        given = [found.row_years[index] for index in schools.index]
    stated = {year for year in given if isinstance(year, Year)}
    if len(stated) > 1:
        for index, year in zip(schools.index, given, strict=True):
            if not isinstance(year, Year) and len(table.errors) < 5:
                table.complain(index, "", "It has no year, among rows of several.", "Fill it in.")
        raise_all(table.errors)
    usual = max(stated, default=found.year)
    if usual is None:
        return pd.Series(0, schools.index)
    is_spring = columns.spring_years
    if is_spring is None and any(SPRING_HEADING.fullmatch(key_of(h)) for h in columns.of("year")):
        is_spring = True
    # A file called 2014-15 is of the fall of 2014, though its rows may give the spring's year.
    if is_spring is None and found.year and not found.year.is_bare:
        is_spring = usual.number == found.year.number + 1 or None
    if is_spring is None and usual.is_bare:
        table.note(PLAIN_YEARS)
    falls = [(year if isinstance(year, Year) else usual).fall(bool(is_spring)) for year in given]
    return pd.Series(falls, schools.index, dtype=int)


def _key(rows: pd.DataFrame) -> "pd.Series[str]":
    return first_given(rows.reindex(columns=IDENTITY)).rename("key")


def _widened(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    if "students" not in rows:
        raise InputError("It has grades but no counts.", "Map a column to students.", table.name)
    key = _key(rows)
    is_repeat = pd.concat([key, rows["grade"]], axis=1).duplicated()
    for index in rows.index[is_repeat & rows["grade"].isin(GRADE_FIELDS)]:
        table.complain(index, "", "This school and grade have a row already.", "Keep one row each.")
    raise_all(table.errors)
    summed = [field for field in ("students", *OUT_OF_ENROLMENT) if field in rows]
    schools = rows.drop(columns="grade").groupby(key).first()
    schools[summed] = rows[summed].groupby(key).sum(min_count=1)
    by_grade = rows["students"].groupby([key, rows["grade"]]).sum().unstack()
    return by_grade.combine_first(schools).reset_index(drop=True)


def _one_row_each(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Where rows of one identifier disagree, as scores by subject do, none of them is taken."""
    rows = rows.drop_duplicates()
    key = _key(rows)
    has_id = rows.reindex(columns=["school_id", "nces_id"]).notna().any(axis=1)
    is_repeated = key.duplicated(keep=False) & has_id
    if not is_repeated.any():
        return rows
    groups = rows[is_repeated].groupby(key[is_repeated])
    merged = groups.first()
    for field in merged.columns.difference(list(FIXED)):
        if (differs := groups[field].nunique() > 1).any():
            merged[field] = merged[field].mask(differs)
            table.note(
                f"{having(differs.sum(), 'school')} several values of {field}, so none is used. "
                "Keep one row for each school and year."
            )
    return pd.concat([rows[~is_repeated], merged], ignore_index=True)


def _tidied(schools: pd.DataFrame) -> pd.DataFrame:
    if "span" in schools:
        ends = [each if isinstance(each, tuple) else (None, None) for each in schools.pop("span")]
        schools[["low_grade", "high_grade"]] = np.array(ends, float).reshape(-1, 2)
    schools = schools.astype({field: float for field in _NUMBERS if field in schools})
    if "lat" in schools and "lon" in schools:
        # Zeros stand for no place, and half a place would be completed from another file.
        is_placed = schools[["lat", "lon"]].fillna(0).ne(0).all(axis=1)
        schools.loc[~is_placed, ["lat", "lon"]] = math.nan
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
