"""Taxes, school quality and prices at which nobody wants to move, switch or vote otherwise."""

from functools import partial

import numpy as np
from scipy.optimize import root

from schoolmarket.abm import fixed_point
from schoolmarket.abm.errors import ConvergenceError
from schoolmarket.abm.kernels import metro as kernels
from schoolmarket.abm.metro.economy import Metropolis, Solution, Terms
from schoolmarket.abm.metro.housing import Housing, first_prices
from schoolmarket.agents.metro import State, VotingDistrict
from schoolmarket.agents.vocabulary import Floats

_TOLERANCE = 1e-8
# The share of each step taken, the most rounds, and the residual at which to hand over.
# A district about to tip slows the steps as an equilibrium would, hence the second, closer try.
_STEPS = ((0.5, 60, 3e-3), (0.5, 100, 3e-4), (0.3, 400, _TOLERANCE), (0.1, 800, _TOLERANCE))
_AID_UNIT = 1e4  # of extra aid in the state, to be of a size with the rest


def solve_benchmark(metropolis: Metropolis, near: Solution | None = None) -> Solution:
    return _Rounds(metropolis, Terms(), None, near).solve()


def solve_policy(metropolis: Metropolis, benchmark: Solution, terms: Terms) -> Solution:
    """From the benchmark, with its Catholic donations and its pinned price held fixed."""
    return _Rounds(metropolis, terms, benchmark, benchmark).solve()


class _Rounds:
    """The state is four rows by district, then the income tax, log donors' rate and extra aid.

    The rows are the tax rate, and the logs of spending, peers and the tax base a student.
    """

    def __init__(
        self, metropolis: Metropolis, terms: Terms, past: Solution | None, near: Solution | None
    ) -> None:
        self._metropolis, self._terms, self._past = metropolis, terms, past
        people, self._vouchers = metropolis.people, terms.amounts(metropolis)
        self._amenity = (1 - people.school - people.consumption) * np.log(metropolis.quality)
        prices = near.offer.price if near else first_prices(metropolis)
        self._housing = Housing(metropolis, prices, near.slopes if near else None)
        self._start = near.state if near else self._first_state(prices)
        self._tax = self._split(self._start)[0][0]
        self._path: list[Floats] = []
        self._residuals: list[float] = []

    def _first_state(self, prices: Floats) -> Floats:
        m, mean = self._metropolis, self._metropolis.people.incomes.mean()
        base = (m.by_district(m.people.houses * prices) + m.nonresidential) / m.by_district(
            m.people.houses
        )
        rows = (
            np.full(len(base), 0.15),
            np.log(0.15 * base + m.aid),
            np.full(len(base), np.log(mean)),
            np.log(base),
        )
        return np.append(rows, [m.aid.mean() / mean, 0.0, 0.0])

    @staticmethod
    def _split(state: Floats) -> tuple[Floats, Floats]:
        return state[:-3].reshape(4, -1), state[-3:]

    def _offer(self, state: Floats, prices: Floats) -> kernels.Offer:
        m, ((tax, spending, peers, base), (income_tax, donors, extra)) = (
            self._metropolis,
            self._split(state),
        )
        quality = np.exp(m.people.peers * peers + (1 - m.people.peers) * spending)
        crowding, at = (m.aid + _AID_UNIT * extra) / np.exp(base), m.district
        match = 1 + m.subsidy[at] * np.exp(donors)
        return kernels.Offer(
            at,
            self._amenity,
            prices,
            tax[at],
            quality[at],
            crowding[at],
            match,
            self._vouchers,
            income_tax,
        )

    def _demand(self, state: Floats, prices: Floats) -> kernels.Totals:
        people, offer = self._metropolis.people, self._offer(state, prices)
        if self._past is None:
            return kernels.choose(people, offer)
        return kernels.choose_again(people, self._past.offer, offer, self._metropolis.moving)

    def _choices(self, state: Floats, exact: bool) -> kernels.Totals:
        m, housing, tax = self._metropolis, self._housing, self._split(state)[0][0]
        if self._past and not m.moving:
            return self._demand(state, housing.prices)  # nothing is traded, so prices stay
        # A tax is capitalised, so a good guess keeps the gaps between prices with tax.
        gross, factor = housing.prices * (1 + self._tax[m.district]), 1 + tax[m.district]
        gross += m.pinned_price * factor[m.pinned] - gross[m.pinned]
        housing.prices, self._tax = np.maximum(gross / factor, housing.prices / 2), tax
        housing.prices[m.pinned] = m.pinned_price
        last = self._residuals[-1] if self._residuals else 1e-7 if self._past else 1e-2
        return housing.clear(
            partial(self._demand, state), max(0.01 * min(last, 1) * (not exact), 1e-11)
        )

    def _round(self, step: float, state: Floats, *, exact: bool = False) -> Floats:
        """Households choose, prices clear, districts vote, and the state balances its budget."""
        m, ((tax, *_), (_, donors, extra)) = self._metropolis, self._split(state)
        self._totals = totals = self._choices(state, exact)
        incomes, chosen = (
            m.people.incomes,
            totals.chosen.sum(axis=1).reshape(len(m.people.incomes), -1, 3),
        )
        students = np.maximum(m.by_district(chosen[..., 0].sum(axis=0)), 1e-100)
        peers = (m.by_district(incomes @ chosen[..., 0]) / students).clip(incomes.min())

        paid, raised = (chosen.sum(axis=1) * self._vouchers).sum(), self._terms.income_tax
        extra = self._terms.extra_aid
        if raised is not None:
            extra = (raised * incomes.mean() - paid - m.aid @ students) / students.sum()
        aid, homes = m.aid + extra, m.by_district(m.people.houses * self._housing.prices)
        voted = [
            VotingDistrict.vote(v, kernels.VOTE_STEP, t)
            for v, t in zip(totals.votes, tax, strict=True)
        ]
        tax = np.maximum(
            voted, VotingDistrict.least_tax((m.floor - aid) * students, homes, m.nonresidential)
        )
        base = (homes + m.nonresidential / (1 + tax)) / students
        if self._past and self._past.donations > 0:
            donors = np.log(
                self._past.donations / (1e-100 + m.subsidy[m.district] @ totals.tuition[1::3])
            )
        rows = tax, np.log(np.maximum(tax * base + aid, 1.0)), np.log(peers), np.log(base)
        wanted = np.append(
            rows, [State.balance(aid @ students, paid, incomes.mean()), donors, extra / _AID_UNIT]
        )
        self._path.append(state)
        self._residuals.append(float(np.abs(wanted - state).max()))
        moved: Floats = state + step * (wanted - state).clip(-1, 1)
        return moved

    def solve(self) -> Solution:
        """Plain steps pick the equilibrium, and quicker methods only finish what they began."""
        state = self._start
        for step, most, tolerance in _STEPS:
            state = self._iterate(state, step, most, tolerance)
            path, prices, tax = (
                self._path[-min(most, 150) :],
                self._housing.prices.copy(),
                self._tax,
            )
            for finish in (lambda same: same, self._by_anderson, self._by_newton):
                try:
                    point = finish(state)
                except ConvergenceError:  # it extrapolated to where no prices clear
                    self._housing.prices, self._tax = prices.copy(), tax
                    continue
                if self._residuals[-1] <= _TOLERANCE:
                    return self._solution(point)
                if self._left <= 0:
                    raise self._failure(np.array(path))
        raise self._failure(np.array(path))

    @property
    def _left(self) -> int:
        return self._metropolis.max_iterations - len(self._path)

    def _iterate(
        self, state: Floats, step: float, most: int, tolerance: float, memory: int = 0
    ) -> Floats:
        play, most = partial(self._round, step), min(most, self._left)
        return fixed_point.solve(
            play, state, tolerance=step * tolerance, max_iterations=most, memory=memory
        ).point

    def _by_anderson(self, state: Floats) -> Floats:
        return self._iterate(state, 0.5, 60, _TOLERANCE, memory=6)

    def _by_newton(self, state: Floats) -> Floats:
        """For a district whose vote spirals around its resting point."""
        if len(state) > len(self._path):  # its slopes would cost more than all rounds so far
            return state

        def gap(point: Floats) -> Floats:
            return self._round(1.0, point, exact=True) - point

        options = {
            "maxfev": min(4 * len(state), self._left),
            "eps": 1e-14,
            "xtol": 1e-11,
            "factor": 0.01,
        }
        found: Floats = root(gap, state, options=options).x
        gap(found)
        return found

    def _solution(self, state: Floats) -> Solution:
        (tax, spending, peers, _), (*_, extra) = self._split(state)
        offer, slopes = self._offer(state, self._housing.prices), self._housing.slopes
        rows = tax, np.exp(spending), np.exp(peers)
        return Solution(
            offer, self._totals, *rows, _AID_UNIT * extra, state, slopes, tuple(self._residuals)
        )

    def _failure(self, path: Floats) -> ConvergenceError:
        names = self._metropolis.districts
        taxes = path[:, : len(names)]
        travelled = np.abs(np.diff(taxes, axis=0)).sum(axis=0)
        worst = int(travelled.argmax())
        if travelled[worst] > 3 * np.ptp(taxes[:, worst]) > 1e-6:
            return ConvergenceError(
                f"The equilibrium cycles: the tax rate of {names[worst]} swings between "
                f"{taxes[:, worst].min():.4f} and {taxes[:, worst].max():.4f}, and never settles.",
                "Its majority tips back and forth. A slightly different policy or a higher "
                "taste_spread may settle it.",
            )
        return ConvergenceError(
            f"The equilibrium was still moving after {len(self._path)} rounds, by "
            f"{self._residuals[-1]:.1e} a round.",
            "Raise max_iterations, or taste_spread.",
        )
