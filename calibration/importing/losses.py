"""What becomes of each school's students, and the stop when too many are lost."""

import numpy as np
import pandas as pd

from schoolmarket.calibration.city.places import sites_of
from schoolmarket.calibration.counting import counted
from schoolmarket.calibration.importing.fields import first_given
from schoolmarket.calibration.importing.grades import COUNTS, NO_GRADE
from schoolmarket.calibration.importing.headings import GRADE_FIELDS, PRE_K, UNMODELLED
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError

IMPORTED = "imported"
_REPEAT = "counted from another file"
_OUTSIDE = "outside the selection"
_NOT_K12 = "pre-K, ungraded or adult"
_CLOSED = "marked as closed"
_TWICE = "listed twice"
_UNGRADED = "with no grade given"
_UNPLACED = "without coordinates"
_STRAY = "with coordinates far from the rest"
# The fates that nobody asked for, each with its remedy.
_LOSSES = {
    _UNPLACED: "Add a file that places them, such as NCES's EDGE geocodes, or any table with "
    "their identifiers, latitudes and longitudes.",
    _UNGRADED: "Give a count for each grade, or each school's lowest and highest grade. A column "
    'map can set one span for all: constants = { span = "K-5" }.',
    _CLOSED: "Check which values mean closed, with --propose.",
    _TWICE: "Keep one row for each school and year, or map a column that tells them apart.",
    _STRAY: "Correct their coordinates.",
}
_MOST_LOST = 0.1
_STRAY_MILES = 150  # from the middle of a county or city


def fates_of(
    schools: pd.DataFrame, counts: pd.DataFrame, chosen: "pd.Series[bool]", is_local: bool
) -> "pd.Series[str]":
    given = schools.reindex(columns=["lat", "lon", "closed", "virtual", "sector"])
    in_grades = counts[list(GRADE_FIELDS)].sum(axis=1)
    is_placed = given[["lat", "lon"]].notna().all(axis=1)
    is_twice = schools["identifier"].notna() & schools.duplicated(["roster", "identifier"])
    reasons = {
        _REPEAT: schools["is_repeat"],
        _OUTSIDE: ~chosen,
        "dropped by the column map": given["sector"] == "drop",
        "marked as virtual": given["virtual"] == 1,
        _CLOSED: given["closed"] == 1,
        _TWICE: is_twice,
        _UNGRADED: (in_grades == 0) & (counts[NO_GRADE] > 0),
        "with nobody in K-12": in_grades == 0,
        _UNPLACED: ~is_placed,
        _STRAY: _strays(given, chosen & is_placed) & is_local,
    }
    return pd.Series(np.select(list(reasons.values()), list(reasons), IMPORTED), schools.index)


def _strays(given: pd.DataFrame, usable: "pd.Series[bool]") -> "pd.Series[bool]":
    sites = sites_of(given[usable])
    miles = np.linalg.norm(sites - np.median(sites, axis=0), axis=1) if len(sites) else np.empty(0)
    is_far = pd.Series(miles > _STRAY_MILES, given.index[usable])
    return is_far.reindex(given.index, fill_value=False)


def students_by_fate(counts: pd.DataFrame, fate: "pd.Series[str]") -> pd.DataFrame:
    """A row for each school and a column for each fate."""
    is_chosen = ~fate.isin([_REPEAT, _OUTSIDE])
    not_k12 = counts[[PRE_K, UNMODELLED]].sum(axis=1).where(is_chosen, 0.0)
    ungraded = counts[NO_GRADE].where(fate == IMPORTED, 0.0)
    rest = counts[COUNTS].sum(axis=1) - not_k12 - ungraded
    names = dict.fromkeys([IMPORTED, *fate.unique(), _UNGRADED])
    table = pd.DataFrame({name: rest.where(fate == name, 0.0) for name in names})
    table[_UNGRADED] += ungraded
    table[_NOT_K12] = not_k12
    return table


def left_out(schools: pd.DataFrame, fate: "pd.Series[str]", students: pd.DataFrame) -> list[str]:
    """A line for each reason, which names the largest schools first."""
    names = first_given(schools.reindex(columns=["name", "identifier"]))
    is_panel = schools["year"].nunique() > 1
    lines = []
    for reason in fate[~fate.isin([IMPORTED, _REPEAT, _OUTSIDE])].unique():
        largest = students[reason][fate == reason].sort_values(ascending=False, kind="stable")
        lost = schools["key"][largest.index].drop_duplicates().index
        when = ", in some or all years" if is_panel else ""
        count = counted(len(lost), "school")
        lines.append(f"Left out {count} {reason}{when}: {listed(names[lost])}.")
    return lines


def check_losses(
    schools: pd.DataFrame, fate: "pd.Series[str]", students: pd.DataFrame, is_accepted: bool
) -> list[str]:
    """Stop if a year loses over a tenth of its chosen students, or else return a note of it."""
    by_year = students.groupby(schools["year"]).sum()
    lost = by_year.reindex(columns=list(_LOSSES), fill_value=0.0)
    chosen = lost.sum(axis=1) + by_year[IMPORTED]
    base = schools["year"].max()
    if not by_year[IMPORTED][base]:
        _refuse(schools, fate, lost, chosen)
    # A misread status closes many schools. One alone is taken at the file's word.
    is_one = (fate == _CLOSED).groupby(schools["year"]).sum() == 1
    doubtful = lost.sum(axis=1) - lost[_CLOSED].where(is_one, 0.0)
    over = chosen.index[doubtful > _MOST_LOST * chosen + 1e-9]
    if over.empty:
        return []
    year = over.max()
    reasons = lost.loc[year].sort_values(ascending=False)
    reasons = reasons[reasons > 0]
    cause = (
        f"{reasons.sum():,.0f} of the {chosen[year]:,.0f} chosen students of {year} "
        f"({reasons.sum() / chosen[year]:.0%})"
    )
    why = "; ".join(f"{count:,.0f} {name}" for name, count in reasons.items())
    if len(over) > 1:
        why += f". So are over a tenth in {listed(over[:-1], 30)}"
    if is_accepted:
        return [f"As --accept-loss allows, {cause} are left out: {why}."]
    worst = (fate == reasons.index[0]) & (schools["year"] == year)
    examples = left_out(schools[worst], fate[worst], students[worst])
    such_as = "".join(f" Among them: {line.partition(': ')[2]}" for line in examples)
    remedy = _LOSSES[reasons.index[0]]
    if year < base:
        remedy += f" To keep only the later years, add --first-year {year + 1}."
    raise InputError(
        f"{cause} would be left out: {why}.{such_as}",
        f"{remedy} To import the rest all the same, add --accept-loss.",
    )


def _refuse(
    schools: pd.DataFrame, fate: "pd.Series[str]", lost: pd.DataFrame, chosen: "pd.Series[float]"
) -> None:
    base = schools["year"].max()
    inside = fate[~fate.isin([_REPEAT, _OUTSIDE]) & (schools["year"] == base)]
    if inside.empty:
        remedy = "Check --state, --county, --city or --bbox."
        raise InputError("No school is in the selection.", remedy)
    reason = str(lost.loc[base].idxmax() if chosen[base] else inside.mode()[0])
    read = f"{chosen[base]:,.0f} students in {counted(len(inside), 'school')}"
    if len(chosen) > 1:
        read = f"{len(chosen)} falls, {chosen.index[0]} to {base}, and in the last {read}"
    raise InputError(
        f"The files give {read}. No school is left: all are {reason}.",
        _LOSSES.get(reason, "Add a file of enrolment, or check the column map with --propose."),
    )
