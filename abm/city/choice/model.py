"""The choice rule: the one place where the terms of utility become enrolment.

For a child of some grade, group and zone, a school's utility u is the sum of the terms, and

    chance of a school = exp(u) / (1 + sum of exp(u) over the schools that it can afford)

Every term varies by school and by at most one of grade, group and zone. exp(u) is therefore a
product of three factors, which is the form that the kernels work in.

with_vouchers.py and with_zoning.py derive variants of a model, and fitting.py tries other appeals.
"""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import Population, same_values
from schoolmarket.abm.city.choice.additions import (
    INTAKE_TERMS,
    NO_ADDITIONS,
    Additions,
    same_terms,
)
from schoolmarket.abm.city.choice.choice_set import ChoiceSet
from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.layout import Layout, scaled_access
from schoolmarket.abm.city.choice.routes import ROUTE_TERMS, routes_of
from schoolmarket.abm.city.choice.term_sums import (
    against_best_grade,
    built_in_terms,
    sum_by_grade,
    sum_by_group,
    terms_by_zone,
)
from schoolmarket.abm.city.choice.trips import Trips
from schoolmarket.abm.city.choice.voucher_use import VoucherChances
from schoolmarket.abm.kernels import choice
from schoolmarket.abm.kernels.sums import add_rows
from schoolmarket.agents.parameters import Budgets, Tastes
from schoolmarket.agents.preferences import baseline_mixes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Voucher
from schoolmarket.agents.vocabulary import Floats, Ints, Sector


class Enrolment(NamedTuple):
    """By school."""

    size: Floats
    mix: Floats  # [school, trait]; an empty school keeps its baseline mix
    intake: Floats  # those of its students who chose it this fall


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
        terms: By name, what each term varies by and its utility, for all but the trip's.
        choosers: By [grade, group, zone]; all children, except in a model from `for_choosers`.
        settled: By [school, grade, group], the students who do not choose; or None.
        spared: By school, the shadow prices that zoned children get back.
        has_inherited_areas: Whether a child has a bonus for the school that replaced its own.
    """

    def __init__(
        self,
        population: Population,
        schools: Sequence[Profile],
        tastes: Tastes,
        budgets: Budgets,
        vouchers: Sequence[Voucher] = (),
        additions: Additions = NO_ADDITIONS,
        earlier: "ChoiceModel | None" = None,
    ) -> None:
        """`earlier` is any other model of the market, such as last year's. It only saves work."""
        self.population = population
        self.schools = tuple(schools)
        self.tastes = tastes
        self.budgets = budgets
        self.vouchers = tuple(vouchers)
        self.additions = additions
        self.choosers = population.children
        self.settled: Floats | None = None
        self._settled_by_group: Floats | None = None
        self.of_everyone: ChoiceModel | None = None  # the long run, if it is not this model
        self.has_inherited_areas = True
        self.spared = np.zeros(len(schools))
        sectors = [school.sector for school in schools]
        self.is_public = np.array([sector is Sector.PUBLIC for sector in sectors], bool)
        self.is_charter = np.array([sector is Sector.CHARTER for sector in sectors], bool)
        self.is_private = ~(self.is_public | self.is_charter)
        self.baseline_mix = baseline_mixes(tastes, schools)
        self.peer_slopes = tastes.peer_response * tastes.peers  # [group, trait]

        choice_set = self.choice_set(schools, additions)
        self.miles = choice_set.miles
        self.net_tuition = choice_set.net_tuition
        self.voucher_amounts = additions.voucher_amounts(schools, vouchers, self.net_tuition)
        self.has_vouchers = bool(self.voucher_amounts.any())
        self.voucher_chances = VoucherChances(np.ones(len(schools)))
        self._added = additions.values(choice_set)
        self.terms = built_in_terms(choice_set) | self._added
        self.grade_weights, best = against_best_grade(sum_by_grade(self.terms))
        self.baseline_utility = sum_by_group(self.terms) + best[:, None]
        self.routes = routes_of(choice_set, population, self.grade_weights, best)
        by_zone = terms_by_zone(self._added)
        self.trips: Trips = Trips(
            population, schools, self.routes, tastes, by_zone, earlier.trips if earlier else None
        )
        access = self.trips.access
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
        model = self.copy()
        model.of_everyone = self
        of_grade, of_group = INTAKE_TERMS
        model.terms = self.terms | {of_grade: ("grade", by_grade), of_group: ("group", by_group)}
        model.grade_weights, best = against_best_grade(sum_by_grade(model.terms))
        model.baseline_utility = sum_by_group(model.terms) + best[:, None]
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

    def at_incomes_of(self, children: Floats) -> "ChoiceModel":
        """Return the same model if every zone had the incomes of all these [grade, group, zone]."""
        model = self.copy()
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

    def with_schools(self, schools: Sequence[Profile]) -> "ChoiceModel":
        """Return the long run of the same families among other schools."""
        facts = (self.tastes, self.budgets, self.vouchers, self.additions)
        return ChoiceModel(self.population, schools, *facts, earlier=self)

    def copy(self) -> "ChoiceModel":
        """Return a model that shares this one's arrays, and whose layout can be given others."""
        model = copy.copy(self)
        model.layout = copy.copy(self.layout)
        return model

    def by_class(self, by_offer: Floats) -> Floats:
        """Sum choosers [offer, group] by [school, grade, group]."""
        layout = self.layout
        schools, grades = self.grade_weights.shape
        students = np.zeros((schools * grades, by_offer.shape[1]))
        add_rows(students, layout.offer_school * grades + layout.offer_grade, by_offer)
        return students.reshape(schools, grades, by_offer.shape[1])

    @property
    def long_run(self) -> "ChoiceModel":
        """The model in which every child chooses."""
        return self.of_everyone or self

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
        choice_set = self.choice_set(schools, additions)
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
        for name, (axis, values) in self.terms.items():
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

    @cached_property
    def places(self) -> dict[str, int]:
        """Each school's place in the arrays, by its identifier."""
        return {school.school_id: place for place, school in enumerate(self.schools)}

    def choice_set(self, schools: Sequence[Profile], additions: Additions) -> ChoiceSet:
        """Return what a term would see of these schools, in this market."""
        return ChoiceSet(
            self.population,
            schools,
            self.tastes,
            additions.net_tuition(schools, self.vouchers),
            additions.year,
            additions.attributes,
        )
