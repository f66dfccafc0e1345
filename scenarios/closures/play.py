"""Playing one plan through the forecast, and keeping what a briefing needs of each fall."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.people.transfers import choices_if_open, displaced_flows
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.state import SchoolState
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.scenarios.city.study import CityStudy, free_arrays
from schoolmarket.scenarios.city.tally import fall_of
from schoolmarket.scenarios.closures import travel


class Trips(NamedTuple):
    """The moves of one closed school's children, by their new school.

    Miles and minutes are summed over the children, and compare each child with itself.
    """

    from_school: str
    to_schools: list[str]
    students: Floats
    extra_miles: Floats
    minutes_before: Floats
    extra_minutes: Floats
    much_longer: float  # children
    in_no_school: float


@dataclass(frozen=True, eq=False)
class Year:
    """One fall of the forecast."""

    year: int
    schools: list[Profile]
    students: Floats  # [school, grade]
    by_group: Floats  # [school, group]
    children: Floats  # [group]
    welfare: Floats  # [group], dollars
    district_students: Floats  # [district]
    district_income: Floats  # [district], dollars for its own schools, without policies' grants
    closing: frozenset[str]  # shut, or being phased out, by order
    receivers: tuple[tuple[str, str], ...]  # a closed school, and one that is named for it
    trips: list[Trips]

    @cached_property
    def places(self) -> dict[str, int]:
        return {school.school_id: place for place, school in enumerate(self.schools)}

    @cached_property
    def sizes(self) -> dict[str, float]:
        return dict(zip(self.places, self.students.sum(axis=1).tolist(), strict=True))

    def school(self, school_id: str) -> Profile:
        return self.schools[self.places[school_id]]

    def filled(self, school_id: str) -> float:
        """Return a school's utilization; NaN if it is not open, or lists no capacity."""
        if school_id not in self.places:
            return math.nan
        school = self.school(school_id)
        return (self.sizes[school_id] + school.other_students) / school.capacity


def play(study: CityStudy, watch: Callable[[CitySimulation], None] | None = None) -> list[Year]:
    """Return each year after the base year. `watch` sees the model at the end of the first."""
    model = study.build(0)
    years: list[Year] = []
    for _ in study.years[1:]:
        model.step()
        if watch and not years:
            watch(model)
        years.append(_year_of(model))
    free_arrays(model)
    return years


def _year_of(model: CitySimulation) -> Year:
    fall = fall_of(model)
    districts = model.state.districts
    ledgers = [district.ledgers[-1] for district in districts]
    claims = [district.claims[-1] for district in districts]
    income = [(each.revenue + each.state_refund - each.charter_tuition) / 100 for each in ledgers]
    return Year(
        year=model.year,
        schools=fall.schools,
        students=fall.students.sum(axis=2),
        by_group=fall.by_group,
        children=np.sum([each.children.sum(axis=(0, 2)) for each in fall.attendance], axis=0),
        welfare=np.sum([each.welfare.sum(axis=(0, 2)) for each in fall.attendance], axis=0),
        district_students=np.array([each.students for each in claims]),
        district_income=np.array(income) - [each.grants for each in claims],
        closing=model.rules.closed | model.rules.phasing_out,
        receivers=model.rules.mergers,
        trips=[each for market in model.solver.equilibria for each in _trips(model, market)],
    )


def _trips(model: CitySimulation, market: int) -> Iterator[Trips]:
    gone = [
        school
        for school in model.state.shut_before_choice
        if school.profile.market == market and school.school_id in model.rules.closed
    ]
    if not gone:
        return
    choice = model.solver.equilibria[market].model
    names = [school.school_id for school in choice.schools]
    minutes = travel.minutes(choice.miles)
    for school, (flows, in_no_school) in zip(gone, _flows(model, market, gone), strict=True):
        miles_before = choice.population.miles_from(school.profile.lat, school.profile.lon)
        minutes_before = travel.minutes(miles_before)
        yield Trips(
            from_school=school.school_id,
            to_schools=names,
            students=flows.sum(axis=1),
            extra_miles=np.einsum("jz,jz->j", flows, choice.miles) - flows @ miles_before,
            minutes_before=flows @ minutes_before,
            extra_minutes=np.einsum("jz,jz->j", flows, minutes) - flows @ minutes_before,
            much_longer=float(flows.sum(where=minutes >= minutes_before + travel.MUCH_LONGER)),
            in_no_school=in_no_school,
        )


def _flows(
    model: CitySimulation, market: int, gone: Sequence[SchoolState]
) -> Iterator[tuple[Floats, float]]:
    """For each school that shut this fall, its children by [school, zone], and those in none."""
    solved = model.solver.equilibria[market]
    if model.city.dynamics:
        stayers = model.state.markets.stayers[market]
        yield from (displaced_flows(solved, stayers, school.school_id) for school in gone)
        return
    choices = choices_if_open(model.solver, market, gone)
    left = len(solved.model.schools)
    places = range(left, left + len(gone))
    seconds = choices.second_choices(places, solved.choices)
    for school, place, second in zip(gone, places, seconds, strict=True):
        flows = second.flows[:left] * (school.expected_students / max(choices.size[place], 1e-300))
        yield flows, max(0.0, school.expected_students - flows.sum())
