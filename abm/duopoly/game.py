"""Every market's game, solved before any shock, and the effects that follow from it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.kernels import duopoly as kernels
from schoolmarket.abm.kernels.duopoly import LEAST_EFFORT, MOST_EFFORT, Markets, Technology
from schoolmarket.agents.duopoly import EntryCosts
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
class Economy:
    name: str
    base_year: int
    market_ids: tuple[str, ...]
    markets: Markets
    technology: Technology
    appeal: Floats  # [market], what a charter gets from the market's size and its Black share
    entry_costs: EntryCosts
    effort_noise: float
    _solved: dict[tuple[float, bool], Solution] = field(
        init=False, default_factory=dict, repr=False
    )

    def solution(self, capital_factor: float = 1.0, is_monopoly: bool = False) -> Solution:
        key = (capital_factor, is_monopoly)
        if key not in self._solved:
            self._solved[key] = self.solve(*key, _OTHER_STARTS)
        return self._solved[key]

    def solve(
        self, capital_factor: float, is_monopoly: bool, other_starts: tuple[float, ...]
    ) -> Solution:
        """The equilibrium kept is the first found, starting from the monopolist's effort."""
        t, capital = self.technology, self.markets.capital * (1.0, capital_factor)
        alone = kernels.monopoly_efforts(t, self.markets, 0)
        if is_monopoly:
            capital[:, 1] = capital_factor * capital[:, 0]
        markets = self.markets._replace(capital=capital)
        if is_monopoly:
            found = np.column_stack(
                [np.full_like(alone, np.nan), kernels.monopoly_efforts(t, markets, 1)]
            )[None]
        else:
            starts = [alone, *(np.full_like(alone, start) for start in other_starts)]
            found = np.array([kernels.equilibria(t, markets, start) for start in starts])
        efforts = found[np.isnan(found[..., 1]).argmin(axis=0), np.arange(len(alone))]
        distinct = (np.diff(np.sort(found[..., 1], axis=0), axis=0) > _SAME).sum(axis=0)
        value = kernels.charter_values(t, markets, efforts[:, 1].copy(), efforts[:, 0].copy())
        count = np.where(np.isnan(value), 0, 1 + distinct)
        return Solution(markets, is_monopoly, alone, efforts, value + self.appeal, count)

    def extra_cost(self, efforts: Floats, extra_km: Floats) -> Floats:
        """What the charter costs a student beyond the public school; `efforts` is [..., school]."""
        t, homework = self.technology, efforts[..., 1] - efforts[..., 0]
        cost: Floats = t.homework_cost * homework + t.distance_cost * extra_km + t.charter_cost
        return cost

    def effects(self, solution: Solution, monopoly_effort: Floats, efforts: Floats) -> Effects:
        """At any efforts: those chosen, or those that came of them."""
        t, markets = self.technology, solution.markets

        def per_ability(school: int, effort: Floats, peers: Floats) -> Floats:
            made = kernels.inputs_all(t, school, effort.copy(), markets.capital[:, school].copy())
            scores: Floats = made * peers ** t.peers[school]
            return scores

        if solution.is_monopoly:
            share, at_public, at_charter = (
                np.ones_like(markets.size),
                markets.ability,
                markets.ability,
            )
        else:
            share, at_public, at_charter = kernels.sort_all(t, markets, efforts)
        monopoly = per_ability(0, monopoly_effort, markets.ability)
        direct = per_ability(1, efforts[:, 1], at_charter) - monopoly
        spillover = per_ability(0, efforts[:, 0], at_public) - monopoly
        return Effects(share, at_public, at_charter, monopoly, direct, spillover)
