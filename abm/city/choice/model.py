"""One market's households facing one set of schools: the bridge from agents to kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.geography import points
from schoolmarket.abm.city.memo import per_population
from schoolmarket.abm.kernels import choice
from schoolmarket.abm.kernels.jit import aligned_zeros
from schoolmarket.abm.kernels.sums import add_log_sums, add_rows
from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.agents.household import Family
from schoolmarket.agents.parameters import Budgets, GradeTastes, Tastes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Voucher
from schoolmarket.agents.vocabulary import (
    GRADES,
    GROUPS,
    IS_POOR,
    SECTORS,
    TRAITS,
    Floats,
    Ints,
    Sector,
)

_ACCESS_LIMITS = (-300.0, 50.0)  # of distance's utility, so that no product overflows

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)  # of the taste for private schools


def access_of(miles: Floats, per_mile: Floats | float) -> Floats:
    """exp(utility of distance) [..., zone], with the empty zones that the kernels expect."""
    zones = miles.shape[-1]
    access = aligned_zeros(*miles.shape[:-1], zones + -zones % choice.ZONE_BLOCK)
    utility = miles * per_mile
    np.exp(utility.clip(*_ACCESS_LIMITS, out=utility), out=access[..., :zones])
    return access


def _groups(split: bool) -> NDArray[np.bool]:
    """[group, type]: the types that share a segment."""
    return np.array([IS_POOR, ~IS_POOR]) if split else np.ones((1, len(GROUPS)), bool)


@per_population(3)  # the tiers change only when a private school or a voucher does
def _families(
    people: Population,
    budgets: Budgets,
    prices: tuple[float, ...],
    tiers: tuple[int, ...],
    split: bool,
    nodes: tuple[float, ...],
) -> Floats:
    """[tier, type, zone]: the children who can pay a tier's price and not the next one's."""
    able = np.zeros((len(prices) + 1, *people.children.shape[1:]))
    for index, price in enumerate(prices):
        able[index] = Family.share_affording(
            budgets, price, people.median_income, people.share_poor, people.scholarships
        )
    segment, level = np.divmod(tiers, len(prices))
    band, grade = np.divmod(segment, len(GRADES))
    node, group = np.divmod(band, 1 + split)
    next_level = np.append(level[1:], 0)
    next_level[next_level == 0] = len(prices)
    share = able[level] - able[next_level]
    share *= (_groups(split)[group] * np.take(nodes, node)[:, None])[..., None]
    zones = share.shape[2]
    families = aligned_zeros(len(tiers), len(GROUPS), zones + -zones % choice.ZONE_BLOCK)
    np.multiply(share, people.children[grade], out=families[..., :zones])
    return families


class ChoiceModel:
    """Choices as a function of beliefs about each school's mix."""

    def __init__(
        self,
        population: Population,
        schools: Sequence[Profile],
        tastes: Tastes,
        budgets: Budgets,
        vouchers: Sequence[Voucher] = (),
    ) -> None:
        self.population, self.schools, self.vouchers = population, tuple(schools), tuple(vouchers)
        self.tastes, self.budgets = tastes, budgets
        self.sectors = np.array([school.category[0] for school in schools], np.int64)
        self.baseline_mix = np.array([school.baseline_mix for school in schools]).reshape(-1, 3)
        self.net_tuition = Family.net_tuition(schools, vouchers)
        self.peers = tastes.peer_response * tastes.peers
        sites = points([school.lat for school in schools], [school.lon for school in schools])
        self.miles = miles_between(sites, population.points)

        # A school's best grade goes into its utility, so that only ratios are left to the offers.
        grade_utility = np.array([school.grade_utility for school in schools]).reshape(
            -1, len(GRADES)
        )
        best = grade_utility.max(axis=1, keepdims=True)
        self.grade_weights = np.exp(grade_utility - np.where(np.isfinite(best), best, 0.0))
        self.baseline_utility = Family.utility(tastes, schools, self.net_tuition) + best

        # A row of access for each school, and then one for each school merged into one of them.
        annexes = [
            (index, annex) for index, school in enumerate(schools) for annex in school.annexes
        ]
        self.row_names = [school.school_id for school in schools] + [
            a.school_id for _, a in annexes
        ]
        self.row_school = np.array(
            [*range(len(schools)), *(index for index, _ in annexes)], np.int64
        )
        self.row_weights, miles = self.grade_weights, self.miles
        if annexes:
            self.row_weights = np.vstack(
                [self.grade_weights, *(np.exp(a.grade_utility - best[i]) for i, a in annexes)]
            )
            farther = (
                np.maximum(miles[i], population.miles_from(a.lat, a.lon)) for i, a in annexes
            )
            miles = np.vstack([miles, *farther])
        self.row_is_annex = np.arange(len(miles)) >= len(schools)
        self.is_private = self.sectors > SECTORS.index(Sector.CHARTER)
        if tastes.by_grade:
            self.node_shares = _WEIGHTS / _WEIGHTS.sum()
            self.node_pull = np.exp(np.outer(_NODES, tastes.by_grade.private_spread))
            self._lay_out(self._access_by_grade(miles, tastes.by_grade))
        else:
            self.node_shares, self.node_pull = np.ones(1), np.ones((1, len(GRADES)))
            self._lay_out(access_of(miles, tastes.per_mile[self.sectors[self.row_school], None]))
        zones = self.layout.access.shape[1]
        self._totals = aligned_zeros(np.diff(self.layout.segment_start).max(), len(GROUPS), zones)
        self._weights = aligned_zeros(len(GROUPS), zones)

    def _access_by_grade(self, miles: Floats, tastes: GradeTastes) -> Floats:
        """Split each row into one for each of its grades."""
        row, grade = np.nonzero(self.row_weights)
        self.row_weights = self.row_weights[row] * np.eye(len(GRADES))[grade]
        self.row_school, self.row_is_annex = self.row_school[row], self.row_is_annex[row]
        self.row_names, miles = [self.row_names[each] for each in row], miles[row]
        access = access_of(miles, tastes.per_mile[grade, None])
        public = (self.sectors[self.row_school] == 0) & ~self.row_is_annex
        for each in np.unique(grade[public]):
            rows = np.flatnonzero(public & (grade == each))
            zoned = rows[miles[rows].argmin(axis=0)]
            access[zoned, np.arange(len(zoned))] *= np.exp(tastes.zoned[each])
        return access

    def _lay_out(self, access: Floats) -> None:
        """Sort offers into segments and tiers, and families into the tiers they can afford."""
        # The poor get segments of their own when they pay less, as they may rank prices otherwise.
        split = bool(np.ptp(self.net_tuition, axis=1).any())
        groups = np.tile(_groups(split), (len(self.node_shares), 1))  # and so does each node
        prices = np.union1d(self.net_tuition, [0.0])
        grades, count = len(GRADES), len(prices)
        row, grade = np.nonzero(self.row_weights)
        school = self.row_school[row]
        level = prices.searchsorted(self.net_tuition[:, [group.argmax() for group in groups]])
        keys = (
            (np.arange(len(groups))[:, None] * grades + grade) * count + level[school].T
        ).ravel()
        order = keys.argsort(kind="stable")
        self.offer_school = np.tile(school, len(groups))[order]
        self.offer_grade = np.tile(grade, len(groups))[order]

        free = np.arange(len(groups) * grades) * count
        tiers = np.union1d(keys, free)
        tier_segment, tier_level = np.divmod(tiers, count)
        self.segment_grade = np.tile(np.arange(grades), len(groups))
        self.tier_grade, self.tier_price = tier_segment % grades, prices[tier_level]
        self.tier_kinds = groups[tier_segment // grades]

        self.tier_node = tier_segment // (grades * (1 + split))
        self.tier_pull = self.node_pull[self.tier_node, self.tier_grade]  # of a private school
        pull = self.node_pull[keys[order] // (count * grades * (1 + split)), self.offer_grade]
        self.offer_pull = np.where(self.is_private[self.offer_school], pull, 1.0)

        offer_row = np.tile(row, len(groups))[order]
        known = tuple(prices.tolist()), tuple(tiers.tolist()), split, (*self.node_shares.tolist(),)
        families = _families(self.population, self.budgets, *known)
        self.layout = choice.Layout(
            access=access,
            families=families,
            segment_start=np.append(tiers.searchsorted(free), len(tiers)),
            tier_start=np.append(keys[order].searchsorted(tiers), len(keys)),
            offer_row=offer_row,
            offer_school=self.offer_school,
            offer_weight=self.row_weights[offer_row, self.offer_grade] * self.offer_pull,
        )

    def utility(self, beliefs: Floats) -> Floats:
        """[school, type], before distance and the grade's weight."""
        utility: Floats = self.baseline_utility + (beliefs - self.baseline_mix) @ self.peers.T
        return utility

    def enrol(self, appeal: Floats, unit: Floats) -> Floats:
        """Expected students by [offer, type]."""
        return choice.choose(self.layout, appeal, unit, self._totals, self._weights)

    def update(self, utility: Floats) -> tuple[Floats, Floats]:
        """Each school's size and mix: the right side of equation 17."""
        students = self.enrol(*choice.appeals(self.layout, utility))
        return choice.peer_mix(self.offer_school, students, TRAITS, self.baseline_mix)

    def choices(self, utility: Floats, families: Floats | None = None) -> "Choices":
        """All that follows from one set of utilities, for everyone or for some `families`."""
        layout = self.layout if families is None else self.layout._replace(families=families)
        appeal, unit = choice.appeals(layout, utility)
        totals = aligned_zeros(*layout.families.shape)
        by_offer = choice.choose(layout, appeal, unit, totals, self._weights)
        size, mix = choice.peer_mix(self.offer_school, by_offer, TRAITS, self.baseline_mix)
        return Choices(self, layout, utility, appeal, unit, totals, by_offer, size, mix)

    def reach(self, school: int) -> Floats:
        """A school's access times its grade's weight, [grade, zone], with its annexes'."""
        rows = self.row_school == school
        reach: Floats = self.row_weights[rows].T @ self.layout.access[rows]
        return reach

    def tiers_of(self, grade: int, kind: int) -> Ints:
        return np.flatnonzero((self.tier_grade == grade) & self.tier_kinds[:, kind])


@dataclass(frozen=True, eq=False)
class Choices:
    """Expected choices in one market."""

    demand: ChoiceModel
    layout: choice.Layout
    utility: Floats  # [school, type]
    appeal: Floats  # [offer, type]
    unit: Floats  # [type]
    totals: Floats  # [tier, type, zone]
    by_offer: Floats  # [offer, type]
    size: Floats  # [school]
    mix: Floats  # [school, trait]

    @cached_property
    def students(self) -> Floats:
        """[school, grade, type]."""
        demand = self.demand
        students = np.zeros((len(self.size) * len(GRADES), len(GROUPS)))
        add_rows(students, demand.offer_school * len(GRADES) + demand.offer_grade, self.by_offer)
        return students.reshape(-1, len(GRADES), len(GROUPS))

    @cached_property
    def flows(self) -> Floats:
        """[school, zone]."""
        flows = choice.home_zones(self.layout, self.appeal, self.totals, len(self.size))
        return flows[:, : self.demand.miles.shape[1]]

    @cached_property
    def welfare(self) -> Floats:
        """Dollars [grade, type, zone], summed over children: the log-sum over phi."""
        welfare = np.zeros((len(GRADES), *self.totals.shape[1:]))
        logs = np.log(self.totals)  # NumPy's is vectorised, and numba's is not
        add_log_sums(welfare, self.demand.tier_grade, self.layout.families, logs, self.unit)
        return welfare[..., : self.demand.miles.shape[1]] / self.demand.tastes.per_dollar

    def school_appeal(self) -> Floats:
        """exp(utility) [school, type], in the unit of `totals`."""
        return np.exp(self.utility - self.unit)

    def outside_appeal(self) -> Floats:
        return np.exp(-np.minimum(self.unit, choice.UTILITY_LIMIT))
