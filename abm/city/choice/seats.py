"""How many children each school can take, and whether a plan leaves a seat for every child.

Each class that a plan ends needs seats, and each public school has spare seats, which are one pool
for all of its grades. The most children who can be seated is a maximum flow from the classes to the
schools that teach their grade, within their district and within reach.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.geography import points
from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import GRADES, Flags, Floats, Ints, Sector

REACH_MILES = 5.0  # beyond the nearest school with the grade; or twice as far, if that is more
_UNITS = 2**30  # a maximum flow is in whole numbers, so the children are divided into so many


class Shortage(NamedTuple):
    """The children for whom no public seat exists, and the bottleneck that leaves them out."""

    without_seat: float = 0.0
    children: float = 0.0  # who compete for the seats that run out
    seats: float = 0.0  # those seats
    grades: tuple[str, ...] = ()  # of those children
    school_ids: tuple[str, ...] = ()  # and the schools that they come from


def seats_of(city: CalibratedCity, school: Profile) -> float:
    """For modelled students. A school over capacity in the base year keeps the seats it uses."""
    if math.isnan(school.capacity):
        return math.inf
    as_observed = school.capacity == city.capacities.get(school.school_id)
    used = school.observed.get(city.base_year, 0.0) if as_observed else 0.0
    return max(school.capacity - school.other_students, used, 1e-6)


def district_of(city: CalibratedCity, school: Profile) -> int:
    """Return the place of a school's district. One that lists none belongs where it stands."""
    if len(city.districts.names) == 1:
        return 0
    place = city.districts.of_school.get(school.school_id)
    if place is None:
        return int(city.districts.of_zone[city.nearest_zone(school.lat, school.lon)[0]])
    return place


def _miles_apart(some: Sequence[Profile], others: Sequence[Profile]) -> Floats:
    """Return the straight lines between schools, by [some, others]."""
    sites = [points([s.lat for s in each], [s.lon for s in each]) for each in (some, others)]
    miles: Floats = miles_between(*sites)
    return miles


def shortage_of_seats(
    city: CalibratedCity, before: Sequence[Profile], students: Floats, after: Sequence[Profile]
) -> Shortage:
    """Count the children who lose a public seat to a plan, and for whom no other exists.

    Args:
        city: The city.
        before: The schools that would be open without the plan.
        students: Their students, by [school, grade].
        after: The schools as the plan leaves them.
    """
    public = [school for school in after if school.sector is Sector.PUBLIC]
    places = {school.school_id: place for place, school in enumerate(public)}
    spare = np.array([_seats_with_plan(city, school) for school in public])
    needing = np.zeros(students.shape)
    for row, school in enumerate(before):
        if school.sector is not Sector.PUBLIC:
            continue
        place = places.get(school.school_id)
        if place is None:
            needing[row] = students[row]
            needing[row, school.span.low] += school.other_students
            continue
        staying = students[row] * public[place].offered
        if public[place] is not school:
            # A school that would overflow in any case is not the plan's doing.
            squeezed_out = min(staying.sum(), seats_of(city, school)) - spare[place]
            share = max(0.0, squeezed_out) / max(staying.sum(), 1e-9)
            needing[row] = students[row] - staying * (1 - share)
        spare[place] -= staying.sum()

    rows, grades = np.nonzero(needing > 1e-6)
    sources = [before[row] for row in rows.tolist()]
    if not sources:
        return Shortage()
    children = needing[rows, grades]
    without_seat, is_short = _unseated(
        children, spare.clip(0), _may_attend(city, sources, grades, public)
    )
    if without_seat < 0.5:
        return Shortage()
    competing = float(children[is_short].sum())
    return Shortage(
        without_seat=without_seat,
        children=competing,
        seats=max(0.0, competing - without_seat),
        grades=tuple(GRADES[grade] for grade in np.unique(grades[is_short])),
        school_ids=tuple(before[row].school_id for row in np.unique(rows[is_short])),
    )


def _seats_with_plan(city: CalibratedCity, school: Profile) -> float:
    if school.seats_per_grade > 0:
        return min(seats_of(city, school), school.seats_per_grade * int(school.offered.sum()))
    return seats_of(city, school)


def _may_attend(
    city: CalibratedCity, sources: Sequence[Profile], grades: Ints, public: Sequence[Profile]
) -> Flags:
    """By [class, school]."""
    if not public:
        return np.zeros((len(sources), 0), bool)
    homes, theirs = (
        np.array([(school.market, district_of(city, school)) for school in schools])
        for schools in (sources, public)
    )
    is_open = (homes[:, None] == theirs).all(axis=2)
    is_open &= np.array([school.offered for school in public]).T[grades]
    miles = _miles_apart(sources, public)
    nearest = np.where(is_open, miles, np.inf).min(axis=1, keepdims=True)
    found: Flags = is_open & (miles <= nearest + np.maximum(REACH_MILES, nearest))
    return found


def _unseated(children: Floats, spare: Floats, may_attend: Flags) -> tuple[float, Flags]:
    """Return how many get no seat, and the classes on the short side of the minimum cut."""
    scale = _UNITS / children.sum()
    classes = 1 + np.arange(len(children))
    schools = 1 + len(children) + np.arange(len(spare))
    sink = 1 + len(children) + len(spare)
    needed = np.round(children * scale)
    from_class, to_school = np.nonzero(may_attend)
    tails = np.concatenate([np.zeros_like(classes), classes[from_class], schools])
    heads = np.concatenate([classes, schools[to_school], np.full(len(schools), sink)])
    limits = np.concatenate([needed, needed[from_class] + 1, np.minimum(spare * scale, _UNITS)])
    graph = csr_array(
        (limits.astype(np.int32), (tails.astype(np.int32), heads.astype(np.int32))),
        shape=(sink + 1, sink + 1),
    )
    found = maximum_flow(graph, 0, sink)
    reached = breadth_first_order((graph - found.flow) > 0, 0, return_predecessors=False)
    return float(needed.sum() - found.flow_value) / scale, np.isin(classes, reached)
