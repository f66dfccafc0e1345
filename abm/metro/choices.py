"""The two ways to work out households' choices: compiled, or by calling users' rules.

The kernels hold the built-in rules. `RuleChoices` gives the same totals for any rules. It works
on rows of households and on options, which are numbered as in the kernels.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from schoolmarket.abm.kernels import metro as kernels
from schoolmarket.abm.kernels.metro import Totals
from schoolmarket.abm.kernels.metro_gains import EVEN, NODES, WEIGHTS
from schoolmarket.abm.kernels.metro_options import FLOOR, Offer, People
from schoolmarket.abm.kernels.metro_switching import switch_all
from schoolmarket.abm.rule_calls import call_for_all
from schoolmarket.agents.frozen import read_only
from schoolmarket.agents.metro import CATHOLIC, PUBLIC, SCHOOLS, Options, Voters, Weights
from schoolmarket.agents.vocabulary import Floats, Ints

_KINDS = len(SCHOOLS)
_MOST_CELLS = 1_000_000  # of [row, religion, option] at a time
_BUDGETS = (1e-9, 1e9)  # dollars, between which a compensating payment is sought


class Choices(Protocol):
    """What the module of kernels and a `RuleChoices` both offer."""

    def choose(self, people: People, offer: Offer) -> Totals: ...
    def choose_again(
        self, people: People, past: Offer, offer: Offer, moving: bool, in_full: bool
    ) -> Totals: ...
    def follow(
        self, people: People, past: Offer, offer: Offer, moving: bool
    ) -> tuple[Floats, Floats]: ...


class _Seen(NamedTuple):
    """Arrays [row, option]. Utility is over the spread of tastes, and -inf if out of reach."""

    utility: Floats
    tuition: Floats
    quality: Floats


class _Rows(NamedTuple):
    """Households by their endowed house, their income and the home that they first chose."""

    home: Ints
    income: Ints
    origin: Ints
    shares: Floats  # [row, religion], of all households, before the choice of origin
    wealth: Floats  # under the policy
    then: _Seen  # in the benchmark
    may_take: NDArray[np.bool]  # [row, option]


@dataclass(frozen=True, eq=False)
class RuleChoices:
    """Households' choices, votes and gains under any rules."""

    housing_quality: Floats  # [neighbourhood]
    utility: Callable[[Options, Weights], Floats]
    ideal_tax: Callable[[Voters, Weights], Floats]
    tuition: Callable[[Floats, Floats, NDArray[np.bool], Weights], Floats]

    def choose(self, people: People, offer: Offer) -> Totals:
        """The benchmark, in which each household sells the house that it was endowed with."""
        home, income = np.indices((len(offer.price), len(people.incomes))).reshape(2, -1)
        wealth = (1 - offer.income_tax) * people.incomes[income] + offer.price[home]
        seen = self._face(people, offer, income, _budgets(offer, wealth))
        weights = _logit_weights(seen.utility)[:, None] * _pulls(people, offer)
        mass = _shares(people, home)[..., None] * weights / weights.sum(axis=2, keepdims=True)
        totals = kernels.no_totals(people, offer)
        self._tally(people, offer, income, wealth, seen, mass, totals)
        return totals

    def choose_again(
        self, people: People, past: Offer, offer: Offer, moving: bool, in_full: bool
    ) -> Totals:
        """A policy's choices, for households that chose their benchmark homes under `past`.

        They are always counted in full, which costs little more here.
        """
        totals = kernels.no_totals(people, offer)
        for rows in self._households(people, past, offer, moving):
            seen = self._face_again(people, offer, rows, rows.wealth)
            mass = _switches(people, rows, seen, _KINDS * rows.origin, _KINDS)
            self._tally(people, offer, rows.income, rows.wealth, seen, mass, totals)
        return totals

    def follow(
        self, people: People, past: Offer, offer: Offer, moving: bool
    ) -> tuple[Floats, Floats]:
        """Return switches between schools, and the sums of moves and gains, as the kernel does."""
        groups = (len(people.incomes), len(people.religions))
        switches = np.zeros((*groups, _KINDS, _KINDS))
        sums = np.zeros((*groups, 5))
        places = np.arange(len(offer.price)).repeat(_KINDS)
        for rows in self._households(people, past, offer, moving):
            then = rows.then.utility
            each_row = np.arange(len(then))
            seen = self._face_again(people, offer, rows, rows.wealth)
            # An option that was out of reach still counts from where it starts to matter.
            matters = np.maximum(then, then.max(axis=1, keepdims=True) - 20)
            spare = self._spare(people, offer, rows, matters)
            most = np.where(rows.may_take, spare, -np.inf).max(axis=1)
            spare = self._spare(people, offer, rows, then)
            has_moved = places != rows.origin[:, None]
            wealth_before = people.incomes[rows.income] + past.price[rows.home]
            for school in range(_KINDS):
                option = _KINDS * rows.origin + school
                mass = _switches(people, rows, seen, option, 1)
                by_school = mass.reshape(*mass.shape[:2], -1, _KINDS).sum(axis=2)
                np.add.at(switches[:, :, school], rows.income, by_school)
                is_better = seen.quality > rows.then.quality[each_row, option][:, None] + EVEN
                winners, gain = self._gains(
                    people, offer, rows, seen, option, spare[each_row, option], most
                )
                found = {
                    kernels.MOVED: (mass * has_moved[:, None]).sum(axis=2),
                    kernels.BETTER: (mass * is_better[:, None]).sum(axis=2),
                    kernels.WINS: winners,
                    kernels.GAIN: gain,
                    kernels.WINNERS_WEALTH: winners * wealth_before[:, None],
                }
                for column, values in found.items():
                    np.add.at(sums[..., column], rows.income, values)
        return switches, sums

    def moves(self, people: People, past: Offer, offer: Offer, moving: bool) -> Floats:
        """Return the shares of all households, by [income, home before, home after]."""
        places = len(offer.price)
        moves = np.zeros((len(people.incomes), places, places))
        for rows in self._households(people, past, offer, moving):
            seen = self._face_again(people, offer, rows, rows.wealth)
            mass = _switches(people, rows, seen, _KINDS * rows.origin, _KINDS).sum(axis=1)
            np.add.at(moves, (rows.income, rows.origin), mass.reshape(-1, places, _KINDS).sum(2))
        return moves

    def _gains(
        self,
        people: People,
        offer: Offer,
        rows: _Rows,
        seen: _Seen,
        option: Ints,
        own: Floats,
        most: Floats,
    ) -> tuple[Floats, Floats]:
        """Return winners and their summed gains [row, religion], among those who chose `option`.

        A gain lies between `own`, which the old choice gives, and `most`, which any could.
        """
        then = rows.then.utility
        counts = _logit_weights(then)[np.arange(len(then)), option] >= 1e-10
        shares = rows.shares * counts[:, None]
        chose = _not_gaining(people, then, then, option)
        losing = _not_gaining(people, then, seen.utility, option) * (own <= EVEN)[:, None]
        winners = (chose - losing) * (np.maximum(most, own) > EVEN)[:, None]
        gain = chose * own[:, None]
        span = np.where(most > own + EVEN, most - own, 0.0)
        for node, weight in zip(NODES, WEIGHTS, strict=True):
            part = (1 + node) / 2  # squared, as most of the mass lies near `own`
            poorer = self._face_again(people, offer, rows, rows.wealth - own - span * part**2)
            losing = _not_gaining(people, then, poorer.utility, option)
            gain += (chose - losing) * span[:, None] * part * weight
        return shares * winners, shares * gain

    def _spare(self, people: People, offer: Offer, rows: _Rows, utility: Floats) -> Floats:
        """Return what each could pay and still have this utility from each option, by bisection."""
        low, high = (np.full(utility.shape, np.log(budget)) for budget in _BUDGETS)
        for _ in range(48):
            middle = (low + high) / 2
            is_enough = self._face(people, offer, rows.income, np.exp(middle)).utility >= utility
            high = np.where(is_enough, middle, high)
            low = np.where(is_enough, low, middle)
        spare: Floats = _budgets(offer, rows.wealth) - np.exp(high)
        return spare

    def _households(
        self, people: People, past: Offer, offer: Offer, moving: bool
    ) -> Iterator[_Rows]:
        """Yield the households in batches that fit in memory."""
        places = len(offer.price)
        homes, incomes = np.indices((places, len(people.incomes))).reshape(2, -1)
        pay = people.incomes[incomes]
        was = (1 - past.income_tax) * pay + past.price[homes]
        then = self._face(people, past, incomes, _budgets(past, was))
        by_origin = _logit_weights(then.utility).reshape(-1, places, _KINDS).sum(axis=2)
        kinds, origins = np.nonzero(by_origin >= kernels.NEGLIGIBLE)
        size = max(1, _MOST_CELLS // (len(people.religions) * _KINDS * places))
        for first in range(0, len(kinds), size):
            kind = kinds[first : first + size]
            origin = origins[first : first + size]
            capital_gain = offer.price[origin] - past.price[origin]
            is_origin = np.arange(places).repeat(_KINDS) == origin[:, None]
            yield _Rows(
                home=homes[kind],
                income=incomes[kind],
                origin=origin,
                shares=_shares(people, homes[kind]),
                wealth=(1 - offer.income_tax) * pay[kind] + past.price[homes[kind]] + capital_gain,
                then=_Seen(*(table[kind] for table in then)),
                may_take=is_origin | moving,
            )

    def _face_again(self, people: People, offer: Offer, rows: _Rows, wealth: Floats) -> _Seen:
        budget = np.where(rows.may_take, _budgets(offer, wealth), 0.0)
        return self._face(people, offer, rows.income, budget)

    def _face(self, people: People, offer: Offer, income: Ints, budget: Floats) -> _Seen:
        """`budget` is [row, option]. Rules see a dollar in place of what a household lacks."""
        place, school = np.divmod(np.arange(budget.shape[1]), _KINDS)
        weights = Weights(people.school, people.consumption, people.peers)
        pay = people.incomes[income][:, None]
        can_pay = budget > 0
        budget = np.where(can_pay, budget, 1.0)
        voucher = offer.voucher[income][:, school]

        private = school != PUBLIC
        is_catholic = school[private] == CATHOLIC
        clubs = budget[:, private]
        asked = call_for_all(
            self.tuition, clubs.shape, clubs, voucher[:, private], is_catholic, weights, low=0
        )
        tuition = np.zeros(budget.shape)
        tuition[:, private] = np.maximum(asked, voucher[:, private]).clip(1e-9)
        spending = tuition[:, private] * np.where(is_catholic, offer.match[place[private]], 1.0)
        quality = np.tile(offer.public[place], (len(budget), 1))
        quality[:, private] = pay**people.peers * spending ** (1 - people.peers)

        consumption = budget + (voucher - tuition)
        can_pay &= consumption > 0
        consumption = np.where(can_pay, consumption, 1.0)
        options = Options(quality, consumption, self.housing_quality[place], pay, school)
        utility = call_for_all(self.utility, budget.shape, read_only(options), weights)
        utility = np.where(can_pay, utility / people.spread, -np.inf)
        return _Seen(utility, tuition * can_pay, quality * can_pay)

    def _tally(
        self,
        people: People,
        offer: Offer,
        income: Ints,
        wealth: Floats,
        seen: _Seen,
        mass: Floats,
        totals: Totals,
    ) -> None:
        """Add `mass` [row, religion, option] to the totals, with its tuition and its votes."""
        place, school = np.divmod(np.arange(mass.shape[2]), _KINDS)
        everyone = mass.sum(axis=1)
        for level in range(len(people.incomes)):
            has_level = income == level
            totals.chosen[level] += mass[has_level].sum(axis=0)
            totals.quality[level] += (everyone[has_level] * seen.quality[has_level]).sum(axis=0)
        totals.tuition[:] += (everyone * seen.tuition).sum(axis=0)

        weights = Weights(people.school, people.consumption, people.peers)
        voters = Voters(
            wealth[:, None], offer.price[place], offer.crowding[place], school == PUBLIC
        )
        ideal = call_for_all(self.ideal_tax, everyone.shape, voters, weights, low=0)
        point = np.minimum(ideal / kernels.VOTE_STEP, kernels.VOTE_BINS - 1.001)
        below = point.astype(np.int64)
        above = everyone * (point - below)
        cell = (offer.district[place] * kernels.VOTE_BINS + below).ravel()
        votes = totals.votes.reshape(-1)
        votes += np.bincount(cell, (everyone - above).ravel(), len(votes))
        votes += np.bincount(cell + 1, above.ravel(), len(votes))


def _budgets(offer: Offer, wealth: Floats) -> Floats:
    """Return what is left after housing and its tax, by [row, option]."""
    budgets: Floats = wealth[:, None] - ((1 + offer.tax) * offer.price).repeat(_KINDS)
    return budgets


def _shares(people: People, home: Ints) -> Floats:
    return np.outer(people.houses[home], people.religions) / len(people.incomes)


def _pulls(people: People, offer: Offer) -> Floats:
    """Return the factor on each option's logit weight, by [religion, option]."""
    is_catholic = np.arange(_KINDS * len(offer.price)) % _KINDS == CATHOLIC
    return np.where(is_catholic, people.catholic_pull[:, None], 1.0)


def _logit_weights(utility: Floats) -> Floats:
    best = np.maximum(utility.max(axis=1, keepdims=True), -1e300)
    weights: Floats = np.exp(np.maximum(utility - best, FLOOR))
    return weights


def _switches(people: People, rows: _Rows, seen: _Seen, first: Ints, count: int) -> Floats:
    """Return those [row, religion, option] who left one of `count` options from `first` on."""
    old = np.ascontiguousarray(_logit_weights(rows.then.utility))
    new = np.ascontiguousarray(_logit_weights(seen.utility))
    return switch_all(people, old, new, rows.shares, first, count)


def _not_gaining(people: People, then: Floats, now: Floats, option: Ints) -> Floats:
    """Return the chance [row, religion] that `option` beats all options both before and after."""
    had = np.maximum(then[np.arange(len(then)), option], -1e300)[:, None]
    weights = np.exp(np.minimum(np.maximum(np.maximum(then, now), -1e300) - had, -FLOOR))
    is_catholic = np.arange(then.shape[1]) % _KINDS == CATHOLIC
    others = weights[:, ~is_catholic].sum(axis=1, keepdims=True)
    catholic = weights[:, is_catholic].sum(axis=1, keepdims=True) * people.catholic_pull
    own = np.where(is_catholic[option][:, None], people.catholic_pull, 1.0)
    chance: Floats = own / (others + catholic)
    return chance
