"""The choices that follow from one set of utilities, and the questions that they answer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from schoolmarket.abm.city.choice.voucher_use import (
    Prospect,
    VoucherChances,
    VoucherUse,
    switchers_surplus,
)
from schoolmarket.abm.city.choice.with_vouchers import at_chances, use_of_vouchers, voucher_factors
from schoolmarket.abm.city.choice.with_zoning import with_areas_handed_on, without_inherited_areas
from schoolmarket.abm.kernels import choice, cohorts, homes, newcomer
from schoolmarket.abm.kernels.draws import NO_SCHOOL, best_schools, ranked_schools, uniforms
from schoolmarket.abm.kernels.jit import aligned_empty, aligned_zeros
from schoolmarket.abm.kernels.sums import add_log_sums
from schoolmarket.abm.streams import key_of
from schoolmarket.agents.vocabulary import Flags, Floats, Ints

if TYPE_CHECKING:
    from schoolmarket.abm.city.choice.model import ChoiceModel


class Children(NamedTuple):
    """Individual children of one market."""

    child_id: Ints
    zone: Ints  # a column of the market's population
    group: Ints
    grade: Ints
    ceiling: Floats  # the most tuition that each can pay

    def only(self, which: Ints | Flags) -> Children:
        """Return some of them."""
        return Children._make(column[which] for column in self)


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
        self._arrays = arrays
        self._zones = slice(model.miles.shape[1])  # without the padding
        self._appeal, self._unit = choice.appeals(arrays, utility)
        self._totals = aligned_empty(*arrays.families.shape)
        self._by_offer = model.layout.choose(arrays, self._appeal, self._unit, self._totals)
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
        return self.flows_by(self._arrays.access)

    def flows_by(self, access: Floats) -> Floats:
        """Return the part of `flows` that is due to a part of the routes' access."""
        arrays = self._arrays._replace(access=access)
        flows = choice.home_zones(arrays, self._appeal, self._totals, len(self.size))
        return flows[:, self._zones]

    @cached_property
    def welfare(self) -> Floats:
        """Dollars by [grade, group, zone], summed over children: the log-sum over phi."""
        if self._valued:
            return self._valued.welfare
        model = self.model
        families = self._arrays.families
        if not model.has_vouchers:
            return self._log_sums_of(families) / model.tastes.per_dollar
        children = np.zeros(model.choosers.shape)
        np.add.at(children, model.layout.tier_grade, families[..., self._zones])
        return children * self.log_sums / model.tastes.per_dollar

    @property
    def log_sums(self) -> Floats:
        """What choosing is worth to one child, in utility, by [grade, group, zone]."""
        if self._valued:
            return self._valued.log_sums
        if not self.model.has_vouchers:
            return self.log_sums_less_windfall
        paid = self.model.voucher_chances.of_windfall
        return self.log_sums_less_windfall + paid * self.at_chance(0.0)._voucher_value

    @property
    def log_sums_less_windfall(self) -> Floats:
        """The same, without the vouchers of those who would attend a private school anyway."""
        if self._valued:
            return self._valued.log_sums_less_windfall
        if not self.model.has_vouchers:
            return self._log_sums_of(self.model.layout.shares)
        without = self.at_chance(0.0)
        ample = self.at_chance(1.0)
        surplus = switchers_surplus(
            self._outside_chances, without._prospect, ample._prospect, without._voucher_value
        )
        return without._prospect.log_sums + surplus

    @cached_property
    def _valued(self) -> Choices | None:
        """The choices by which welfare is measured, where those are not these."""
        model = without_inherited_areas(self.model)
        if model is self.model:
            return None
        return Choices(
            model, self._arrays._replace(access=model.layout.arrays.access), self.utility
        )

    def at_chance(self, chance: float) -> Choices:
        """Return the same children's choices, had each this chance of using a voucher anywhere."""
        if chance not in self._at_chance:
            model = at_chances(self.model, VoucherChances(np.full(len(self.size), chance)))
            arrays = model.layout.arrays._replace(families=self._arrays.families)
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
    def _prospect(self) -> Prospect:
        return Prospect(self._log_sums_of(self.model.layout.shares), self._outside_chances)

    @cached_property
    def _voucher_value(self) -> Floats:
        """The utility of a voucher at the school that a child chooses, by [grade, group, zone]."""
        model = self.model
        layout = model.layout
        arrays = self._arrays
        values = model.tastes.per_dollar * model.voucher_amounts[layout.offer_school] * self._appeal
        offers = np.flatnonzero(values.any(axis=1))
        sums = np.zeros(model.choosers.shape)
        homes.add_by_offer(
            sums,
            layout.offer_grade[offers],
            values[offers],
            arrays.offer_row[offers],
            arrays.access,
            layout.offer_tier[offers],
            self._weights,
        )
        return sums

    @cached_property
    def _weights(self) -> Floats:
        """By [tier, group, zone]: times an offer's pull, they give a child's chance of it."""
        shares = self.model.layout.shares
        return cohorts.weights_by_tier(shares, self._totals, self._arrays.segment_start)

    @property
    def _outside_chances(self) -> Floats:
        grades = len(self.model.population.children)
        free = self._weights[self._arrays.segment_start[:-1], :, self._zones]
        outside = free.reshape(-1, grades, *free.shape[1:]).sum(axis=0)
        chances: Floats = outside * self._outside_appeal[:, None]
        return chances

    def _log_sums_of(self, families: Floats) -> Floats:
        sums = np.zeros((len(self.model.population.children), *self._totals.shape[1:]))
        logs = np.log(self._totals)  # NumPy's is vectorised, and numba's is not
        add_log_sums(sums, self.model.layout.tier_grade, families, logs, self._unit)
        return sums[..., self._zones]

    def made_by(self, children: Floats) -> Choices:
        """Return the choices of just these children [grade, group, zone], in the same market."""
        arrays = self._arrays._replace(families=self.model.layout.families(children))
        return Choices(self.model, arrays, self.utility)

    def chances_by_class(self) -> tuple[cohorts.Chances, Floats]:
        """Return a chooser's chance of each class, and of no school by [grade, group, zone]."""
        arrays = self._arrays
        layout = self.model.layout
        school, grade = self.model.classes
        keys = layout.offer_grade * len(self.size) + layout.offer_school
        order = keys.argsort(kind="stable")
        chances = cohorts.Chances(
            start=np.append(keys[order].searchsorted(grade * len(self.size) + school), len(keys)),
            route=arrays.offer_row[order],
            tier=layout.offer_tier[order],
            appeal=self._appeal[order],
            access=arrays.access,
            weights=self._weights,
        )
        return chances, self._outside_chances

    @property
    def not_enrolled(self) -> float:
        """The children who attend none of the schools."""
        return float((self._arrays.families * self._outside_appeal[:, None] / self._totals).sum())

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
        if self.model.has_areas:
            later = after or with_areas_handed_on(self.model, closed).choices(self.without(closed))
            yield from (later.made_by(self._choosers_of(school)) for school in closed)
            return
        utility = self.without(closed)
        families = self._arrays.families
        for school in closed:
            tiers = np.flatnonzero(self.model.grade_weights[school, self.model.layout.tier_grade])
            displaced = aligned_zeros(*families.shape)
            chances = self._chances(np.array([school]), tiers, slice(None))[0]
            displaced[tiers] = families[tiers] * chances
            yield Choices(self.model, self._arrays._replace(families=displaced), utility)

    def _choosers_of(self, school: int) -> Floats:
        """Return those who choose one school, by [grade, group, zone]."""
        tier_grade = self.model.layout.tier_grade
        tiers = np.flatnonzero(self.model.grade_weights[school, tier_grade])
        chances = self._chances(np.array([school]), tiers, slice(None))[0]
        choosers = np.zeros(self.model.choosers.shape)
        np.add.at(
            choosers, tier_grade[tiers], (self._arrays.families[tiers] * chances)[..., self._zones]
        )
        return choosers

    def probabilities(
        self, zone: int, grade: int, group: int, ceiling: float | None
    ) -> tuple[float, Floats]:
        """Return one child's chance of attending no school, and of attending each.

        Without a `ceiling` on tuition, the chances are averaged over the zone's incomes.
        """
        layout = self.model.layout
        tiers = layout.tiers_of(grade, group)
        if ceiling is None:
            weights = self._arrays.families[tiers, group, zone]
            weights[0] += 1e-300  # a group that the zone lacks is shown as paying nothing
        else:
            prices = layout.tier_price[tiers]
            is_dearest_affordable = prices == prices[prices <= ceiling].max()
            weights = is_dearest_affordable * layout.node_shares[layout.tier_node[tiers]]
        weights = weights / weights.sum()
        chances = self._chances(np.arange(len(self.size)), tiers, slice(zone, zone + 1))
        outside = self._outside_appeal[group] / self._totals[tiers, group, zone]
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
        model = self.model
        layout = model.layout
        appeal = np.exp(self.utility - self._unit)
        keys = np.array([key_of(name) for name in model.routes.names], np.int64)
        cells = np.column_stack([children.child_id, children.zone, children.group])
        private_taste = uniforms(~stream, children.child_id)
        nodes = layout.node_shares.cumsum()[:-1].searchsorted(private_taste)
        ranked = np.full((len(cells), length + 1), NO_SCHOOL)
        for node, grade in np.ndindex(layout.node_pull.shape):
            here = np.flatnonzero((children.grade == grade) & (nodes == node))
            if not len(here):
                continue
            routes = np.flatnonzero(model.routes.weights[:, grade])
            schools = model.routes.school[routes]
            pull = np.where(model.is_private[schools], layout.node_pull[node, grade], 1.0)
            pull *= model.routes.weights[routes, grade]
            pull = appeal[schools] * pull[:, None]
            prices = model.net_tuition[schools]
            if model.has_vouchers:
                rows, factors, prices = _both_prices(model, schools)
                routes = routes[rows]
                schools = schools[rows]
                pull = pull[rows] * factors
            facing = (
                stream,
                cells[here],
                children.ceiling[here],
                self._arrays.access[routes].T.copy(),
                pull.T.copy(),
                self._outside_appeal,
                prices.T.copy(),
                keys[routes],
            )
            best = ranked_schools(*facing, length) if length else best_schools(*facing)[:, None]
            ranked[here] = np.append(schools, NO_SCHOOL)[best]
        return ranked

    def of_grade(self, grade: int) -> GradeChoices:
        """Return one grade in full. All children must face the same prices and tastes."""
        arrays = self._arrays
        segments = len(self.model.layout.segment_grade)
        if self.model.has_vouchers or segments != len(self.model.population.children):
            raise ValueError("Vouchers or tastes for private schools divide each grade's children.")
        first, end = arrays.segment_start[grade : grade + 2]
        starts = arrays.tier_start[first : end + 1]
        offers = slice(starts[0], starts[-1])
        classes = np.arange(end - first)
        access = arrays.access[arrays.offer_row[offers], self._zones]
        return GradeChoices(
            schools=arrays.offer_school[offers],
            affords=(np.repeat(classes, np.diff(starts)) <= classes[:, None]).astype(float),
            pull=self._appeal[offers].T[..., None] * access,
            families=arrays.families[first:end, :, self._zones].transpose(1, 0, 2),
            totals=self._totals[first:end, :, self._zones].transpose(1, 0, 2),
        )

    @cached_property
    def facing_newcomer(self) -> newcomer.Solved:
        """The market as the kernels for one more school need it."""
        return newcomer.Solved(
            families=self._arrays.families,
            totals=self._totals,
            unit=self._unit,
            segment_start=self._arrays.segment_start,
            segment_grade=self.model.layout.segment_grade,
            peers=self.model.peer_slopes,
            traits=self.model.population.traits,
            band=self.model.tastes.band,
        )

    @property
    def _outside_appeal(self) -> Floats:
        return np.exp(-np.minimum(self._unit, choice.UTILITY_LIMIT))

    def _chances(self, schools: Ints, tiers: Ints, zones: slice) -> Floats:
        """The logit itself, by [school, tier, group, zone]."""
        model = self.model
        layout = model.layout
        appeal = np.exp(self.utility[schools] - self._unit)[:, None, :]
        most = layout.tier_price[tiers][:, None]
        price = model.net_tuition[schools][:, None, :]
        full_price = price + model.voucher_amounts[schools][:, None, :]
        by_voucher, in_full = (each[schools][:, None, :] for each in voucher_factors(model))
        affords = (price <= most) * by_voucher + (full_price <= most) * in_full
        own_taste = np.where(model.is_private[schools][:, None], layout.tier_pull[tiers], 1.0)
        reach = model.reach(schools, zones)[:, layout.tier_grade[tiers]]
        pull = (affords * appeal * own_taste[..., None])[..., None] * reach[:, :, None, :]
        chances: Floats = pull / self._totals[tiers, :, zones]
        return chances


def _both_prices(model: ChoiceModel, schools: Ints) -> tuple[Ints, Floats, Floats]:
    """Return places in `schools`, with factors on their pull and prices, by [place, group].

    A school that takes vouchers comes twice. A child has one taste for it, and so the stronger
    of the two that it can pay counts: the dearer one holds the pull of both offers.
    """
    by_voucher, in_full = (each[schools] for each in voucher_factors(model))
    amounts = model.voucher_amounts[schools]
    prices = model.net_tuition[schools]
    twice = np.flatnonzero(amounts.any(axis=1))
    return (
        np.append(np.arange(len(schools)), twice),
        np.vstack([by_voucher, (by_voucher + in_full)[twice]]),
        np.vstack([prices, (prices + amounts)[twice]]),
    )
