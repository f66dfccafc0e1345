"""The choice rule: the one place where the terms of utility become enrolment.

For a child of some grade, group and zone, a school's utility u is the sum of the terms, and

    chance of a school = exp(u) / (1 + sum of exp(u) over the schools that it can afford)

Every term varies by school and by at most one of grade, group and zone. exp(u) is therefore a
product of three factors, which is the form that the kernels work in.
"""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from schoolmarket.abm.city.calibrated import Population, same_values
from schoolmarket.abm.city.choice.additions import (
    INTAKE_TERMS,
    NO_ADDITIONS,
    Additions,
    TermValues,
    same_terms,
)
from schoolmarket.abm.city.choice.choice_set import ChoiceSet, SchoolSet
from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.layout import Layout, access_of, scaled_access
from schoolmarket.abm.city.choice.routes import ROUTE_TERMS, Routes, routes_of, routes_to_site
from schoolmarket.abm.city.choice.terms import BUILT_IN_TERMS
from schoolmarket.abm.city.choice.voucher_use import VoucherChances, VoucherUse, voucher_use
from schoolmarket.abm.city.zoning.assignment import Assignment
from schoolmarket.abm.kernels import choice, newcomer
from schoolmarket.abm.kernels.sums import add_rows
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.household import Family
from schoolmarket.agents.parameters import Budgets, Tastes
from schoolmarket.agents.preferences import baseline_mixes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Voucher
from schoolmarket.agents.vocabulary import Floats, Ints, Sector

# A stayer's welfare leaves these out. It compares one grade with itself, and luck is no gain.
_PASSING_TERMS = ("fitted_grade", "shock")


class Enrolment(NamedTuple):
    """By school."""

    size: Floats
    mix: Floats  # [school, trait]; an empty school keeps its baseline mix
    intake: Floats  # those of its students who chose it this fall


class LastingUtility(NamedTuple):
    """The terms whose changes reach a child who stays in its school."""

    by_group: Floats  # [school, group]
    by_grade: Floats  # [school, grade]
    routes: Ints  # [school, grade], a row of `access` or -1, with a last row for any other school
    access: Floats  # [route, zone], exp(the trip's utility)


class ChoiceModel:
    """One market's households facing one set of schools, as a function of beliefs about peers.

    Attributes:
        baseline_mix: By [school, trait], the mix at which the terms hold.
        baseline_utility: By [school, group], the utility of a school's best grade at that mix,
            before the trip.
        grade_weights: By [school, grade], exp(utility) against that best grade; 0 if not offered.
        miles: By [school, zone].
        net_tuition: By [school, group], for a family that uses its voucher.
        voucher_amounts: By [school, group], the dollars by which a voucher lowers tuition.
        voucher_chances: How scarce vouchers and added seats are; at first not at all.
        trip_access: By [route, zone], exp(the trip's utility), before boundaries and districts.
        choosers: By [grade, group, zone]; all children, except in a model from `for_choosers`.
        settled: By [school, grade, group], the students who do not choose; or None.
    """

    def __init__(
        self,
        population: Population,
        schools: Sequence[Profile],
        tastes: Tastes,
        budgets: Budgets,
        vouchers: Sequence[Voucher] = (),
        additions: Additions = NO_ADDITIONS,
    ) -> None:
        self.population = population
        self.schools = tuple(schools)
        self.tastes = tastes
        self.budgets = budgets
        self.vouchers = tuple(vouchers)
        self.additions = additions
        self.choosers = population.children
        self.settled: Floats | None = None
        self._settled_by_group: Floats | None = None
        self._long_run: ChoiceModel | None = None
        self._has_lapsed = False
        self._spared = np.zeros(len(schools))  # the shadow prices that zoned children get back
        sectors = [school.sector for school in schools]
        self.is_public = np.array([sector is Sector.PUBLIC for sector in sectors], bool)
        self.is_charter = np.array([sector is Sector.CHARTER for sector in sectors], bool)
        self.is_private = ~(self.is_public | self.is_charter)
        self.baseline_mix = baseline_mixes(tastes, schools)
        self.peer_slopes = tastes.peer_response * tastes.peers  # [group, trait]

        choice_set = self._choice_set(schools, additions)
        self.miles = choice_set.miles
        self.net_tuition = choice_set.net_tuition
        self.voucher_amounts = additions.voucher_amounts(schools, vouchers, self.net_tuition)
        self.has_vouchers = bool(self.voucher_amounts.any())
        self.voucher_chances = VoucherChances(np.ones(len(schools)))
        self._added = additions.values(choice_set)
        self._terms = _built_in(choice_set) | self._added
        self.grade_weights, best = _relative(_by_grade(self._terms))
        self.baseline_utility = _by_group(self._terms) + best[:, None]
        self.routes = routes_of(choice_set, population, self.grade_weights, best)
        trips = _trip_utility(self.routes, tastes)
        for by_zone in _by_zone(self._added):
            trips += by_zone[self.routes.school]
        self.trip_access = access = access_of(trips)
        if self.routes.zoned:
            access = scaled_access(access, self.routes.zoned.factor)
        self.layout = Layout(
            population,
            self.routes,
            access,
            self.net_tuition,
            self.voucher_amounts,
            self.is_private,
            tastes,
            budgets,
            additions,
        )

    def for_choosers(
        self,
        by_grade: Floats,
        by_group: Floats,
        choosers: Floats | None = None,
        settled: Floats | None = None,
    ) -> "ChoiceModel":
        """Return the model of one fall's choosers, of which this one is the long run.

        It has two more terms, which fit each class's intake.
        """
        model = self._copy()
        vars(model).pop("_places", None)
        model._long_run = self
        of_grade, of_group = INTAKE_TERMS
        model._terms = self._terms | {of_grade: ("grade", by_grade), of_group: ("group", by_group)}
        model.grade_weights, best = _relative(_by_grade(model._terms))
        model.baseline_utility = _by_group(model._terms) + best[:, None]
        is_taught = self.routes.weights > 0
        weights = np.where(is_taught, model.grade_weights[self.routes.school], 0.0)
        model.routes = self.routes._replace(weights=weights)
        layout = model.layout
        by_offer = weights[layout.arrays.offer_row, layout.offer_grade] * layout.offer_pull
        layout.arrays = layout.arrays._replace(offer_weight=by_offer)
        if choosers is not None and settled is not None:
            model.choosers = choosers
            model.settled = settled
            model._settled_by_group = settled.sum(axis=1)
            layout.arrays = layout.arrays._replace(families=layout.families(choosers))
        return model

    def at_chances(self, chances: VoucherChances) -> "ChoiceModel":
        """Return the same model when vouchers and added seats are as scarce as this."""
        model = self._copy()
        model.voucher_chances = chances
        model._long_run = self._long_run and self._long_run.at_chances(chances)
        model.layout.offer_pull = self.layout.pull_at(chances.of_seat)
        model.layout.arrays = self._arrays_at(chances)
        return model

    def at_incomes_of(self, children: Floats) -> "ChoiceModel":
        """Return the same model if every zone had the incomes of all these [grade, group, zone]."""
        model = self._copy()
        layout = model.layout
        weights = children / np.maximum(children.sum(axis=2, keepdims=True), 1e-300)
        by_zone = layout.shares[..., : children.shape[2]]
        shares = np.einsum("tgz,tgz->tg", by_zone, weights[layout.tier_grade])
        layout.shares = np.repeat(shares[..., None], layout.shares.shape[2], axis=2)
        layout.arrays = layout.arrays._replace(families=layout.families(self.choosers))
        return model

    @property
    def has_areas(self) -> bool:
        """Whether any child may be zoned to a school."""
        return bool(self.population.zoning and self.population.zoning.boundaries)

    def sparing_zoned(self, prices: Floats) -> "ChoiceModel":
        """Return the same model, in which zoned children get back these shadow prices [school]."""
        if not self.has_areas:
            return self
        zoned = self.routes.zoned
        assert zoned
        factors = (
            zoned.inside * np.exp(prices.clip(0, 50))[self.routes.school, None] + zoned.outside
        )
        model = self._copy()
        model._spared = prices
        access = scaled_access(self.trip_access, factors)
        model.layout.arrays = self.layout.arrays._replace(access=access)
        return model

    def with_areas_handed_on(self, closed: Sequence[int]) -> "ChoiceModel":
        """Return the long run in which some schools teach nothing, and others have their areas."""
        assert self.routes.lines
        if not self.routes.lines.assignment.has_area[list(closed)].any():
            return self
        schools = list(self.schools)
        for place in closed:
            no_grades = np.full(self.grade_weights.shape[1], -np.inf)
            schools[place] = schools[place].replace(grade_utility=no_grades)
        facts = (self.tastes, self.budgets, self.vouchers, self.additions)
        model = ChoiceModel(self.population, schools, *facts).at_chances(self.voucher_chances)
        return model.sparing_zoned(self._spared)

    def without_inherited_areas(self) -> "ChoiceModel":
        """Return the model in which nobody has a bonus for the school that replaced its own.

        That bonus steers a child to its receiver. Were it welfare too, a closure could be a gain.
        """
        routes = self.routes
        if not (routes.lines and routes.zoned) or routes.grade is None or self._has_lapsed:
            return self
        if (own := routes.lines.assignment.own) is None:
            return self
        lapsed = routes.lines.of_routes(
            routes.school, routes.grade, routes.is_annex, Assignment(own)
        )
        access = scaled_access(self.layout.arrays.access, lapsed.factor / routes.zoned.factor)
        model = self._copy()
        model._has_lapsed = True
        model.layout.arrays = self.layout.arrays._replace(access=access)
        return model

    def _copy(self) -> "ChoiceModel":
        """Return a model that shares this one's arrays, and whose layout can be given others."""
        model = copy.copy(self)
        model.layout = copy.copy(self.layout)
        return model

    def _arrays_at(self, chances: VoucherChances) -> choice.Layout:
        arrays = self.layout.arrays
        weights = self.routes.weights[arrays.offer_row, self.layout.offer_grade]
        return arrays._replace(offer_weight=weights * self.layout.pull_at(chances.of_seat))

    def by_offer(self, utility: Floats, chances: VoucherChances) -> Floats:
        """Return choosers by [offer, group] at other chances of using a voucher."""
        arrays = self._arrays_at(chances)
        return self.layout.choose(arrays, *choice.appeals(arrays, utility))

    def by_class(self, by_offer: Floats) -> Floats:
        """Sum choosers [offer, group] by [school, grade, group]."""
        layout = self.layout
        schools, grades = self.grade_weights.shape
        students = np.zeros((schools * grades, by_offer.shape[1]))
        add_rows(students, layout.offer_school * grades + layout.offer_grade, by_offer)
        return students.reshape(schools, grades, by_offer.shape[1])

    def voucher_use(self, chances: VoucherChances, by_offer: Floats, without: Floats) -> VoucherUse:
        """Return who holds a voucher, given choosers [offer, group] with vouchers and without."""
        is_private = self.is_private[:, None, None]
        students = self.by_class(by_offer) * is_private
        return voucher_use(
            chances, self.voucher_amounts, students, self.by_class(without) * is_private
        )

    def voucher_cost(self, holders: Floats) -> float:
        """Return the dollars paid for these holders [school, grade, group]."""
        return float((holders.sum(axis=1) * self.voucher_amounts).sum())

    def voucher_factors(self) -> tuple[Floats, Floats]:
        """Return the factors on exp(u) of the offers at the net and the full price.

        Each is by [school, group], and u holds the whole voucher.
        """
        takes_vouchers = self.voucher_amounts.any(axis=1)
        chance = np.where(takes_vouchers, self.voucher_chances.of_seat, 1.0)[:, None]
        at_full_price = (1 - chance) * np.exp(-self.tastes.per_dollar * self.voucher_amounts)
        return np.broadcast_to(chance, at_full_price.shape), at_full_price

    @property
    def long_run(self) -> "ChoiceModel":
        """The model in which every child chooses."""
        return self._long_run or self

    def is_for(
        self,
        population: Population,
        schools: Sequence[Profile],
        tastes: Tastes,
        budgets: Budgets,
        vouchers: Sequence[Voucher],
        additions: Additions,
    ) -> bool:
        """Return whether a new model with these arguments would make the same choices."""
        if not (
            (self.schools, self.vouchers, self.budgets) == (schools, vouchers, budgets)
            and same_values(self.population, population)
            and same_values(self.tastes, tastes)
        ):
            return False
        if not (self.additions or additions):
            return True
        if any(each.overrides("share_affording") for each in (self.additions, additions)):
            return False
        choice_set = self._choice_set(schools, additions)
        same_prices = np.array_equal(choice_set.net_tuition, self.net_tuition)
        return same_prices and same_terms(additions.values(choice_set), self._added)

    def utility(self, beliefs: Floats) -> Floats:
        """Return `baseline_utility` when families expect the mix `beliefs` [school, trait]."""
        utility: Floats = self.baseline_utility + (beliefs - self.baseline_mix) @ self.peer_slopes.T
        return utility

    def update(self, utility: Floats) -> tuple[Floats, Floats]:
        """Return each school's size and mix: the right side of equation 17."""
        size, mix, _ = self.enrolment(utility)
        return size, mix

    def enrolment(self, utility: Floats, more_choosers: Floats | None = None) -> Enrolment:
        """Return the enrolment that follows from one set of utilities, and nothing else."""
        layout = self.layout
        arrays = layout.arrays
        if more_choosers is not None:
            arrays = arrays._replace(families=layout.families(self.choosers + more_choosers))
        return self.summed(layout.choose(arrays, *choice.appeals(arrays, utility)))

    def intakes(self, added: Floats) -> Floats:
        """Return choosers by [school, grade] at the baseline mix, with some utility `added`."""
        layout = self.layout
        weights = layout.arrays.offer_weight * np.exp(
            added[layout.offer_school, layout.offer_grade]
        )
        arrays = layout.arrays._replace(offer_weight=weights)
        by_offer = layout.choose(arrays, *choice.appeals(arrays, self.baseline_utility))
        grades = self.grade_weights.shape[1]
        places = layout.offer_school * grades + layout.offer_grade
        intakes = np.bincount(places, by_offer.sum(axis=1), self.grade_weights.size)
        return intakes.astype(float).reshape(-1, grades)

    def summed(self, by_offer: Floats, *, with_settled: bool = True) -> Enrolment:
        """Sum choosers [offer, group] by school."""
        schools = self.layout.offer_school
        traits = self.population.traits
        if self._settled_by_group is None or not with_settled:
            size, mix = choice.peer_mix(schools, by_offer, traits, self.baseline_mix)
            return Enrolment(size, mix, size)
        intake = np.zeros(self._settled_by_group.shape)
        add_rows(intake, schools, by_offer)
        students = intake + self._settled_by_group
        size, mix = choice.peer_mix(np.arange(len(intake)), students, traits, self.baseline_mix)
        return Enrolment(size, mix, intake.sum(axis=1))

    @cached_property
    def classes(self) -> tuple[Ints, Ints]:
        """The school and the grade of each class, in the order of the grades."""
        grade, school = np.nonzero(self.grade_weights.T)
        return school.copy(), grade.copy()

    def routes_by_class(self) -> tuple[Ints, Floats]:
        """Return each class's own route, as in `LastingUtility`, and the routes' access.

        It leaves out boundaries, since a child who stays is not touched by a new one.
        """
        route, grade = np.nonzero(self.routes.weights * ~self.routes.is_annex[:, None])
        routes = np.full((len(self.schools) + 1, self.grade_weights.shape[1]), -1)
        routes[self.routes.school[route], grade] = route
        return routes, self.trip_access[:, : self.miles.shape[1]]

    def access_to(self, schools: Ints, grade: int) -> Floats:
        """Return exp(the trip's utility) to one grade of some schools, by [school, zone]."""
        if not len(schools):
            return np.empty((0, self.miles.shape[1]))
        routes, _ = self.routes_by_class()
        found: Floats = self.layout.arrays.access[routes[schools, grade], : self.miles.shape[1]]
        return found

    def lasting_utility(self, beliefs: Floats) -> LastingUtility:
        """Return the terms whose changes a stayer feels, when families expect `beliefs`."""
        terms = self.long_run._terms
        terms = {name: term for name, term in terms.items() if name not in _PASSING_TERMS}
        by_group = _by_group(terms) + (beliefs - self.baseline_mix) @ self.peer_slopes.T
        by_group -= self.tastes.per_dollar * self.voucher_amounts  # holders are counted apart
        return LastingUtility(by_group, _by_grade(terms), *self.routes_by_class())

    def choices(self, utility: Floats) -> Choices:
        """Return all that follows from one set of utilities [school, group]."""
        return Choices(self, self.layout.arrays, utility, with_settled=True)

    def terms_at(self, beliefs: Floats, zone: int, grade: int, group: int) -> dict[str, Floats]:
        """Return each term's utility, by school, for one child."""
        routes = self.routes.to(zone)
        own = np.flatnonzero(~routes.is_annex & (routes.weights[:, grade] > 0))
        by_route = [(name, function(routes, self.tastes)) for name, function in ROUTE_TERMS.items()]
        if routes.zoned:
            by_route += routes.zoned.terms().items()
        found: dict[str, Floats] = {}
        for name, utility in by_route:
            if utility is not None:
                found.setdefault(name, np.zeros(len(self.schools)))
                found[name][routes.school[own]] += utility[own, 0]
        columns = {"zone": zone, "grade": grade, "group": group}
        for name, (axis, values) in self._terms.items():
            found[name] = values if axis == "school" else values[:, columns[axis]]
        found["peers"] = found["peers"] + (beliefs - self.baseline_mix) @ self.peer_slopes[group]
        return found

    def reach(self, schools: Ints, zones: slice) -> Floats:
        """Return the factors of exp(u) for grade and trip, [school, grade, zone], with annexes'."""
        places = np.full(len(self.schools), -1)
        places[schools] = np.arange(len(schools))
        routes = np.flatnonzero(places[self.routes.school] >= 0)
        access = self.layout.arrays.access[routes, zones]
        by_route = self.routes.weights[routes][:, :, None] * access[:, None, :]
        _, grades, columns = by_route.shape
        sums = np.zeros((len(schools), grades * columns))
        add_rows(sums, places[self.routes.school[routes]], by_route.reshape(-1, grades * columns))
        return sums.reshape(-1, grades, columns)

    def site(self, school: Profile, unmoved: Profile | None = None) -> newcomer.Site:
        """Return the three factors of exp(u) for a free school, as if it joined this market.

        `unmoved` is the same school at another site, if there is one; it only saves work.
        """
        population = self.population
        access = _site_access(population.homes, school.lat, school.lon, school.sector, self.tastes)
        if not self.additions:
            place = self._places.get(unmoved or school)
            if place is None:
                return newcomer.Site(access, *_usual_factors(school, self.tastes))
            return newcomer.Site(access, self.grade_weights[place], self.baseline_utility[place])
        # A user's term may compare schools, so it sees the newcomer among all the others.
        others = [each for each in self.schools if each.school_id != school.school_id]
        among_others = self.additions.values(self._choice_set([*others, school], self.additions))
        added: TermValues = {name: (axis, of[-1:]) for name, (axis, of) in among_others.items()}
        for by_zone in _by_zone(added):
            access = access * access_of(by_zone)
        terms = _built_in(self._choice_set([school], self.additions)) | added
        return newcomer.Site(access, *_factors(terms))

    @cached_property
    def _places(self) -> dict[Profile, int]:
        return {school: place for place, school in enumerate(self.schools)}

    # For fitting, in which the appeal of each grade and group is what is sought.

    @cached_property
    def taught(self) -> tuple[Ints, Ints]:
        """The school and the grade of each grade that is offered."""
        school, grade = np.nonzero(self.grade_weights)
        return school, grade

    @cached_property
    def _offers_taught(self) -> tuple[Ints, csr_array]:
        """Each offer's place in `taught`, and the matrix that sums offers by it."""
        places = np.zeros(self.grade_weights.shape, np.int64)
        places[self.taught] = np.arange(len(self.taught[0]))
        of_offer = places[self.layout.offer_school, self.layout.offer_grade]
        offers = np.arange(len(of_offer))
        shape = (len(self.taught[0]), len(offers))
        return of_offer, csr_array((np.ones(len(offers)), (of_offer, offers)), shape=shape)

    def enrol(self, appeal: Floats) -> Floats:
        """Return students by [taught, group], given exp(utility before the trip) by the same."""
        of_offer, sums = self._offers_taught
        by_offer = appeal[of_offer] * self.layout.offer_pull[:, None]
        unit = np.zeros(appeal.shape[1])
        students: Floats = sums @ self.layout.choose(self.layout.arrays, by_offer, unit)
        return students

    def choices_at(self, by_grade: Floats, by_group: Floats) -> Choices:
        """Return the choices if utility before the trip were by_grade + by_group."""
        weights, best = _relative(by_grade)
        layout = self.layout
        by_offer = weights[layout.offer_school, layout.offer_grade] * layout.offer_pull
        return Choices(
            self, layout.arrays._replace(offer_weight=by_offer), by_group + best[:, None]
        )

    def children_in_reach(self) -> Floats:
        """Return children by [school, grade, group], each weighted by exp(the trip's utility)."""
        children = self.population.children
        access = self.layout.arrays.access[:, : children.shape[2]]
        near = np.zeros((len(self.schools), *children.shape[:2]))
        for grade, living in enumerate(children):
            routes = np.flatnonzero(self.routes.weights[:, grade])
            near[self.routes.school[routes], grade] = access[routes] @ living.T
        return near

    def _choice_set(self, schools: Sequence[Profile], additions: Additions) -> ChoiceSet:
        return ChoiceSet(
            self.population,
            schools,
            self.tastes,
            additions.net_tuition(schools, self.vouchers),
            additions.year,
            additions.attributes,
        )


def own_utility(school: Profile, tastes: Tastes) -> tuple[Floats, Floats]:
    """Return the built-in terms of one school, summed by grade and by group, with no vouchers."""
    terms = _own_terms(school, tastes)
    return _by_grade(terms)[0], _by_group(terms)[0]


def _own_terms(school: Profile, tastes: Tastes) -> TermValues:
    return _built_in(SchoolSet([school], tastes, Family.net_tuition([school], ())))


def _built_in(schools: SchoolSet) -> TermValues:
    return {name: (axis, function(schools)) for name, (axis, function) in BUILT_IN_TERMS.items()}


def _by_grade(terms: TermValues) -> Floats:
    """The terms that vary only by school count here, so that an annex keeps its own."""
    parts = [
        values[:, None] if axis == "school" else values
        for axis, values in terms.values()
        if axis in ("school", "grade")
    ]
    return sum(parts[1:], parts[0])


def _by_group(terms: TermValues) -> Floats:
    parts = [values for axis, values in terms.values() if axis == "group"]
    return sum(parts[1:], parts[0])


def _by_zone(terms: TermValues) -> list[Floats]:
    return [values.copy() for axis, values in terms.values() if axis == "zone"]


def _trip_utility(routes: Routes, tastes: Tastes) -> Floats:
    found = (function(routes, tastes) for function in ROUTE_TERMS.values())
    total, *others = (utility for utility in found if utility is not None)
    for utility in others:
        total += utility
    return total


def _relative(by_grade: Floats) -> tuple[Floats, Floats]:
    """Split utility [school, grade] into weights of at most 1, and each school's best."""
    best = by_grade.max(axis=1)
    return np.exp(by_grade - np.where(np.isfinite(best), best, 0.0)[:, None]), best


def _factors(terms: TermValues) -> tuple[Floats, Floats]:
    """One school's weights by grade, and its utility by group."""
    weights, best = _relative(_by_grade(terms))
    return weights[0], _by_group(terms)[0] + best[0]


@per_owner(2)  # every replication forecasts the same average entrants
def _usual_factors(school: Profile, tastes: Tastes) -> tuple[Floats, Floats]:
    return _factors(_own_terms(school, tastes))


@per_owner(1024)  # entrants and movers go to the centres of areas
def _site_access(
    population: Population, lat: float, lon: float, sector: Sector, tastes: Tastes
) -> Floats:
    routes = routes_to_site(population.miles_from(lat, lon), sector, tastes)
    return access_of(_trip_utility(routes, tastes))
