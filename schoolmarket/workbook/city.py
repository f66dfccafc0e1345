"""A city's sheets of students by year: Schools, Grades, and Schools by grade."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from schoolmarket.scenarios.city.tally import ENTRANTS
from schoolmarket.scenarios.store import Store
from schoolmarket.workbook import formats
from schoolmarket.workbook.enrolment import (
    ALL,
    UNGRADED,
    city_totals,
    in_order,
    observed_years,
    rows_of,
    simulated_years,
    whole_range,
)
from schoolmarket.workbook.sheet import Sheet

_DESCRIPTIONS = {"name": "School", "sector": "Sector", "area": "Area"}
_TOTAL = "_total"  # a column that marks the rows of totals, and is not shown
_RANGES = " Ranges are the 5th and 95th percentiles of the simulated futures, and do not add up."


def city_sheets(store: Store) -> Iterator[Sheet]:
    past = observed_years(store)
    observed = {each.year for each in past}
    schools = {}
    grades = {}
    classes = {}
    for name in store.arms:
        future = [each for each in simulated_years(store, name) if each.year not in observed]
        years = {
            _heading(store, each.year, is_observed=each.is_observed): each.students
            for each in [*past, *future]
        }
        schools[name] = _schools(store, name, years)
        grades[name] = _grades(store, name, years)
        classes[name] = _classes(schools[name], years)
    shaded = [_heading(store, each.year, is_observed=True) for each in past]
    about = "Whole students by school and year. The schools add up to the city."
    yield _stacked("Schools", about, schools, 2, shaded)
    if store.has("grades"):
        about = "Whole students by grade and year. The grades add up to the same total."
        if any((rows["Grade"] == UNGRADED).any() for rows in grades.values()):
            about += " This result does not hold the grades of charters that open by chance."
        yield _stacked("Grades", about, grades, 1, shaded)
        about = "Whole students by school, grade and year. They add up to both sheets above."
        yield _stacked("Schools by grade", about, classes, 3, shaded)


def _heading(store: Store, year: int, *, is_observed: bool) -> str:
    if is_observed:
        return f"{year} observed"
    return f"{year} forecast" if store.has("history") else str(year)


def _schools(store: Store, scenario: str, years: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    rows = rows_of(store, "schools", scenario)
    sizes = pd.DataFrame({heading: table.sum(axis=1) for heading, table in years.items()})
    described = rows.drop_duplicates("school_id").set_index("school_id")[list(_DESCRIPTIONS)]
    others = sizes.index.difference(described.index)
    described = described.reindex([*described.index, *others]).astype(object)
    described.loc[others, "name"] = "Not in the base year"
    if ENTRANTS in others:
        described.loc[ENTRANTS, ["name", "sector"]] = ["New charters, pooled", "charter"]
        if store.arms[scenario]["parameters"].get("private_entry"):
            described.loc[ENTRANTS, ["name", "sector"]] = [
                "New schools, pooled",
                "charter or private",
            ]
    ends = rows.rename(columns={"students_p05": "p05", "students_p95": "p95"})
    table = described.rename(columns=_DESCRIPTIONS).join(sizes)
    table = table.join(_ranges(store, ends, "school_id", sizes)).reset_index(names="School ID")
    return _under_total(store, scenario, table, {"School": "All schools", **sizes.sum()})


def _grades(store: Store, scenario: str, years: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    sizes = pd.DataFrame({heading: table.sum() for heading, table in years.items()})
    sizes = sizes.loc[in_order(set(sizes.index[sizes.sum(axis=1) > 0]))]
    table = sizes.join(_ranges(store, rows_of(store, "enrolment", scenario), "grade", sizes))
    table = table.reset_index(names="Grade")
    return _under_total(store, scenario, table, {"Grade": "All grades", **sizes.sum()})


def _classes(schools: pd.DataFrame, years: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    sizes = pd.DataFrame({heading: table.stack() for heading, table in years.items()})
    sizes = sizes[sizes.sum(axis=1) > 0].reset_index(names=["School ID", "Grade"])
    order = {grade: place for place, grade in enumerate(in_order(set(sizes["Grade"])))}
    sizes = sizes.sort_values("Grade", key=lambda grades: grades.map(order))
    return schools[["School ID", "School"]].merge(sizes, on="School ID").assign(**{_TOTAL: False})


def _ranges(store: Store, rows: pd.DataFrame, key: str, sizes: pd.DataFrame) -> pd.DataFrame:
    """Return the ranges of the years after the base year, by `key`."""
    if store.run["scenario"]["replications"] == 1 or rows.empty:
        return pd.DataFrame()
    columns: dict[str, pd.Series[float]] = {}
    for year in sorted(store.table("summary")["year"].unique())[1:]:
        found = rows[rows["year"] == year].set_index(key)
        ends = whole_range(found, sizes[_heading(store, year, is_observed=False)])
        columns |= {f"{year} {end}": ends[end] for end in ends.columns}
    return pd.DataFrame(columns)


def _under_total(
    store: Store, scenario: str, table: pd.DataFrame, total: Mapping[str, object]
) -> pd.DataFrame:
    """Put the city's row first, where it is seen without scrolling."""
    first = pd.DataFrame({**total, _TOTAL: True}, [ALL])
    first = first.join(_ranges(store, city_totals(store, scenario), "grade", first))
    rows = pd.concat([first, table.assign(**{_TOTAL: False})], ignore_index=True)
    return rows[[*table.columns, _TOTAL]]


def _stacked(
    name: str, about: str, by_scenario: Mapping[str, pd.DataFrame], frozen: int, shaded: list[str]
) -> Sheet:
    rows = pd.concat(by_scenario, names=["Scenario"])
    if len(by_scenario) > 1:
        rows = rows.reset_index("Scenario")
        frozen += 1
    totals = set(np.flatnonzero(rows.pop(_TOTAL)).tolist())
    if any(heading.endswith("range)") for heading in rows.columns):
        about += _RANGES
    whole = dict.fromkeys(rows.columns, formats.WHOLE)
    return Sheet(name, about, rows, whole, frozen, totals, shaded)
