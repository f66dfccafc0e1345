"""A city's students by school, grade and year, as whole numbers that add up."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import GRADES
from schoolmarket.scenarios.city.tally import ENTRANTS
from schoolmarket.scenarios.store import Store
from schoolmarket.workbook.rounding import round_table

ALL = "all"
UNGRADED = "not known"
_NOISE = 0.05  # students; the model keeps cohorts in single precision


class Year(NamedTuple):
    year: int
    is_observed: bool
    students: pd.DataFrame  # whole numbers, by school (the index) and grade (the columns)


def observed_years(store: Store) -> list[Year]:
    """Return the years of history.csv, up to the base year."""
    if not store.has("history"):
        return []
    history = store.table("history").dropna(subset="students")
    base_year = store.table("summary")["year"].min()
    history = history[(history["year"] <= base_year) & (history["grade"] != ALL)]
    return [
        Year(int(year), True, _rounded(_by_class(history[history["year"] == year])))
        for year in sorted(history["year"].unique())
    ]


def simulated_years(store: Store, scenario: str) -> list[Year]:
    """Return a scenario's years, from the base year on."""
    totals = city_totals(store, scenario)
    schools = rows_of(store, "schools", scenario)
    grades = rows_of(store, "grades", scenario)
    city = rows_of(store, "enrolment", scenario)
    years = []
    for year, total in zip(totals["year"], totals["students"], strict=True):
        sizes = schools[schools["year"] == year].set_index("school_id")["students"]
        exact = _by_class(grades[grades["year"] == year]).reindex(sizes.index, fill_value=0.0)
        exact[UNGRADED] = _beyond_noise(sizes - exact.sum(axis=1))
        by_grade = city[(city["year"] == year) & (city["grade"] != ALL)]
        exact = _with_entrants(exact, total, by_grade.set_index("grade")["students"])
        years.append(Year(int(year), False, _rounded(exact)))
    return years


def city_totals(store: Store, scenario: str) -> pd.DataFrame:
    """Return the city's students in each year, with p05 and p95.

    A forecast's figures are those of a run without shocks, and not the summary's means.
    """
    if store.has("enrolment"):
        rows = rows_of(store, "enrolment", scenario)
        return rows[rows["grade"] == ALL]
    rows = rows_of(store, "summary", scenario)
    return rows[rows["metric"] == "students"].rename(columns={"mean": "students"}).assign(grade=ALL)


def whole_range(rows: pd.DataFrame, shown: "pd.Series[float]") -> pd.DataFrame:
    """Round p05 and p95 to the nearest, or outward where that takes in the figure shown."""
    shown = shown.reindex(rows.index)
    low = rows["p05"].round().mask(shown == np.floor(rows["p05"]), shown)
    high = rows["p95"].round().mask(shown == np.ceil(rows["p95"]), shown)
    return pd.DataFrame({"low (90% range)": low, "high (90% range)": high})


def rows_of(store: Store, table: str, scenario: str) -> pd.DataFrame:
    """Return a scenario's rows of a table, or none if the result lacks the table."""
    if not store.has(table):
        columns = ["year", "school_id", "grade", "students", "p05", "p95"]
        return pd.DataFrame(columns=columns).astype({"students": float})
    rows = store.table(table)
    return rows[rows["scenario"] == scenario]


def in_order(grades: set[str]) -> list[str]:
    return [*(grade for grade in GRADES if grade in grades), *sorted(grades - set(GRADES))]


def _by_class(rows: pd.DataFrame) -> pd.DataFrame:
    classes = rows.fillna({"grade": UNGRADED}).groupby(["school_id", "grade"], sort=False)
    return classes["students"].sum().unstack(fill_value=0).astype(float)


def _with_entrants(
    listed: pd.DataFrame, total: float, by_grade: "pd.Series[float]"
) -> pd.DataFrame:
    """Simulated entrants have no rows of their own: they are what the listed schools leave over."""
    exact = listed.reindex(columns=listed.columns.union(by_grade.index), fill_value=0.0)
    entrants = _beyond_noise((by_grade - exact.sum()).fillna(0.0))
    entrants = entrants.reindex(exact.columns, fill_value=0.0)
    left_over = total - exact.to_numpy().sum() - entrants.sum()
    entrants[UNGRADED] = left_over if left_over > _NOISE else 0.0
    if not entrants.any():
        return exact
    return exact.add(entrants.to_frame(ENTRANTS).T, fill_value=0.0)


def _beyond_noise(students: "pd.Series[float]") -> "pd.Series[float]":
    return students.where(students > _NOISE, 0.0)


def _rounded(exact: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(round_table(exact.to_numpy(float)), exact.index, exact.columns)
