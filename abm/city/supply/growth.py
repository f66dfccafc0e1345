"""Schools that open with some of their grades, and add one a year."""

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.supply import founding
from schoolmarket.abm.streams import RandomStreams
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Change
from schoolmarket.agents.vocabulary import Flags, Span


def with_only(profile: Profile, grades: Flags) -> Profile:
    """Return the school with only these of its grades, and otherwise the same kind of school."""
    return profile.replace(
        grade_utility=np.where(grades, profile.grade_utility, -np.inf),
        planned_span=profile.full_span,
        secondary=profile.is_secondary,
    )


def starting_with(profile: Profile, first: Span) -> Profile:
    """Return a new school in its first year, given the school at its full span."""
    if first == profile.span:
        return profile
    grades = np.zeros_like(profile.offered)
    grades[first.grades] = True
    return with_only(profile, grades)


def as_planned(
    city: CalibratedCity, entrant: Profile, students: float, streams: RandomStreams
) -> Profile:
    """Return an approved charter with its first grades and its seats.

    A founder who expects more `students` than other entrants of the span plans more seats.
    """
    span = entrant.span
    plans = city.lives.plans[span]
    demand = city.lives.demand[entrant.market, span]
    seats = plans.seats_at(demand.rank_of(students))
    count = plans.grades_at(streams.uniform("plan", entrant.school_id))
    count = max(1, min(count, int(plans.largest_first_year / seats)))
    first = Span(span.low, min(span.low + count - 1, span.high))
    entrant = founding.shifted(entrant, demand.shift)
    return starting_with(entrant, first).replace(seats_per_grade=seats)


def grown(city: CalibratedCity, profile: Profile) -> Profile:
    """Return the school a year later: with its next grade up, or else its next grade down."""
    planned = profile.planned_span
    if planned is None:
        return profile
    low, high = profile.span
    new_grade = high + 1 if high < planned.high else low - 1
    span = Span(min(low, new_grade), max(high, new_grade))
    grades = profile.offered.copy()
    grades[new_grade] = True
    wider = founding.changed(city, profile, Change(profile.school_id, span=span))
    wider = with_only(wider, grades)  # a gap in its grades stays one
    return wider.replace(planned_span=None) if span == planned else wider


def changed(city: CalibratedCity, profile: Profile, change: Change) -> Profile:
    """Return the school as a policy orders it. An ordered span or capacity replaces its plan."""
    profile = founding.changed(city, profile, change)
    if change.span is not None:
        profile = profile.replace(planned_span=None)
    if change.capacity is not None and profile.seats_per_grade > 0:
        profile = profile.replace(seats_per_grade=change.capacity / profile.full_span.grade_count)
    return profile
