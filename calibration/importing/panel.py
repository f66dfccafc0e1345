"""A row for each school and year, with what every file says of it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from schoolmarket.calibration.importing.grades import student_fields
from schoolmarket.calibration.importing.headings import FIXED, OUT_OF_ENROLMENT
from schoolmarket.calibration.importing.renumbering import successors
from schoolmarket.calibration.importing.rosters import Roster
from schoolmarket.calibration.importing.timeline import Timeline
from schoolmarket.calibration.tables.table import listed

_IDS = ["school_id", "nces_id"]


def panel_of(
    rosters: Sequence[Roster], rows: pd.DataFrame, timeline: Timeline, notes: list[str]
) -> pd.DataFrame:
    """The counted rows, with their `year`, their `source` and whether each `is_repeat`.

    What seldom changes, such as a place, comes from the nearest year that has it. A mix or a
    score comes only from its own year, except in the base year.
    """
    # Counts by grade come before mere totals, and both before files that only describe.
    ranks = np.array([2 - roster.has_grades - roster.has_students for roster in rosters])
    dates = [timeline.counted_in.get(n, roster.year or np.nan) for n, roster in enumerate(rosters)]
    rows = rows.assign(
        rank=ranks[rows["roster"]],
        year=np.array(dates, float)[rows["roster"]],
        is_blank=~(rows[student_fields(rows)] > 0).any(axis=1),
    ).sort_values(["is_blank", "rank"], kind="stable")
    counted = rows[rows["roster"].isin(timeline.counted_in)].copy()
    counted["is_repeat"] = counted.duplicated(["key", "year"])
    counted["source"] = [rosters[number].file for number in counted["roster"]]
    counted = _with_fixed_facts(counted, rows)
    if counted["year"].nunique() > 1:
        following = successors(counted[~counted["is_blank"]], rows, notes)
        for table in (counted, rows):
            table["own_key"] = table["key"]
            table["key"] = table["key"].map(lambda key: following.get(key, key))
        if following:
            counted["is_repeat"] = counted.duplicated(["key", "year"])
            counted = _with_fixed_facts(counted, rows)
    counted = _with_yearly_facts(counted, rows, rosters, timeline, notes)
    return _with_latest_ids(counted).astype({"year": int}).sort_index()


def _with_fixed_facts(counted: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    fields = [field for field in FIXED if field in rows]
    rows = rows.loc[rows["key"].isin(counted["key"]), ["key", "year", *fields]]
    years = []
    for year in counted["year"].unique():
        distance = (rows["year"].fillna(year) - year - 0.1).abs()
        nearest = rows.iloc[distance.argsort(kind="stable").to_numpy()]
        years.append(_filled(counted[counted["year"] == year], nearest, fields))
    return pd.concat(years)


def _with_yearly_facts(
    counted: pd.DataFrame,
    rows: pd.DataFrame,
    rosters: Sequence[Roster],
    timeline: Timeline,
    notes: list[str],
) -> pd.DataFrame:
    apart = {*FIXED, *student_fields(rows)}
    given = dict.fromkeys(field for roster in rosters for field in roster.schools.columns)
    fields = [field for field in given if field not in apart]
    rows = rows[rows["key"].isin(counted["key"])]
    if "own_key" in rows and "closed" in rows:
        # A directory lists a renumbered school's old identifier as closed.
        in_use = pd.MultiIndex.from_frame(counted.loc[~counted["is_blank"], ["own_key", "year"]])
        listed_as = pd.MultiIndex.from_frame(rows[["own_key", "year"]].fillna(timeline.base))
        rows = rows.assign(closed=rows["closed"].where(listed_as.isin(in_use)))
    years = []
    for year in counted["year"].unique():
        own = rows[rows["year"].fillna(timeline.base) == year]
        schools = _filled(counted[counted["year"] == year], own, fields)
        if year == timeline.base:
            schools = _with_other_years(schools, rows, rosters, fields, timeline.base, notes)
        years.append(schools)
    return pd.concat(years)


def _with_other_years(
    schools: pd.DataFrame,
    rows: pd.DataFrame,
    rosters: Sequence[Roster],
    fields: list[str],
    base: int,
    notes: list[str],
) -> pd.DataFrame:
    """Fill the base year from the nearest year in which each file has a field."""
    order = sorted(range(len(rosters)), key=lambda n: abs((rosters[n].year or base) - base - 0.1))
    seen = {("", "closed")}
    for number in order:
        roster = rosters[number]
        lent = [
            field
            for field in fields
            if field in roster.schools
            and seen.isdisjoint({(roster.file, field), ("", field)})
            # Such a count means nothing beside the enrolment of another year.
            and not (roster.has_students and field in OUT_OF_ENROLMENT)
        ]
        seen.update((roster.file, field) for field in roster.schools.columns)
        if roster.year in (None, base) or not lent:
            continue
        filled = _filled(schools, rows[rows["roster"] == number], lent)
        if used := [field for field in lent if filled[field].count() > schools[field].count()]:
            notes.append(f"{roster.name} is of {roster.year}, and gives {listed(used)} for {base}.")
        schools = filled
    return schools


def _filled(schools: pd.DataFrame, rows: pd.DataFrame, fields: list[str]) -> pd.DataFrame:
    """Each blank takes the first value that its school has in `rows`."""
    if not fields or rows.empty:
        return schools
    found = rows.groupby("key")[fields].first().reindex(schools["key"]).set_axis(schools.index)
    return schools.assign(
        **{field: schools[field].where(schools[field].notna(), found[field]) for field in fields}
    )


def _with_latest_ids(counted: pd.DataFrame) -> pd.DataFrame:
    """`identifier` is the one under which a school was last counted."""
    ids = counted.reindex(columns=_IDS).astype(object)
    counted = counted.assign(
        identifier=ids["school_id"].where(ids["school_id"].notna(), ids["nces_id"])
    )
    order = counted.sort_values(
        ["is_blank", "is_repeat", "year"], ascending=[True, True, False], kind="stable"
    )
    return counted.assign(identifier=counted["key"].map(order.groupby("key")["identifier"].first()))
