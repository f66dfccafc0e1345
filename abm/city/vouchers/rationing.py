"""The chances of a voucher and of an added seat that keep to the budget and to the seats."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from schoolmarket.abm.city.choice.model import ChoiceModel, Enrolment
from schoolmarket.abm.city.choice.voucher_use import VoucherChances
from schoolmarket.abm.city.choice.with_vouchers import choosers_at, use_of_vouchers, voucher_cost
from schoolmarket.abm.kernels.sums import add_rows
from schoolmarket.agents.vocabulary import Floats

# A chance stays this far from 0 and 1, so that the demand for both offers can still be read.
_MARGIN = 1e-13
_MOST_GROWTH = 1e9
_TINY = 1e-300
_LOG_ODDS = np.array([-12.0, -6.0, -4.0, -2.0, 0.0, 2.0, 8.0])  # where a lottery's curve is taken


class Limits(NamedTuple):
    """What one market's choosers face in one fall."""

    seats: Floats  # [school], the size up to which it takes children whom vouchers bring
    eligible: float = 1.0  # the share of children whom the phase-in has reached
    budget: float = math.inf  # dollars left after renewals
    stayers_claims: float = 0.0  # dollars, if every stayer who applies were to win
    switchers_only: bool = False


class Rationing:
    """Vouchers' part of the equilibrium's fixed point.

    Its point holds, for each school that takes vouchers, the log of the factor by which they may
    swell its demand. Last comes the log of an applicant's chance in the lottery.
    """

    def __init__(self, model: ChoiceModel, limits: Limits, utility: Floats) -> None:
        self._model = model
        self._limits = limits
        self._schools = np.flatnonzero(model.voucher_amounts.any(axis=1))
        seats = limits.seats
        if model.settled is not None:
            seats = seats - model.settled.sum(axis=(1, 2))
        self._seats = seats[self._schools].clip(0)
        # Any scale gives the same solution. This one makes an error in it an error in log students.
        even = VoucherChances(np.full(len(model.schools), 0.5))
        without, with_voucher = self._demands(even, choosers_at(model, utility, even))
        self._growth = (with_voucher / np.maximum(without, _TINY) - 1).clip(1e-9, _MOST_GROWTH)

    def start(self) -> Floats:
        """Return the point of the chances that the model has now."""
        chances = self._model.voucher_chances
        luck = chances.of_voucher / self._limits.eligible
        return self._point(chances.of_seat[self._schools], min(luck, 1.0))

    def chances_at(self, point: Floats) -> VoucherChances:
        """Return the chances that a point stands for."""
        limits = self._limits
        luck = math.exp(min(point[-1], 0.0)) if limits.budget > 0 else 0.0
        of_voucher = limits.eligible * luck
        most = self._as_chance_of_seat(of_voucher)
        of_seat = np.full(len(self._model.schools), most)
        of_room = np.expm1(point[:-1].clip(0, 50)) / self._growth
        of_seat[self._schools] = np.minimum(of_room, most)
        return VoucherChances(of_seat.clip(_MARGIN, 1 - _MARGIN), of_voucher, limits.switchers_only)

    def respond(
        self, model: ChoiceModel, point: Floats, utility: Floats, prices: Floats
    ) -> tuple[Enrolment, Floats]:
        """Return the enrolment at a point, and a better point. `model` is its own, at `prices`.

        `prices` are the schools' shadow prices, which are in `utility` already. The enrolment's
        `intake` is that of the better point, so that the two do not both undo the same excess.
        """
        chances = self.chances_at(point)
        by_offer = choosers_at(model, utility, chances)
        enrolment = model.summed(by_offer)
        without, with_voucher = self._demands(chances, by_offer)
        added = with_voucher - without
        # A school stops adding voucher holders before it turns anyone else away.
        room = self._seats * np.exp(-prices[self._schools]) - without
        of_room = np.minimum(room.clip(0), added.clip(_TINY)) / added.clip(_TINY)
        better = self._point(of_room, self._luck(chances, utility, by_offer))
        intake = enrolment.intake.copy()
        intake[self._schools] = without + added * self.chances_at(better).of_seat[self._schools]
        return enrolment._replace(intake=intake), better

    def _as_chance_of_seat(self, of_voucher: float) -> float:
        """The chance at every school that brings this share of all who would switch.

        A child wins for all schools at once, and so brings less than a chance at each would.
        """
        if not 0 < of_voucher < 1:
            return of_voucher
        log_odds = logit(of_voucher)
        return float(expit(log_odds + np.interp(log_odds, *self._lottery_curve)))

    @cached_property
    def _lottery_curve(self) -> tuple[Floats, Floats]:
        """The log-odds of the share who switch, and how far below them the chance's own lie."""
        model = self._model
        is_private = model.is_private[model.layout.offer_school]

        def students(chance: float) -> float:
            chances = VoucherChances(np.full(len(model.schools), chance))
            return float(choosers_at(model, model.baseline_utility, chances)[is_private].sum())

        least = students(0.0)
        would_switch = students(1.0) - least
        if would_switch < 1e-6:
            return _LOG_ODDS, np.zeros(len(_LOG_ODDS))
        shares = (np.array([students(each) for each in expit(_LOG_ODDS)]) - least) / would_switch
        log_odds = logit(shares.clip(_MARGIN, 1 - _MARGIN))
        return log_odds, _LOG_ODDS - log_odds

    def _point(self, of_room: Floats, luck: float) -> Floats:
        return np.append(np.log1p(of_room * self._growth), math.log(max(luck, _MARGIN)))

    def _demands(self, chances: VoucherChances, by_offer: Floats) -> tuple[Floats, Floats]:
        """Each school's intake if its own chance were 0, and if it were 1."""
        layout = self._model.layout
        places = 2 * layout.offer_school + layout.offer_is_full_price
        by_group = np.zeros((2 * len(chances.of_seat), by_offer.shape[1]))
        add_rows(by_group, places, by_offer)
        sums = by_group.sum(axis=1).reshape(-1, 2)
        by_voucher, at_full_price = sums[self._schools].T
        of_seat = chances.of_seat[self._schools]
        return at_full_price / (1 - of_seat), by_voucher / of_seat

    def _luck(self, chances: VoucherChances, utility: Floats, by_offer: Floats) -> float:
        """The chance in the lottery that would spend the budget, were spending in proportion."""
        limits = self._limits
        if not 0 < limits.budget < math.inf:
            return 1.0
        model = self._model
        luck = chances.of_voucher / limits.eligible
        without = choosers_at(model, utility, VoucherChances(np.zeros(len(model.schools))))
        holders = use_of_vouchers(model, chances, by_offer, without).holders
        spent = voucher_cost(model, holders)
        spent += luck * limits.stayers_claims
        return min(1.0, luck * limits.budget / max(spent, _TINY))
