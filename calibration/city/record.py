"""A city's record of charters' openings and closings, up to the base year and never beyond."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from schoolmarket.agents.vocabulary import Sector, Span
from schoolmarket.calibration.city.behaviour import is_washington
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.spans import planned_spans, taught_by_year

WINDOW = 5  # the years of the record that set the rates

# Measured on the panels of Chicago, Washington and Indianapolis up to 2019, a charter and year.
OPENINGS_A_CHARTER = 0.08
CLOSING_RATE = 0.02
# Appendix G of Ferreyra and Kosenok: 17 of 59 charters closed in six years.
_WASHINGTON_CLOSING_RATE = 1 - (42 / 59) ** (1 / 6)

# How much record the defaults count for. Both are assumptions.
_DEFAULT_YEARS = 2.0
_DEFAULT_CHARTER_YEARS = 100.0


class Entrant(NamedTuple):
    """A charter that opened within the record."""

    span: Span  # the grades that it reached, or will
    first_grades: int | None  # how many it opened with, if the data show its first year
    students_per_grade: float


@dataclass(frozen=True)
class Record:
    """What the data show, and the rates that follow once the defaults are weighed in."""

    charters: int  # open in the base year
    years: int  # in which openings could be counted
    openings: int
    charter_years: int  # in which a closing could be seen
    closings: int
    default_closing_rate: float
    openings_per_year: float
    closing_rate: float
    entrants: tuple[Entrant, ...]


@lru_cache(maxsize=4)
def record_of(observed: Observed) -> Record:
    """Return the record: from enrolment in consecutive years, and otherwise from `opened`."""
    opened = _opening_years(observed)
    taught = taught_by_year(observed)
    taught = taught[taught["school_id"].isin(opened.index)]
    first_years = taught.groupby("school_id")["year"].min()
    last_years = taught.groupby("school_id")["year"].max()
    opened = opened.reindex(first_years.index)
    is_open = last_years == observed.year

    # A year shows who came and went only if the year before it lists charters too.
    listed = set(taught["year"])
    followed = {year for year in listed if year - 1 in listed}
    # A school that is older than its first row was only missing from the data.
    is_seen_opening = first_years.isin(followed) & ~(opened < first_years - 1)
    # The earliest `opened` often stands for "then or before", so that year cannot be counted.
    earliest = opened.min()
    is_dated = is_open & ~is_seen_opening & (opened > earliest) & (opened <= observed.year)
    is_dated &= ~opened.isin(followed)

    window = range(observed.year - WINDOW + 1, observed.year + 1)
    recent = [year for year in window if year in followed]
    charter_years = int((taught["year"] + 1).isin(recent).sum())
    closings = int((last_years + 1).isin(recent).sum())
    is_reconstructed = bool(observed.city.settings.reconstruction)
    is_the_papers = is_reconstructed and is_washington(observed)
    default = _WASHINGTON_CLOSING_RATE if is_the_papers else CLOSING_RATE
    closing_rate = closings + _DEFAULT_CHARTER_YEARS * default
    closing_rate /= charter_years + _DEFAULT_CHARTER_YEARS

    years = sum(bool(year in followed or year > earliest) for year in window)
    seen = int((is_seen_opening & first_years.isin(recent)).sum())
    ages = observed.year - opened[is_dated & opened.isin(window)]
    # `opened` shows only the survivors of each year's entrants.
    openings = seen + float(((1 - closing_rate) ** -ages).sum())
    charters = int(is_open.sum())
    per_year = openings + _DEFAULT_YEARS * OPENINGS_A_CHARTER * charters
    per_year /= years + _DEFAULT_YEARS

    shows_first_year = is_seen_opening | (is_dated & (opened == first_years))
    entrants = _entrants(
        observed,
        taught[taught["school_id"].isin(opened.index[is_seen_opening | is_dated])],
        set() if is_reconstructed else set(opened.index[shows_first_year]),
    )
    return Record(
        charters=charters,
        years=years,
        openings=seen + len(ages),
        charter_years=charter_years,
        closings=closings,
        default_closing_rate=default,
        openings_per_year=per_year if charters else 0.0,
        closing_rate=closing_rate,
        entrants=entrants,
    )


def _opening_years(observed: Observed) -> "pd.Series[float]":
    """`opened` for every school that was a charter when it was last listed, by the base year."""
    rows = observed.city.schools.fillna({"year": observed.year})
    rows = rows[rows["year"] <= observed.year].sort_values("year", kind="stable")
    columns = ["school_id", "sector", "opened"]
    latest = pd.concat([rows[columns], observed.schools[columns]])
    latest = latest.drop_duplicates("school_id", keep="last").set_index("school_id")
    return latest["opened"][latest["sector"] == Sector.CHARTER]


def _entrants(
    observed: Observed, taught: pd.DataFrame, with_first_year: set[str]
) -> tuple[Entrant, ...]:
    plans = planned_spans(observed)
    entrants = []
    for name, rows in taught.groupby("school_id"):
        first = rows.iloc[0]
        reached = Span(int(first["low"]), int(rows["high"].max()))
        entrants.append(
            Entrant(
                span=plans.get(str(name), reached),
                first_grades=int(first["grades"]) if name in with_first_year else None,
                students_per_grade=float(first["students"] / first["grades"]),
            )
        )
    return tuple(entrants)
