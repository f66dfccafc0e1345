"""The city's tables of schools and enrolment, with an account of every student left out."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from schoolmarket.calibration.counting import having
from schoolmarket.calibration.importing import losses
from schoolmarket.calibration.importing.grades import COUNTS, SPREAD, by_grade
from schoolmarket.calibration.importing.headings import GRADE_FIELDS, PRE_K
from schoolmarket.calibration.importing.rosters import Roster
from schoolmarket.calibration.importing.selection import Selection
from schoolmarket.calibration.importing.shares import SHARES, shares_of
from schoolmarket.calibration.tables.cells import key
from schoolmarket.calibration.tables.table import listed


class Assembled(NamedTuple):
    """Each of the first three tables has a `year`."""

    schools: pd.DataFrame
    enrollment: pd.DataFrame
    prek: pd.DataFrame
    account: pd.DataFrame  # students by roster and by what became of them


def assemble(
    schools: pd.DataFrame,
    selection: Selection,
    rosters: Sequence[Roster],
    accept_loss: bool,
    notes: list[str],
) -> Assembled:
    """`schools` has a row for each school and year."""
    schools = _placed_by_areas(schools, notes)
    counts = by_grade(schools)
    fate = losses.fates_of(schools, counts, selection.keeps(schools, notes), selection.is_local)
    students = losses.students_by_fate(counts, fate)
    notes += losses.check_losses(schools, fate, students, accept_loss)
    notes += losses.left_out(schools, fate, students)
    account = students.groupby(schools["roster"]).sum().rename(index=lambda n: rosters[n].name)

    counts = counts[fate == losses.IMPORTED]
    table = _school_table(schools[fate == losses.IMPORTED], counts, notes)
    labels = table[["school_id", "year"]]
    wide = counts[list(GRADE_FIELDS)].set_axis(range(len(GRADE_FIELDS)), axis=1)
    enrollment = wide.join(labels).melt(list(labels), var_name="grade", value_name="students")
    prek = labels.assign(students=counts[PRE_K])
    return Assembled(
        table, enrollment[enrollment["students"] > 0], prek[prek["students"] > 0], account
    )


def _placed_by_areas(schools: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A school that no file places may still have an attendance area."""
    places = schools.reindex(columns=["lat", "lon", "area_lat", "area_lon"]).astype(float)
    is_guessed = places["lat"].isna() & places["area_lat"].notna()
    if is_guessed.any():
        notes.append(
            f"{having(schools['key'][is_guessed].nunique(), 'school')} no coordinates: took the "
            "middle of the school's polygon. A table of sites would be better."
        )
    return schools.assign(
        lat=places["lat"].fillna(places["area_lat"]), lon=places["lon"].fillna(places["area_lon"])
    )


def _school_table(schools: pd.DataFrame, counts: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    in_grades = counts[list(GRADE_FIELDS)].sum(axis=1)
    everyone = counts[COUNTS].sum(axis=1)
    is_base = schools["year"] == schools["year"].max()
    shares = pd.concat(
        [
            shares_of(schools[is_base], everyone[is_base], notes),
            shares_of(schools[~is_base], everyone[~is_base], []),
        ]
    )
    sector = schools.reindex(columns=["sector"])["sector"].astype(object)
    if spread := schools["key"][counts[SPREAD]].nunique():
        notes.append(
            f"{having(spread, 'school')} only a total or bands of grades: spread evenly over the "
            "grades."
        )
    if unknown := schools["key"][sector.isna()].nunique():
        notes.append(f"{having(unknown, 'school')} no sector: assumed public.")
    table = schools.assign(
        school_id=_identifiers(schools, notes),
        sector=sector.where(sector.notna(), "public"),
        students=in_grades,
        other_students=everyone - in_grades,
        **{name: shares[name] for name in SHARES},
    )
    notes += _survey_weights(table[is_base]) + _blanks(table[is_base])
    return table


def _identifiers(schools: pd.DataFrame, notes: list[str]) -> "pd.Series[str]":
    """One for each school in all years, and no two alike."""
    latest = schools.sort_values("year", ascending=False, kind="stable").drop_duplicates("key")
    ids = latest["identifier"].astype(object)
    if ids.isna().any():
        notes.append(f"{having(ids.isna().sum(), 'school')} no identifier: made one from the name.")
        ids = ids.where(ids.notna(), latest["name"].map(key, na_action="ignore"))
    taken = set(ids)
    for index in ids.index[ids.duplicated()]:
        number = 2
        while f"{ids[index]}-{number}" in taken:
            number += 1
        ids[index] = f"{ids[index]}-{number}"
        taken.add(ids[index])
    return schools["key"].map(ids.set_axis(latest["key"]))


def _survey_weights(schools: pd.DataFrame) -> list[str]:
    surveyed = schools[schools.reindex(columns=["weight"])["weight"].notna()]
    if surveyed.empty:
        return []
    implied = (surveyed["students"] * surveyed["weight"]).sum()
    return [
        "The Private School Survey lists only the schools that responded. Its weights (PFNLWT) "
        f"imply about {implied:,.0f} private students here, against the "
        f"{surveyed['students'].sum():,.0f} imported. The weights are national, so that is rough. "
        "Add the missing schools in a table, or raise the outside shares in city.toml."
    ]


def _blanks(schools: pd.DataFrame) -> list[str]:
    """A file may have a column, and nothing in it for this place."""
    given = schools.reindex(columns=[*SHARES, "proficiency"])
    absent = given.columns[given.isna().all()]
    return [f"No chosen school has a value for {listed(absent)}."] if len(absent) else []
