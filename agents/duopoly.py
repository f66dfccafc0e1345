"""The students and the two schools of one market in Mehta's game."""

import math
from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np
from scipy.special import ndtr, ndtri

from schoolmarket.agents.base import Agent
from schoolmarket.agents.market import Market
from schoolmarket.agents.vocabulary import Floats


@dataclass(frozen=True)
class EntryCosts:
    """Normal; the first of each pair is for a new charter, and the second for one that is open."""

    mean: tuple[float, float]
    spread: tuple[float, float]


class Game(Protocol):
    """What these agents know of their model."""

    entry_costs: EntryCosts
    effort_noise: float

    def draw(self, purpose: str, name: str) -> float: ...


class _Player(Agent[Market]):
    def __init__(self, game: Game, market_id: str) -> None:
        super().__init__(cast(Market, game))
        self.game, self.market_id = game, market_id


class Students(_Player):
    """A market's continuum of students, who differ in ability and in distance."""

    def __init__(self, game: Game, market_id: str, ability: float, spread: float) -> None:
        super().__init__(game, market_id)
        self.ability, self.spread = ability, spread
        self.charter_share = 0.0

    @staticmethod
    def chance_of_charter(
        ability: Floats, gain: Floats, cost: Floats, taste_spread: Floats | float
    ) -> Floats:
        """Equation 13: `gain` is the charter's edge per unit of ability, `cost` its extra cost."""
        chance: Floats = ndtr((ability * gain - cost) / (np.sqrt(2) * taste_spread))
        return chance


class EffortSchool(_Player):
    """A school that chooses how hard to make its students work. The public one is always open."""

    role = "public"

    def __init__(self, game: Game, market_id: str) -> None:
        super().__init__(game, market_id)
        self.effort = self.score = math.nan

    def exert(self, chosen: float) -> float:
        """Equation 6: the effort that comes of the one it chose."""
        shock = ndtri(self.game.draw(f"{self.role} effort", self.market_id))
        self.effort = chosen * math.exp(self.game.effort_noise * shock)
        return self.effort


class Charter(EffortSchool):
    """The market's would-be charter."""

    role = "charter"

    def __init__(self, game: Game, market_id: str) -> None:
        super().__init__(game, market_id)
        self.is_open = False

    def surplus(self, value: float) -> float:
        """Equation 8: it wants to be open if this is not negative."""
        costs, shock = self.game.entry_costs, ndtri(self.game.draw("entry", self.market_id))
        return float(value - costs.mean[self.is_open] - costs.spread[self.is_open] * shock)
