"""The choices that follow from one set of utilities, and the questions that they answer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from schoolmarket.abm.city.choice import ranking, welfare
from schoolmarket.abm.city.choice.ranking import Children as Children
from schoolmarket.abm.city.choice.voucher_use import (
    Prospect,
    VoucherChances,
    VoucherUse,
)
from schoolmarket.abm.city.choice.with_vouchers import at_chances, use_of_vouchers, voucher_factors
from schoolmarket.abm.city.choice.with_zoning import with_areas_handed_on, without_inherited_areas
from schoolmarket.abm.kernels import choice, cohorts, newcomer
from schoolmarket.abm.kernels.jit import aligned_empty, aligned_zeros
from schoolmarket.agents.vocabulary import Floats, Ints

if TYPE_CHECKING:
    from schoolmarket.abm.city.choice.model import ChoiceModel


class GradeChoices(NamedTuple):
    """One grade, written out in full. An income class can pay one price and not the next."""

    schools: Ints  # from the cheapest to the dearest
    affords: Floats  # [class, school], 1 or 0
    pull: Floats  # [group, school, zone], exp(utility)
    families: Floats  # [group, class, zone]
    totals: Floats  # [group, class, zone], the logit's denominators


class Choices:
    """Expected choices in one market.

    Attributes:
        model: The `ChoiceModel` that made them.
        utility: By [school, group], that of each school's best grade, before the trip.
        size: Students by school.
        mix: By [school, trait].
        intake: By school, those of its students who chose it. `flows` and `welfare` are theirs.
        arrays: The market as the kernels saw it. This and the next four are for choice/ alone.
        zones: The columns of those arrays that are not padding.
        appeal: By [offer, group], exp(utility before the trip).
        unit: By group, the log of the unit of `appeal` and `totals`.
        totals: By [tier, group, zone], the logit's denominators.
    """

    def __init__(
        self,
        model: ChoiceModel,
        arrays: choice.Layout,
        utility: Floats,
        *,
        with_settled: bool = False,
    ) -> None:
        self.model = model
        self.utility = utility
        self.arrays = arrays
        self.zones = slice(model.miles.shape[1])
        self.appeal, self.unit = choice.appeals(arrays, utility)
        self.totals = aligned_empty(*arrays.families.shape)
        self._by_offer = model.layout.choose(arrays, self.appeal, self.unit, self.totals)
        self._settled = model.settled if with_settled else None
        self._at_chance: dict[float, Choices] = {}
        self.size, self.mix, self.intake = model.summed(self._by_offer, with_settled=with_settled)

    @cached_property
    def students(self) -> Floats:
        """By [school, grade, group]."""
        by_class = self.model.by_class(self._by_offer)
        return by_class if self._settled is None else by_class + self._settled

    @cached_property
    def flows(self) -> Floats:
        """Students by [school, zone]."""
        return self.flows_by(self.arrays.access)

    def flows_by(self, access: Floats) -> Floats:
        """Return the part of `flows` that is due to a part of the routes' access."""
        arrays = self.arrays._replace(access=access)
        flows = choice.home_zones(arrays, self.appeal, self.totals, len(self.size))
        return flows[:, self.zones]

    @cached_property
    def welfare(self) -> Floats:
        """Dollars by [grade, group, zone], summed over children: the log-sum over phi."""
        return welfare.dollars(self._valued)

    @property
    def log_sums(self) -> Floats:
        """What choosing is worth to one child, in utility, by [grade, group, zone]."""
        return welfare.log_sums(self._valued)

    @property
    def log_sums_less_windfall(self) -> Floats:
        """The same, without the vouchers of those who would attend a private school anyway."""
        return welfare.log_sums_less_windfall(self._valued)

    @property
    def _valued(self) -> Choices:
        """The choices by which welfare is measured."""
        return self._without_inherited_areas or self

    @cached_property
    def _without_inherited_areas(self) -> Choices | None:
        model = without_inherited_areas(self.model)
        if model is self.model:
            return None
        return Choices(model, self.arrays._replace(access=model.layout.arrays.access), self.utility)

    def at_chance(self, chance: float) -> Choices:
        """Return the same children's choices, had each this chance of using a voucher anywhere."""
        if chance not in self._at_chance:
            model = at_chances(self.model, VoucherChances(np.full(len(self.size), chance)))
            arrays = model.layout.arrays._replace(families=self.arrays.families)
            with_settled = self._settled is not None
            self._at_chance[chance] = Choices(
                model, arrays, self.utility, with_settled=with_settled
            )
        return self._at_chance[chance]

    def size_with_ample_seats(self, of_voucher: float) -> Floats:
        """Return students by school if this share had a voucher, and could use it anywhere."""
        if not self.model.has_vouchers:
            return self.size
        if of_voucher == 1:
            return self.at_chance(1.0).size
        return (1 - of_voucher) * self.at_chance(0.0).size + of_voucher * self.at_chance(1.0).size

    @property
    def voucher_use(self) -> VoucherUse:
        """Who holds a voucher among the choosers."""
        model = self.model
        without = self.at_chance(0.0) if model.has_vouchers else self
        return use_of_vouchers(model, model.voucher_chances, self._by_offer, without._by_offer)

    @cached_property
    def prospect(self) -> Prospect:
        """What a child can expect, with no regard to who pays for its voucher."""
        return Prospect(welfare.log_sums_of(self, self.model.layout.shares), self.outside_chances)

    @cached_property
    def voucher_value(self) -> Floats:
        """The utility of a voucher at the school that a child chooses, by [grade, group, zone]."""
        return welfare.voucher_value(self)

    @cached_property
    def weights(self) -> Floats:
        """By [tier, group, zone]: times an offer's pull, they give a child's chance of it."""
        shares = self.model.layout.shares
        return cohorts.weights_by_tier(shares, self.totals, self.arrays.segment_start)

    @property
    def outside_chances(self) -> Floats:
        """A child's chance of attending no school, by [grade, group, zone]."""
        grades = len(self.model.population.children)
        free = self.weights[self.arrays.segment_start[:-1], :, self.zones]
        outside = free.reshape(-1, grades, *free.shape[1:]).sum(axis=0)
        chances: Floats = outside * self.outside_appeal[:, None]
        return chances

    def made_by(self, children: Floats) -> Choices:
        """Return the choices of just these children [grade, group, zone], in the same market."""
        arrays = self.arrays._replace(families=self.model.layout.families(children))
        return Choices(self.model, arrays, self.utility)

    def chances_by_class(self) -> tuple[cohorts.Chances, Floats]:
        """Return a chooser's chance of each class, and of no school by [grade, group, zone]."""
        arrays = self.arrays
        layout = self.model.layout
        school, grade = self.model.classes
        keys = layout.offer_grade * len(self.size) + layout.offer_school
        order = keys.argsort(kind="stable")
        chances = cohorts.Chances(
            start=np.append(keys[order].searchsorted(grade * len(self.size) + school), len(keys)),
            route=arrays.offer_row[order],
            tier=layout.offer_tier[order],
            appeal=self.appeal[order],
            access=arrays.access,
            weights=self.weights,
        )
        return chances, self.outside_chances

    @property
    def not_enrolled(self) -> float:
        """The children who attend none of the schools."""
        return float((self.arrays.families * self.outside_appeal[:, None] / self.totals).sum())

    def without(self, closed: Sequence[int]) -> Floats:
        """Return `utility` with some schools shut."""
        utility = self.utility.copy()
        utility[list(closed)] = -np.inf
        return utility

    def second_choices(
        self, closed: Sequence[int], after: Choices | None = None
    ) -> Iterator[Choices]:
        """For each school in `closed`, yield its students' choices when all of those shut.

        In a logit, those who lose their first choice spread over the rest as their neighbours do.
        Under boundaries a closure also redraws the areas, as in the market `after` it, if given.
        """
        model = self.model
        if not model.has_areas:
            utility = self.without(closed)
            for school in closed:
                displaced = self.arrays._replace(families=self._families_choosing(school))
                yield Choices(model, displaced, utility)
            return
        later = after.model if after else with_areas_handed_on(model, closed)
        utility = after.utility if after else self.without(closed)
        arrays = after.arrays if after else later.layout.arrays
        for school in closed:
            choosers = model.layout.by_grade(self._families_choosing(school))[..., self.zones]
            yield Choices(later, arrays._replace(families=later.layout.families(choosers)), utility)

    def _families_choosing(self, school: int) -> Floats:
        """Return those who choose one school, by [tier, group, zone]."""
        families = self.arrays.families
        tiers = np.flatnonzero(self.model.grade_weights[school, self.model.layout.tier_grade])
        choosing = aligned_zeros(*families.shape)
        choosing[tiers] = families[tiers] * self._chances(np.array([school]), tiers, slice(None))[0]
        return choosing

    def probabilities(
        self, zone: int, grade: int, group: int, ceiling: float | None
    ) -> tuple[float, Floats]:
        """Return one child's chance of attending no school, and of attending each.

        Without a `ceiling` on tuition, the chances are averaged over the zone's incomes.
        """
        layout = self.model.layout
        tiers = layout.tiers_of(grade, group)
        if ceiling is None:
            weights = self.arrays.families[tiers, group, zone]
            weights[0] += 1e-300  # a group that the zone lacks is shown as paying nothing
        else:
            prices = layout.tier_price[tiers]
            is_dearest_affordable = prices == prices[prices <= ceiling].max()
            weights = is_dearest_affordable * layout.node_shares[layout.tier_node[tiers]]
        weights = weights / weights.sum()
        chances = self._chances(np.arange(len(self.size)), tiers, slice(zone, zone + 1))
        outside = self.outside_appeal[group] / self.totals[tiers, group, zone]
        return float(outside @ weights), chances[:, :, group, 0] @ weights

    def utility_to(self, zone: int, grade: int, group: int) -> Floats:
        """Return each school's whole utility to one child, before its own tastes."""
        reach = self.model.reach(np.arange(len(self.size)), slice(zone, zone + 1))[:, grade, 0]
        with np.errstate(divide="ignore"):
            utility: Floats = self.utility[:, group] + np.log(reach)
        return utility

    def rank_schools(self, children: Children, stream: int, length: int = 0) -> Ints:
        """Return [child, place]: each child's best school, or a list of `length` and NO_SCHOOL.

        A child's taste shocks come from `stream`. A school may be on its list twice.
        """
        return ranking.rank_schools(self, children, stream, length)

    def of_grade(self, grade: int) -> GradeChoices:
        """Return one grade in full. All children must face the same prices and tastes."""
        arrays = self.arrays
        segments = len(self.model.layout.segment_grade)
        if self.model.has_vouchers or segments != len(self.model.population.children):
            raise ValueError("Vouchers or tastes for private schools divide each grade's children.")
        first, end = arrays.segment_start[grade : grade + 2]
        starts = arrays.tier_start[first : end + 1]
        offers = slice(starts[0], starts[-1])
        classes = np.arange(end - first)
        access = arrays.access[arrays.offer_row[offers], self.zones]
        return GradeChoices(
            schools=arrays.offer_school[offers],
            affords=(np.repeat(classes, np.diff(starts)) <= classes[:, None]).astype(float),
            pull=self.appeal[offers].T[..., None] * access,
            families=arrays.families[first:end, :, self.zones].transpose(1, 0, 2),
            totals=self.totals[first:end, :, self.zones].transpose(1, 0, 2),
        )

    @cached_property
    def facing_newcomer(self) -> newcomer.Solved:
        """The market as the kernels for one more school need it."""
        return newcomer.Solved(
            families=self.arrays.families,
            totals=self.totals,
            unit=self.unit,
            segment_start=self.arrays.segment_start,
            segment_grade=self.model.layout.segment_grade,
            peers=self.model.peer_slopes,
            traits=self.model.population.traits,
            band=self.model.tastes.band,
        )

    @property
    def outside_appeal(self) -> Floats:
        """By group, exp(the utility of no school), in the same unit as `appeal`."""
        return np.exp(-np.minimum(self.unit, choice.UTILITY_LIMIT))

    def _chances(self, schools: Ints, tiers: Ints, zones: slice) -> Floats:
        """The logit itself, by [school, tier, group, zone]."""
        model = self.model
        layout = model.layout
        appeal = np.exp(self.utility[schools] - self.unit)[:, None, :]
        most = layout.tier_price[tiers][:, None]
        price = model.net_tuition[schools][:, None, :]
        full_price = price + model.voucher_amounts[schools][:, None, :]
        by_voucher, in_full = (each[schools][:, None, :] for each in voucher_factors(model))
        affords = (price <= most) * by_voucher + (full_price <= most) * in_full
        own_taste = np.where(model.is_private[schools][:, None], layout.tier_pull[tiers], 1.0)
        reach = model.reach(schools, zones)[:, layout.tier_grade[tiers]]
        pull = (affords * appeal * own_taste[..., None])[..., None] * reach[:, :, None, :]
        chances: Floats = pull / self.totals[tiers, :, zones]
        return chances
