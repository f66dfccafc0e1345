"""The two ways to solve the game: compiled, or by calling the rules of users' classes.

The kernels hold the built-in rules in closed form. `RuleSolver` makes the same search in NumPy,
for all markets at once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from schoolmarket.abm.kernels import duopoly as kernels
from schoolmarket.abm.kernels.duopoly import LEAST_EFFORT, MOST_EFFORT, Markets, Technology
from schoolmarket.abm.rule_calls import call_for_all, is_own
from schoolmarket.agents.duopoly import CHARTER, PUBLIC, EffortSchool, Prospect, Students
from schoolmarket.agents.frozen import read_only
from schoolmarket.agents.vocabulary import Floats, Ints

_BUILT_IN = (Students.chance_of_charter, EffortSchool.payoff)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(12)  # of a standard normal ability
_WEIGHTS /= _WEIGHTS.sum()
_LEAST_ABILITY = 1e-3  # of a school's students, as in the kernel
_MOST_ROUNDS = 200
_TOLERANCE = 1e-7


class Solver(Protocol):
    """What the module of kernels and a `RuleSolver` both offer."""

    def monopoly_efforts(self, t: Technology, m: Markets, school: int) -> Floats: ...
    def equilibria(self, t: Technology, m: Markets, starts: Floats) -> Floats: ...
    def sort_all(self, t: Technology, m: Markets, efforts: Floats) -> Floats: ...
    def charter_values(
        self, t: Technology, m: Markets, efforts: Floats, rivals: Floats
    ) -> Floats: ...


def solver_for(
    students: type[Students], public: type[EffortSchool], charter: type[EffortSchool]
) -> Solver:
    """Return the kernels, unless a class overrides a rule that they hold."""
    rules = (students.chance_of_charter, public.payoff, charter.payoff)
    if any(is_own(rule, _BUILT_IN) for rule in rules):
        return RuleSolver(students.chance_of_charter, (public.payoff, charter.payoff))
    return kernels


def some_markets(markets: Markets, rows: Ints | NDArray[np.bool]) -> Markets:
    """Return the given rows of the markets."""
    return read_only(Markets(*(column[rows] for column in markets)))


@dataclass(frozen=True)
class RuleSolver:
    """Finds the equilibrium of any rule of choice and any payoffs. NaN means that there is none."""

    chance_of_charter: Callable[[Floats, Floats, Floats, float], Floats]
    payoffs: tuple[Callable[[Prospect], Floats], ...]  # by school

    def monopoly_efforts(self, t: Technology, m: Markets, school: int) -> Floats:
        return self._best_responses(t, m, school, np.full(len(m.size), np.nan))

    def equilibria(self, t: Technology, m: Markets, starts: Floats) -> Floats:
        """Alternate best responses. Between full searches each school climbs from where it is."""
        found = np.full((len(starts), 2), np.nan)
        efforts = np.column_stack([starts, np.full(len(starts), np.nan)])
        is_searching = np.ones(len(starts), bool)
        rows = np.flatnonzero(~np.isnan(starts))
        for _ in range(_MOST_ROUNDS):
            if not len(rows):
                break
            before = efforts[rows]
            for school in (CHARTER, PUBLIC):
                rows_searching = rows[is_searching[rows]]
                efforts[rows_searching, school] = self._best_of_grid(
                    t, some_markets(m, rows_searching), school, efforts[rows_searching, 1 - school]
                )
                efforts[rows, school] = self._climb(
                    t,
                    some_markets(m, rows),
                    school,
                    efforts[rows, 1 - school],
                    efforts[rows, school],
                )
            change = np.abs(efforts[rows] - before).sum(axis=1)
            is_done = is_searching[rows] & (change < 100 * _TOLERANCE)
            found[rows[is_done]] = efforts[rows[is_done]]
            is_searching[rows] = change < _TOLERANCE
            rows = rows[~is_done & ~np.isnan(efforts[rows]).any(axis=1)]
        return found

    def sort_all(self, t: Technology, m: Markets, efforts: Floats) -> Floats:
        """Return the charter's share, and mean ability at each school, as [3, market]."""
        if not is_own(self.chance_of_charter, _BUILT_IN):
            return kernels.sort_all(t, m, efforts)
        found = np.full((3, len(efforts)), np.nan)
        made = np.array([_inputs(t, m, school, efforts[:, school]) for school in (PUBLIC, CHARTER)])
        homework = t.homework_cost * (efforts[:, CHARTER] - efforts[:, PUBLIC])
        cost = homework[:, None] + t.distance_cost * m.extra_km + t.charter_cost
        abilities = m.ability[:, None] + m.spread[:, None] * _NODES
        peers = np.array([m.ability, m.ability])  # [school, market]
        rows = np.flatnonzero(~np.isnan(homework))
        for _ in range(_MOST_ROUNDS):
            if not len(rows):
                break
            scores = made[:, rows] * peers[:, rows] ** t.peers[:, None]
            gain = scores[CHARTER] - scores[PUBLIC] - t.charter_cost_ability
            chances = call_for_all(
                self.chance_of_charter,
                (*cost[rows].shape, len(_NODES)),  # [market, bin, ability]
                abilities[rows][:, None, :],
                gain[:, None, None],
                cost[rows][:, :, None],
                t.taste_spread,
                low=0,
                high=1,
            )
            at_charter = np.einsum("mba,mb->ma", chances, m.bin_share[rows])
            masses = np.array([1 - at_charter, at_charter]) * _WEIGHTS
            shares = masses.sum(axis=2)
            # A school that nobody chooses is thought to have the market's mean ability.
            excess = (masses @ _NODES) / np.maximum(shares, 1e-12)
            now = np.maximum(m.ability[rows] + m.spread[rows] * excess, _LEAST_ABILITY)
            is_done = np.abs(now - peers[:, rows]).sum(axis=0) < 1e-12
            peers[:, rows] = now
            found[0, rows[is_done]] = shares[CHARTER, is_done].clip(0, 1)
            found[1:, rows[is_done]] = now[:, is_done]
            rows = rows[~is_done]
        return found

    def charter_values(self, t: Technology, m: Markets, efforts: Floats, rivals: Floats) -> Floats:
        return self._payoffs(t, m, CHARTER, efforts, rivals)

    def _payoffs(
        self, t: Technology, m: Markets, school: int, effort: Floats, rival: Floats
    ) -> Floats:
        """A rival's effort of NaN means that the school has the market to itself."""
        both = np.column_stack([rival, effort] if school == CHARTER else [effort, rival])
        share, *peers = self.sort_all(t, m, both)
        if school == PUBLIC:
            share = 1 - share
        is_alone = np.isnan(rival)
        size = m.size * np.where(is_alone, 1.0, share)
        ability = np.where(is_alone, m.ability, peers[school])
        score = ability ** (1 + t.peers[school]) * _inputs(t, m, school, effort)

        known = ~np.isnan(score)
        values = np.full(len(effort), np.nan)
        if known.any():
            prospect = Prospect(
                effort=effort[known],
                capital=m.capital[known, school],
                size=size[known],
                ability=ability[known],
                score=score[known],
                score_value=float(t.score_value[school]),
                effort_cost=t.effort_cost[school],
            )
            values[known] = call_for_all(self.payoffs[school], prospect.size.shape, prospect)
        return values

    def _best_responses(self, t: Technology, m: Markets, school: int, rival: Floats) -> Floats:
        return self._climb(t, m, school, rival, self._best_of_grid(t, m, school, rival))

    def _best_of_grid(self, t: Technology, m: Markets, school: int, rival: Floats) -> Floats:
        """Return where to start climbing, in case the payoff has several peaks."""
        grid = MOST_EFFORT * 0.55 ** np.arange(kernels.GRID)
        values = [self._payoffs(t, m, school, np.full(len(rival), each), rival) for each in grid]
        best: Floats = grid[np.nan_to_num(values, nan=-np.inf).argmax(axis=0)]
        return best

    def _climb(
        self, t: Technology, m: Markets, school: int, rival: Floats, start: Floats
    ) -> Floats:
        """Return the nearest peak, by Newton's method on log effort with limited steps."""
        nudge = 1e-4
        found = np.full(len(start), np.nan)
        point = np.log(start)
        longest = np.full(len(start), 0.5)
        last = np.zeros(len(start))
        rows = np.flatnonzero(~np.isnan(start))
        for _ in range(100):
            if not len(rows):
                break
            markets = some_markets(m, rows)
            down, here, up = (
                self._payoffs(t, markets, school, np.exp(point[rows] + offset), rival[rows])
                for offset in (-nudge, 0.0, nudge)
            )
            slope = (up - down) / (2 * nudge)
            bend = (up - 2 * here + down) / nudge**2
            step = np.sign(slope) * longest[rows]
            np.divide(-slope, bend, out=step, where=bend < 0)
            longest[rows] /= np.where(step * last[rows] < 0, 2, 1)
            step = step.clip(-longest[rows], longest[rows])
            moved = (point[rows] + step).clip(math.log(LEAST_EFFORT), math.log(MOST_EFFORT))
            last[rows] = moved - point[rows]
            point[rows] = moved
            is_done = np.abs(last[rows]) < 1e-5
            found[rows[is_done]] = np.exp(moved[is_done])
            rows = rows[~is_done & ~np.isnan(moved)]
        return found


def _inputs(t: Technology, m: Markets, school: int, effort: Floats) -> Floats:
    return kernels.inputs_all(t, school, effort.copy(), m.capital[:, school].copy())
