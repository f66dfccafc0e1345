"""Every market's game, solved before any shock, and the effects that follow from it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.duopoly.solvers import Solver, some_markets
from schoolmarket.abm.kernels import duopoly as kernels
from schoolmarket.abm.kernels.duopoly import LEAST_EFFORT, MOST_EFFORT, Markets, Technology
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.duopoly import CHARTER, PUBLIC, EntryCosts
from schoolmarket.agents.frozen import Frozen, read_only
from schoolmarket.agents.vocabulary import Floats, Ints

_OTHER_STARTS = (0.1, 20.0)
_SAME = 1e-4


class Solution(NamedTuple):
    """By market. Where no equilibrium is found, efforts and value are NaN."""

    markets: Markets  # with the capital that the rules give
    is_monopoly: bool  # whether a charter that enters takes every student
    monopoly_effort: Floats
    efforts: Floats  # [market, school]
    entry_value: Floats
    equilibria: Ints  # how many different ones the starts led to

    @property
    def status(self) -> list[str]:
        """A few words for each market on how its search ended."""
        efforts = np.column_stack([self.monopoly_effort, self.efforts])
        cornered = ((efforts < 1.001 * LEAST_EFFORT) | (efforts > 0.999 * MOST_EFFORT)).any(axis=1)
        cases = {
            "no equilibrium found": np.isnan(self.entry_value),
            "several equilibria": self.equilibria > 1,
            "effort at a bound": cornered,
        }
        return [str(word) for word in np.select(list(cases.values()), list(cases), "solved")]


class Effects(NamedTuple):
    """By market, were its charter open (section 6.1). Gains are per unit of a student's ability."""

    share: Floats
    at_public: Floats  # mean ability
    at_charter: Floats
    monopoly: Floats  # the monopolist's score per unit of ability
    direct: Floats
    spillover: Floats


@dataclass(frozen=True, eq=False)
class Economy(Frozen):
    """Markets and parameters. It never changes, so models may share it and its solutions."""

    name: str
    base_year: int
    market_ids: tuple[str, ...]
    markets: Markets
    technology: Technology
    appeal: Floats  # [market], what a charter gets from the market's size and its Black share
    entry_costs: EntryCosts
    effort_noise: float
    size_appeal: float = 0.0  # what a unit of size adds to `appeal`

    def with_input(self, name: str, row: int, school: int | None, value: float) -> "Economy":
        """Return a copy in which one figure of `markets` is changed."""
        column = getattr(self.markets, name).copy()
        column[row if school is None else (row, school)] = value
        markets = self.markets._replace(**{name: column})
        appeal = self.appeal + self.size_appeal * (markets.size - self.markets.size)
        return replace(self, markets=markets, appeal=appeal)

    def solution(
        self, capital_factor: float = 1.0, is_monopoly: bool = False, solver: Solver = kernels
    ) -> Solution:
        """Return every market's equilibrium. Only those of the built-in rules are remembered."""
        if solver is not kernels:
            return self.solve(capital_factor, is_monopoly, _OTHER_STARTS, solver)
        key = (capital_factor, is_monopoly)
        return _usual_solution(self, *key)

    def solve(
        self,
        capital_factor: float,
        is_monopoly: bool,
        other_starts: tuple[float, ...],
        solver: Solver = kernels,
    ) -> Solution:
        """The equilibrium kept is the first found, starting from the monopolist's effort."""
        technology = self.technology
        markets = self._markets_under(capital_factor, is_monopoly)
        alone = solver.monopoly_efforts(technology, self.markets, PUBLIC)
        if is_monopoly:
            charter = solver.monopoly_efforts(technology, markets, CHARTER)
            found = np.column_stack([np.full_like(alone, np.nan), charter])[None]
        else:
            starts = [alone, *(np.full_like(alone, start) for start in other_starts)]
            found = np.array([solver.equilibria(technology, markets, start) for start in starts])
        by_start = found[..., CHARTER]
        efforts = found[np.isnan(by_start).argmin(axis=0), np.arange(len(alone))]
        others = (np.diff(np.sort(by_start, axis=0), axis=0) > _SAME).sum(axis=0)
        value = solver.charter_values(
            technology, markets, efforts[:, CHARTER].copy(), efforts[:, PUBLIC].copy()
        )
        count = np.where(np.isnan(value), 0, 1 + others)
        return read_only(Solution(markets, is_monopoly, alone, efforts, value + self.appeal, count))

    def solve_changes(
        self, earlier: "Economy", known: Solution, capital_factor: float, solver: Solver
    ) -> Solution:
        """Solve only the markets that differ from those of `earlier`, whose solution is `known`."""
        differs = self.appeal != earlier.appeal
        for now, before in zip(self.markets, earlier.markets, strict=True):
            differs |= (now != before).reshape(len(differs), -1).any(axis=1)
        part = replace(
            self, markets=some_markets(self.markets, differs), appeal=self.appeal[differs]
        )
        found = part.solve(capital_factor, known.is_monopoly, _OTHER_STARTS, solver)
        merged = {}
        for name in ("monopoly_effort", "efforts", "entry_value", "equilibria"):
            merged[name] = getattr(known, name).copy()
            merged[name][differs] = getattr(found, name)
        markets = self._markets_under(capital_factor, known.is_monopoly)
        return read_only(known._replace(markets=markets, **merged))

    def _markets_under(self, capital_factor: float, is_monopoly: bool) -> Markets:
        capital = self.markets.capital.copy()
        source = PUBLIC if is_monopoly else CHARTER
        capital[:, CHARTER] = capital_factor * capital[:, source]
        return self.markets._replace(capital=read_only(capital))

    def extra_cost(self, efforts: Floats, extra_km: Floats) -> Floats:
        """What the charter costs a student beyond the public school; `efforts` is [..., school]."""
        t = self.technology
        homework = efforts[..., CHARTER] - efforts[..., PUBLIC]
        cost: Floats = t.homework_cost * homework + t.distance_cost * extra_km + t.charter_cost
        return cost

    def effects(
        self, solution: Solution, monopoly_effort: Floats, efforts: Floats, solver: Solver = kernels
    ) -> Effects:
        """At any efforts: those chosen, or those that came of them."""
        t = self.technology
        markets = read_only(solution.markets)

        def per_ability(school: int, effort: Floats, peers: Floats) -> Floats:
            made = kernels.inputs_all(t, school, effort.copy(), markets.capital[:, school].copy())
            scores: Floats = made * peers ** t.peers[school]
            return scores

        if solution.is_monopoly:
            share = np.ones_like(markets.size)
            at_public = at_charter = markets.ability
        else:
            # A locked array would be compiled for separately.
            share, at_public, at_charter = solver.sort_all(t, markets, efforts.copy())
        monopoly = per_ability(PUBLIC, monopoly_effort, markets.ability)
        direct = per_ability(CHARTER, efforts[:, CHARTER], at_charter) - monopoly
        spillover = per_ability(PUBLIC, efforts[:, PUBLIC], at_public) - monopoly
        return Effects(share, at_public, at_charter, monopoly, direct, spillover)


@per_owner(None)
def _usual_solution(economy: Economy, capital_factor: float, is_monopoly: bool) -> Solution:
    return economy.solve(capital_factor, is_monopoly, _OTHER_STARTS)
