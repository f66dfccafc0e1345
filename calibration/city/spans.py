"""The grades that schools will reach: those that schools.csv gives, or the city's usual ones."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import ENTRY_SPANS, Sector, Span
from schoolmarket.calibration.city.observed import Observed

_ENDS = (5, 8, 12)
_OLDEST = 8  # years in which a school that began with kindergarten alone reaches grade 8
_FEWEST = 3  # grown charters from which to learn where a span ends


def first_level(span: Span) -> str:
    """Return the level at which a school begins. Grades 4 and 8 lead into the level above."""
    if span.low >= 8:
        return "high"
    return "middle" if span.low >= 4 else "elementary"


def entry_span_like(span: Span) -> Span:
    """Return the entry span that is most like a real school's."""
    level = first_level(span)
    if level == "elementary" and span.high > 6:
        return ENTRY_SPANS["elementary_middle"]
    if level == "middle" and span.high > 9:
        return ENTRY_SPANS["middle_high"]
    return ENTRY_SPANS[level]


def taught_by_year(observed: Observed) -> pd.DataFrame:
    """Return `low`, `high`, `grades` and `students` by school and year, up to the base year."""
    rows = observed.city.enrollment.fillna({"year": observed.year})
    rows = rows[(rows["year"] <= observed.year) & (rows["students"] > 0)]
    return (
        rows.astype({"year": int, "grade": int})
        .groupby(["school_id", "year"], as_index=False)
        .agg(
            low=("grade", "min"),
            high=("grade", "max"),
            grades=("grade", "size"),
            students=("students", "sum"),
        )
    )


@lru_cache(maxsize=4)
def planned_spans(observed: Observed) -> dict[str, Span]:
    """Return the span that each school will reach, for those that are still adding grades."""
    taught = taught_by_year(observed)
    last_highs = taught[taught["year"] == observed.year - 1].set_index("school_id")["high"]
    ages = _ages(observed, taught)
    spans = {}
    given = {}
    young = []
    grown = []
    for row, students in zip(observed.schools.to_dict("records"), observed.students, strict=True):
        name = row["school_id"]
        grades = np.flatnonzero(students)
        if not len(grades):
            continue
        span = spans[name] = Span(int(grades[0]), int(grades[-1]))
        if row["planned_span"]:
            plan = Span.parse(row["planned_span"])
            given[name] = Span(min(plan.low, span.low), max(plan.high, span.high))
        elif row["sector"] == Sector.CHARTER:
            if _is_growing(span, ages[name], last_highs.get(name)):
                young.append(name)
            else:
                grown.append(span)
    usual = {name: Span(spans[name].low, _usual_end(spans[name], grown)) for name in young}
    return {name: span for name, span in (usual | given).items() if span != spans[name]}


def with_planned_spans(observed: Observed, schools: Sequence[Profile]) -> list[Profile]:
    """Return the fitted schools with their plans. Each stays in the category of its fit."""
    plans = planned_spans(observed)
    return [
        school.replace(planned_span=plans[school.school_id], secondary=school.is_secondary)
        if school.school_id in plans
        else school
        for school in schools
    ]


def _ages(observed: Observed, taught: pd.DataFrame) -> "pd.Series[float]":
    """Charters' years since opening. One with no date is new if last year lists only others."""
    schools = observed.schools.set_index("school_id")
    opened = schools["opened"][schools["sector"] == Sector.CHARTER]
    earlier = taught[taught["school_id"].isin(opened.index) & (taught["year"] < observed.year)]
    if (earlier["year"] == observed.year - 1).any():
        opened = opened.mask(
            opened.isna() & ~opened.index.isin(earlier["school_id"]), observed.year
        )
    return observed.year - opened


def _is_growing(span: Span, age: float, last_high: int | None) -> bool:
    """`age` is NaN if it is not known, and `last_high` is last year's top grade, if that is."""
    if age > _OLDEST:
        return False
    if last_high is not None:
        return span.high > last_high
    # A school that has added a grade each year has more grades than years behind it.
    return age < span.grade_count and span.high not in _ENDS


def _usual_end(span: Span, grown: Sequence[Span]) -> int:
    """The commonest end, at or above its top grade, of the charters that begin at its level."""
    ahead = [end for end in _ENDS if end >= span.high and end > span.low] or [_ENDS[-1]]
    alike = [other for other in grown if first_level(other) == first_level(span)]
    ends = Counter(min(_ENDS, key=lambda end: abs(end - other.high)) for other in alike)
    commonest = max(ahead, key=lambda end: ends[end])
    return commonest if ends[commonest] >= _FEWEST else ahead[0]
