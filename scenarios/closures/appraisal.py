"""What a plan saves, and what it does to children, against the forecast without it."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.choice.seats import Shortage, district_of, shortage_of_seats
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Floats, Sector
from schoolmarket.errors import InputError
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.closures import costs
from schoolmarket.scenarios.closures.play import Trips, Year, play
from schoolmarket.scenarios.closures.receivers import ReceiverChooser
from schoolmarket.scenarios.policies.base import Policy
from schoolmarket.scenarios.policies.closures import CloseSchool
from schoolmarket.scenarios.policies.orders import OpenSchool

# Of a school's seats. A closure sends a trickle to every school, which may tip a full one over.
NOTICEABLE = 0.05


class Figures(NamedTuple):
    """What plans are compared on. Dollars are a year."""

    closed: frozenset[str]
    saving: float
    net_saving: float
    harm: float
    displaced: float
    over_capacity: float  # children, in the worst year
    extra_miles: float
    weight: float = 1.0

    @property
    def burden(self) -> float:
        """The harm as the search counts it: a child over capacity is one more who is displaced."""
        return self.harm * self.weight * (1 + self.over_capacity / max(self.displaced, 1.0))


class Effect(NamedTuple):
    """A plan's effect in one year."""

    year: int
    shortage: Shortage
    leaving: float  # the district's net loss of students, beyond those without a seat
    pushed_over: frozenset[str]  # public schools that it noticeably fills, to over capacity
    over_capacity: float  # the children whom it adds above public schools' capacity
    saving: float
    revenue_lost: float
    building_cost: float
    harm_by_group: Floats

    @property
    def net_saving(self) -> float:
        return self.saving - self.revenue_lost - self.building_cost

    @property
    def harm(self) -> float:
        return float(self.harm_by_group.sum())


@dataclass(frozen=True, eq=False)
class Appraisal:
    """A plan that has been played. Its yearly sums are means from its first closure on."""

    policies: tuple[Policy, ...]
    closing_years: dict[str, int]  # by school
    displaced_by_school: dict[str, float]  # who would have attended that year, modelled or not
    weight: float
    years: list[Year]
    effects: list[Effect]

    @property
    def closed(self) -> frozenset[str]:
        return frozenset(self.closing_years)

    @property
    def trips(self) -> list[Trips]:
        return [each for year in self.years for each in year.trips]

    @property
    def shortest_year(self) -> Effect:
        """The first of the years with the most children without a seat."""
        return max(self.effects, key=lambda each: round(each.shortage.without_seat))

    @property
    def without_seat(self) -> float:
        return self.shortest_year.shortage.without_seat

    @property
    def pushed_over(self) -> frozenset[str]:
        return frozenset().union(*(each.pushed_over for each in self.effects))

    def mean(self, name: str) -> float:
        """Return the yearly mean of one of `Effect`'s figures."""
        return float(np.mean([getattr(each, name) for each in self.effects]))

    @property
    def figures(self) -> Figures:
        return Figures(
            closed=self.closed,
            saving=self.mean("saving"),
            net_saving=self.mean("net_saving"),
            harm=self.mean("harm"),
            displaced=sum(self.displaced_by_school.values()),
            over_capacity=max(each.over_capacity for each in self.effects),
            extra_miles=per_child(self.trips, "extra_miles"),
            weight=self.weight,
        )


def per_child(trips: Sequence[Trips], name: str) -> float:
    """Return the mean of a sum in `Trips`, over the children who go to a school."""
    children = sum(each.students.sum() for each in trips)
    total = sum(getattr(each, name).sum() for each in trips)
    return float(total / children) if children > 1e-6 else math.nan


class Appraiser:
    """Plays plans through a study's forecast.

    Attributes:
        forecast: Its years without any plan.
        classes: Its students by [year, school of the first year, grade].
        long_run: By market, the first year's choices if every child chose.
        weights: By school, a factor on the harm of closing it.
    """

    def __init__(self, study: CityStudy, weights: Mapping[str, float] | None = None) -> None:
        self.study = study
        self.city = study.calibrated
        self.weights = weights or {}
        self.forecast = play(study, self._keep_choices)
        first = self.forecast[0]
        self.classes = np.zeros((len(self.forecast), *first.students.shape))
        for classes, year in zip(self.classes, self.forecast, strict=True):
            for name in year.places.keys() & first.places.keys():
                classes[first.places[name]] = year.students[year.places[name]]
        fullest = self.classes.sum(axis=2).max(axis=0)
        self.receivers = ReceiverChooser(self.city, first, fullest, self.long_run)
        self._played: dict[frozenset[str], Appraisal] = {}
        self._has_seats: dict[frozenset[str], bool] = {}

    def _keep_choices(self, model: CitySimulation) -> None:
        self.long_run = [each.long_run.choices for each in model.solver.equilibria.values()]

    @property
    def played(self) -> list[Appraisal]:
        """Every result of `closing` so far."""
        return list(self._played.values())

    def closing(self, school_ids: Collection[str]) -> Appraisal:
        """Appraise closing some schools next fall, into the receivers that suit them best."""
        closed = frozenset(school_ids)
        if closed not in self._played:
            receivers = self.receivers.for_plan(closed)
            policies = [CloseSchool(school_id=n, into=to or None) for n, to in receivers.items()]
            self._played[closed] = self.of(policies)
        return self._played[closed]

    def has_seats(self, closed: frozenset[str]) -> bool:
        """Return whether closing these schools leaves every child a seat. Nothing is played."""

        def is_short(year: Year, students: Floats) -> bool:
            left = [school for school in year.schools if school.school_id not in closed]
            return bool(shortage_of_seats(self.city, year.schools, students, left).without_seat)

        if closed not in self._has_seats:
            # One count settles most plans: with every class at its largest.
            is_in_doubt = is_short(self.forecast[0], self.classes.max(axis=0))
            self._has_seats[closed] = not (
                is_in_doubt and any(is_short(year, year.students) for year in self.forecast)
            )
        return self._has_seats[closed]

    def of(self, policies: Sequence[Policy]) -> Appraisal:
        """Appraise any plan that closes a school."""
        study = CityStudy(self.study.scenario.replace(city=self.study.city, policies=policies))
        years = play(study)
        pairs = list(zip(self.forecast, years, strict=True))
        closing_years: dict[str, int] = {}
        displaced = {}
        for before, after in pairs:
            for name in sorted((after.closing & before.places.keys()) - closing_years.keys()):
                closing_years[name] = after.year
                displaced[name] = before.sizes[name] + before.school(name).other_students
        if not closing_years:
            raise InputError(
                f"The plan closes none of the city's schools by {years[-1].year}.",
                "Add a closure or more years, or use `forecast` for this plan.",
            )
        closed = [self.profile(name) for name in closing_years]
        districts = sorted({district_of(self.city, school) for school in closed})
        new_schools = self._new_schools(study.schedule.policies, years)
        # Pre-kindergarten is not modelled, but closing it is not free.
        everyone = sum(displaced.values())
        modelled = everyone - sum(school.other_students for school in closed)
        effects = [
            self._effect(before, after, districts, new_schools, everyone / max(modelled, 1e-9))
            for before, after in pairs
            if after.year >= min(closing_years.values())
        ]
        weight = self.weight_of(displaced)
        return Appraisal(tuple(policies), closing_years, displaced, weight, years, effects)

    def profile(self, school_id: str) -> Profile:
        """Return a school as the forecast first has it."""
        return next(year.school(school_id) for year in self.forecast if school_id in year.places)

    def seats(self, school_id: str) -> float:
        """Return a school's seats; one with no capacity counts its students of the base year."""
        school = self.profile(school_id)
        return costs.size_in_seats(school, school.observed.get(self.city.base_year, 0.0))

    def saving(self, school_id: str) -> float:
        return costs.fixed_cost(self.city, self.profile(school_id), self.seats(school_id))

    def weight_of(self, children: Mapping[str, float]) -> float:
        """Return the mean weight of some schools, given the children of each."""
        weighted = sum(self.weights.get(name, 1.0) * count for name, count in children.items())
        return weighted / total if (total := sum(children.values())) else 1.0

    def _new_schools(self, policies: Sequence[Policy], years: Sequence[Year]) -> dict[str, float]:
        """Return the yearly cost of each public school that a plan opens, with its building."""
        found = {}
        for policy in policies:
            if not (isinstance(policy, OpenSchool) and policy.sector is Sector.PUBLIC):
                continue
            name = str(policy.school_id)
            if open_years := [year for year in years if name in year.places]:
                school = open_years[-1].school(name)
                planned = (policy.students_per_grade or 0) * school.full_span.grade_count
                largest = max(year.sizes[name] for year in open_years)
                seats = costs.size_in_seats(school, max(planned, largest))
                building = costs.building_payment(self.city, policy.building_cost, seats)
                found[name] = building + costs.fixed_cost(self.city, school, seats)
        return found

    def _effect(
        self,
        before: Year,
        after: Year,
        districts: list[int],
        new_schools: Mapping[str, float],
        harm_scale: float,
    ) -> Effect:
        shortage = shortage_of_seats(self.city, before.schools, before.students, after.schools)
        lost = float((before.district_students - after.district_students)[districts].sum())
        revenue_lost = float((before.district_income - after.district_income)[districts].sum())
        if shortage.without_seat:
            # Where seats do not bind the model crowds them in, but no district could.
            finance = self.city.behaviour.finance
            crowded_in = max(0.0, shortage.without_seat - lost)
            revenue_lost += crowded_in * finance.public_cost * finance.revenue_response
            lost = max(0.0, lost - shortage.without_seat)
        was_over = _over_capacity(before)
        is_over = _over_capacity(after)
        shut = (after.closing & before.places.keys()) - after.places.keys()
        return Effect(
            year=after.year,
            shortage=shortage,
            leaving=lost,
            pushed_over=frozenset(n for n in is_over if _is_fuller(n, before, after)),
            over_capacity=sum(max(0.0, n - was_over.get(name, 0.0)) for name, n in is_over.items()),
            saving=sum(map(self.saving, sorted(shut))),
            revenue_lost=max(0.0, revenue_lost),  # no budget should count on children drawn in
            building_cost=sum(cost for name, cost in new_schools.items() if name in after.places),
            harm_by_group=(before.welfare - after.welfare) * harm_scale,
        )


def _over_capacity(year: Year) -> dict[str, float]:
    """Return the children beyond the capacity of each public school that has any."""
    beyond = {
        school.school_id: year.sizes[school.school_id] + school.other_students - school.capacity
        for school in year.schools
        if school.sector is Sector.PUBLIC
    }
    return {name: children for name, children in beyond.items() if children >= 0.5}


def _is_fuller(school_id: str, before: Year, after: Year) -> bool:
    return after.filled(school_id) >= float(np.nan_to_num(before.filled(school_id))) + NOTICEABLE
