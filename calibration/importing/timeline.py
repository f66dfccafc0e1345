"""Which year of the city each roster's students are counted in."""

import datetime
import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from schoolmarket.calibration.importing.rosters import Roster
from schoolmarket.calibration.importing.years import nearest_year
from schoolmarket.calibration.tables.table import listed


class Timeline(NamedTuple):
    base: int
    counted_in: dict[int, int]  # by roster; one that is absent only describes its schools


def timeline_of(
    rosters: Sequence[Roster],
    rows: pd.DataFrame,
    wanted: int | None,
    first: int | None,
    notes: list[str],
) -> Timeline:
    """The largest series of counts sets the years, and others fit in where they can.

    A series is the rosters that count the same schools: the public ones in each year, say, as
    against the private ones. `wanted` and `first` are the user's base year and first year.
    """
    series = _series(rosters, rows)
    years = [_years([rosters[number] for number in each]) for each in series]
    base = _base_year(wanted, years, notes)
    earlier = {year for year in years[0] if (first or 0) <= year < base and base in years[0]}
    counted_in = {}
    unused = defaultdict(list)
    for numbers, own in zip(series, years, strict=True):
        latest = nearest_year(own, base) if own else base
        for number in numbers:
            roster = rosters[number]
            if roster.year in (None, latest):
                counted_in[number] = base
                if roster.year not in (None, base):
                    notes.append(f"{roster.name} is of {roster.year}, and is used for {base}.")
            elif roster.year in own & earlier:
                counted_in[number] = roster.year
            else:
                is_rough = roster.year not in own
                unused[roster.file, ", as it gives no grades" if is_rough else ""].append(
                    roster.year
                )
        covered = {counted_in[number] for number in numbers if number in counted_in}
        if missing := sorted(earlier - covered):
            notes.append(
                f"The schools of {rosters[numbers[0]].file} have no counts for "
                f"{listed(missing, 30)}, so the years' totals cannot be compared."
            )
    for (file, reason), dropped in unused.items():
        notes.append(f"{file}: its count for {listed(dropped, 30)} is not used{reason}.")
    if gaps := sorted(set(range(min(earlier, default=base), base)) - earlier):
        notes.append(f"No file counts the fall of {listed(gaps, 30)}.")
    return Timeline(base, counted_in)


def _series(rosters: Sequence[Roster], rows: pd.DataFrame) -> list[list[int]]:
    """The numbers of the rosters in each series, the series with the most students first."""
    counting = [number for number, roster in enumerate(rosters) if roster.has_students]
    keys = [set(rows["key"][rows["roster"] == number]) for number in counting]
    is_linked = np.zeros((len(counting), len(counting)), bool)
    for a, b in itertools.combinations(range(len(counting)), 2):
        is_one_file = rosters[counting[a]].file == rosters[counting[b]].file
        is_linked[a, b] = (
            is_one_file or len(keys[a] & keys[b]) >= min(len(keys[a]), len(keys[b])) / 2
        )
    count, labels = connected_components(is_linked, directed=False)
    series = [np.array(counting)[labels == label].tolist() for label in range(count)]
    # A national list of private schools is large, but a city's years are its public schools'.
    return sorted(
        series,
        key=lambda numbers: (
            all(rosters[number].is_private for number in numbers),
            -max(rosters[number].students for number in numbers),
        ),
    )


def _years(series: list[Roster]) -> set[int]:
    """Years with only totals would look like sudden changes beside years with grades."""
    graded = [roster for roster in series if roster.has_grades]
    for candidates in (graded, series):
        if years := {roster.year for roster in candidates if roster.year}:
            return years if candidates is graded or not graded else {max(years)}
    return set()


def _base_year(wanted: int | None, years: list[set[int]], notes: list[str]) -> int:
    if wanted:
        return wanted
    latest = next((max(own) for own in years if own), None)
    base = latest or datetime.date.today().year
    reason = "the latest fall in the files" if latest else "this year, as no file says"
    notes.append(f"The base year is {base}: {reason}. --year sets another.")
    return base
