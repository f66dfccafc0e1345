"""Taxes, school quality and prices at which nobody wants to move, switch or vote otherwise."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import root

from schoolmarket.abm import fixed_point
from schoolmarket.abm.kernels import metro as kernels
from schoolmarket.abm.kernels.metro_options import Offer
from schoolmarket.abm.metro.decisions import BUILT_IN, Decisions
from schoolmarket.abm.metro.economy import Metropolis, Solution, Terms
from schoolmarket.abm.metro.housing import Housing, first_prices
from schoolmarket.agents.frozen import read_only
from schoolmarket.agents.metro import PUBLIC
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import ConvergenceError

_TOLERANCE = 1e-8
# The share of each step taken, the most rounds, and the residual at which to hand over.
# A district about to tip slows the steps as an equilibrium would, hence the second, closer try.
_STEPS = ((0.5, 60, 3e-3), (0.5, 100, 3e-4), (0.3, 400, _TOLERANCE), (0.1, 800, _TOLERANCE))
_AID_UNIT = 1e4  # of extra aid in the state, to be of a size with the rest


def solve_benchmark(
    metropolis: Metropolis, near: Solution | None = None, decisions: Decisions = BUILT_IN
) -> Solution:
    """Return the equilibrium without policies. The search starts from `near`, if given."""
    return _Rounds(metropolis, Terms(), None, near, decisions).solve()


def solve_policy(
    metropolis: Metropolis, benchmark: Solution, terms: Terms, decisions: Decisions = BUILT_IN
) -> Solution:
    """From the benchmark, with its Catholic donations and its pinned price held fixed."""
    return _Rounds(metropolis, terms, benchmark, benchmark, decisions).solve()


class _Unknowns(NamedTuple):
    """What the rounds iterate on. The solvers see it as one vector, the state."""

    tax: Floats  # [district], and so are the next three
    log_spending: Floats
    log_peers: Floats
    log_base: Floats  # the tax base a student
    income_tax: float
    log_donors: float  # the factor on donors' rates of matching
    extra_aid: float  # in `_AID_UNIT`

    @classmethod
    def of(cls, state: Floats) -> "_Unknowns":
        tax, log_spending, log_peers, log_base = state[:-3].reshape(4, -1)
        return cls(tax, log_spending, log_peers, log_base, state[-3], state[-2], state[-1])

    @property
    def state(self) -> Floats:
        return np.append(self[:4], self[4:])


class _Rounds:
    """One search for an equilibrium. `past` is the benchmark, if this is a policy's."""

    def __init__(
        self,
        metropolis: Metropolis,
        terms: Terms,
        past: Solution | None,
        near: Solution | None,
        decisions: Decisions,
    ) -> None:
        people = metropolis.people
        self._metropolis = metropolis
        self._terms = terms
        self._past = past
        self._decisions = decisions
        self._households = decisions.choices
        self._vouchers = terms.amounts(metropolis)
        self._amenity = (1 - people.school - people.consumption) * np.log(metropolis.quality)
        prices = near.offer.price if near else first_prices(metropolis)
        self._housing = Housing(metropolis, prices, near.slopes if near else None)
        self._start = near.state.copy() if near else self._first_state(prices)
        self._tax = _Unknowns.of(self._start).tax
        self._path: list[Floats] = []
        self._residuals: list[float] = []

    def _first_state(self, prices: Floats) -> Floats:
        m = self._metropolis
        mean_income = m.incomes.mean()
        base = (m.by_district(m.houses * prices) + m.nonresidential) / m.by_district(m.houses)
        return _Unknowns(
            tax=np.full(len(base), 0.15),
            log_spending=np.log(0.15 * base + m.aid),
            log_peers=np.full(len(base), np.log(mean_income)),
            log_base=np.log(base),
            income_tax=m.aid.mean() / mean_income,
            log_donors=0.0,
            extra_aid=0.0,
        ).state

    def _offer(self, now: _Unknowns, prices: Floats) -> Offer:
        m = self._metropolis
        quality = np.exp(m.people.peers * now.log_peers + (1 - m.people.peers) * now.log_spending)
        crowding = (m.aid + _AID_UNIT * now.extra_aid) / np.exp(now.log_base)
        offer = Offer(
            district=m.district,
            amenity=self._amenity,
            price=prices.copy(),
            tax=now.tax[m.district],
            public=quality[m.district],
            crowding=crowding[m.district],
            match=1 + m.subsidy[m.district] * np.exp(now.log_donors),
            voucher=self._vouchers,
            income_tax=now.income_tax,
        )
        # Locked like a solution's, so that the kernels are compiled for one type of offer.
        return read_only(offer)

    def _demand(self, offer: Offer, prices: Floats, *, in_full: bool = False) -> kernels.Totals:
        """No round needs religions or school quality, so only the solution asks for them."""
        m = self._metropolis
        offer = offer._replace(price=read_only(prices.copy()))
        if self._past is None:
            return self._households.choose(m.people, offer)
        return self._households.choose_again(m.people, self._past.offer, offer, m.moving, in_full)

    def _choices(self, now: _Unknowns, exact: bool) -> kernels.Totals:
        """Return what households choose, once prices have cleared."""
        m = self._metropolis
        housing = self._housing
        demand = partial(self._demand, self._offer(now, housing.prices))
        if self._past and not m.moving:
            return demand(housing.prices)  # nothing is traded, so prices stay
        # A tax is capitalised, so a good guess keeps the gaps between prices with tax.
        gross = housing.prices * (1 + self._tax[m.district])
        factor = 1 + now.tax[m.district]
        gross += m.pinned_price * factor[m.pinned] - gross[m.pinned]
        housing.prices = np.maximum(gross / factor, housing.prices / 2)
        housing.prices[m.pinned] = m.pinned_price
        self._tax = now.tax
        # Prices need be no closer than the rest of the state is.
        first_residual = 1e-7 if self._past else 1e-2
        residual = self._residuals[-1] if self._residuals else first_residual
        tolerance = 0.0 if exact else 0.01 * min(residual, 1)
        return housing.clear(demand, max(tolerance, 1e-11))

    def _round(self, step: float, state: Floats, *, exact: bool = False) -> Floats:
        """Households choose, prices clear, districts vote, and the state balances its budget."""
        now = _Unknowns.of(state)
        wanted = self._response(now, self._choices(now, exact)).state
        self._path.append(state)
        self._residuals.append(float(np.abs(wanted - state).max()))
        moved: Floats = state + step * (wanted - state).clip(-1, 1)
        return moved

    def _response(self, now: _Unknowns, totals: kernels.Totals) -> _Unknowns:
        """Return what districts, donors and the state make of households' choices."""
        m = self._metropolis
        decisions = self._decisions
        mean_income = m.incomes.mean()
        chosen = totals.chosen.sum(axis=1).reshape(len(m.incomes), -1, 3)
        in_public = chosen[..., PUBLIC]
        students = np.maximum(m.by_district(in_public.sum(axis=0)), 1e-100)
        peers = (m.by_district(m.incomes @ in_public) / students).clip(m.incomes.min())

        vouchers = (chosen.sum(axis=1) * self._vouchers).sum()
        extra_aid = self._terms.extra_aid
        if self._terms.income_tax is not None:
            budget = decisions.budget(self._terms.income_tax, vouchers, mean_income)
            extra_aid = float((budget - vouchers - m.aid @ students) / students.sum())
        aid = m.aid + extra_aid

        homes = m.by_district(m.houses * self._housing.prices)
        least = decisions.least_tax((m.floor - aid) * students, homes, m.nonresidential)
        tax = np.maximum(decisions.vote(totals.votes, now.tax), least)
        base = (homes + m.nonresidential / (1 + tax)) / students

        log_donors = now.log_donors
        if self._past and self._past.donations > 0:
            matched = m.subsidy[m.district] @ totals.tuition[1::3]
            log_donors = float(np.log(self._past.donations / (1e-100 + matched)))
        return _Unknowns(
            tax=tax,
            log_spending=np.log(np.maximum(tax * base + aid, 1.0)),
            log_peers=np.log(peers),
            log_base=np.log(base),
            income_tax=decisions.balance(float(aid @ students), vouchers, mean_income),
            log_donors=log_donors,
            extra_aid=extra_aid / _AID_UNIT,
        )

    def solve(self) -> Solution:
        """Plain steps pick the equilibrium, and quicker methods only finish what they began."""
        state = self._start
        for step, most, tolerance in _STEPS:
            state = self._iterate(state, step, most, tolerance)
            path = self._path[-min(most, 150) :]
            prices = self._housing.prices.copy()
            tax = self._tax
            for finish in (lambda same: same, self._by_anderson, self._by_newton):
                try:
                    point = finish(state)
                except ConvergenceError:  # it extrapolated to where no prices clear
                    self._housing.prices = prices.copy()
                    self._tax = tax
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
        play = partial(self._round, step)
        most = min(most, self._left)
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
        found = _Unknowns.of(state)
        offer = self._offer(found, self._housing.prices)
        return Solution(
            offer=offer,
            totals=self._demand(offer, offer.price, in_full=True),
            tax=found.tax,
            spending=np.exp(found.log_spending),
            peers=np.exp(found.log_peers),
            extra_aid=_AID_UNIT * found.extra_aid,
            state=state,
            slopes=self._housing.slopes,
            residuals=tuple(self._residuals),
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
