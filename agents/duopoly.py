"""The students and the two schools of one market in Mehta's game."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from schoolmarket.agents.guarded import FOR_ALL, GuardedAgent
from schoolmarket.agents.vocabulary import Floats

PUBLIC = 0  # a school's place in an array that is by school
CHARTER = 1


@dataclass(frozen=True)
class EntryCosts:
    """Normal; the first of each pair is for a new charter, and the second for one that is open."""

    mean: tuple[float, float]
    spread: tuple[float, float]


class Prospect(NamedTuple):
    """What schools would have if they tried some effort. Each array has an entry a school.

    Attributes:
        effort: Hours of homework.
        capital: Capital a student.
        size: The students that it would draw, where the mean market has about 1.
        ability: Their mean ability.
        score: Their mean score.
        score_value: What a point of the mean score is worth to it, the paper's delta.
        effort_cost: The paper's four psi: the cost of an hour alone, and for each unit of size, of
            capital and of ability.
    """

    effort: Floats
    capital: Floats
    size: Floats
    ability: Floats
    score: Floats
    score_value: float
    effort_cost: Floats


@dataclass
class DuopolyState:
    """What has happened in each market. A school that is not open has NaN."""

    is_open: NDArray[np.bool]  # [market], of its charter
    effort: Floats  # [market, school]
    score: Floats  # [market, school]
    charter_share: Floats  # [market]


class MarketInputs(Protocol):
    """What each market starts from."""

    @property
    def ability(self) -> Floats: ...
    @property
    def spread(self) -> Floats: ...
    @property
    def size(self) -> Floats: ...
    @property
    def capital(self) -> Floats: ...


class Game(Protocol):
    """What these agents know of their model. A market is given by its row."""

    entry_costs: EntryCosts
    effort_noise: float
    state: DuopolyState

    @property
    def year(self) -> int: ...
    @property
    def markets(self) -> MarketInputs: ...
    def draw(self, purpose: str, name: str) -> float: ...
    def shock(self, purpose: str, row: int) -> float: ...
    def row_of(self, market_id: str) -> int: ...
    def position(self, row: int, school: int | None) -> tuple[float, float]: ...
    def set_input(self, name: str, row: int, school: int | None, value: float) -> None: ...
    def set_open(self, row: int, is_open: bool) -> None: ...


class _Player(GuardedAgent[Game]):
    _READ_ONLY: ClassVar[Mapping[str, str]] = {"market_id": "An agent stays in its market."}
    _school: ClassVar[int | None] = None

    def __init__(self, game: Game, market_id: str) -> None:
        self._market_id = market_id
        self._row = game.row_of(market_id)
        super().__init__(game)

    @property
    def game(self) -> Game:
        """Another name for `market`."""
        return self.market

    @property
    def market_id(self) -> str:
        """Its market's name in the table of markets."""
        return self._market_id

    @property
    def pos(self) -> tuple[float, float]:  # type: ignore[override]
        """Its place in kilometres, on a diagram that has a square for each market."""
        return self.market.position(self._row, self._school)


class Students(_Player):
    """A market's continuum of students, who differ in ability and in distance.

    `ability`, `spread` and `size` can be written, and the market's game is then solved again.

    Args:
        game: The model, which creates its own agents.
        market_id: Their market.

    Example:
        ```python
        class Loyal(Students):
            @staticmethod
            def chance_of_charter(ability, gain, cost, taste_spread):
                return 0.5 * Students.chance_of_charter(ability, gain, cost, taste_spread)
        ```
    """

    RULES = ("chance_of_charter",)
    _READ_ONLY: ClassVar[Mapping[str, str]] = {
        **_Player._READ_ONLY,
        "charter_share": "It is a result of their choices. Override chance_of_charter.",
        "chance_of_charter": FOR_ALL,
    }

    @property
    def ability(self) -> float:
        """Their mean ability."""
        return float(self.market.markets.ability[self._row])

    @ability.setter
    def ability(self, value: float) -> None:
        self.market.set_input("ability", self._row, None, value)

    @property
    def spread(self) -> float:
        """The standard deviation of their ability."""
        return float(self.market.markets.spread[self._row])

    @spread.setter
    def spread(self, value: float) -> None:
        self.market.set_input("spread", self._row, None, value)

    @property
    def size(self) -> float:
        """How many they are, where the mean market has about 1."""
        return float(self.market.markets.size[self._row])

    @size.setter
    def size(self, value: float) -> None:
        self.market.set_input("size", self._row, None, value)

    @property
    def charter_share(self) -> float:
        """The share of them who last chose the charter."""
        return float(self.market.state.charter_share[self._row])

    @staticmethod
    def chance_of_charter(
        ability: Floats, gain: Floats, cost: Floats, taste_spread: Floats | float
    ) -> Floats:
        """Return the chance that students choose the charter (equation 13), for all at once.

        Schools foresee this rule when they choose their effort, and whether to enter.

        Args:
            ability: Each student's ability.
            gain: The charter's edge over the public school, for each unit of ability.
            cost: What the charter costs beyond it, in homework, distance and trouble.
            taste_spread: The standard deviation of a student's own taste for a school.

        Returns:
            A chance from 0 to 1 for each student.
        """
        chance: Floats = ndtr((ability * gain - cost) / (np.sqrt(2) * taste_spread))
        return chance


class EffortSchool(_Player):
    """A school that chooses how hard to make its students work.

    The model's own are the public schools, which are always open. `capital` can be written, and
    the market's game is then solved again.

    Args:
        game: The model, which creates its own agents.
        market_id: Its market.

    Example:
        ```python
        class Alarmed(EffortSchool):
            def choose_effort(self, best, has_rival):
                return 1.2 * best if has_rival else best
        ```
    """

    RULES: ClassVar[tuple[str, ...]] = ("payoff", "choose_effort", "exert")
    _READ_ONLY: ClassVar[Mapping[str, str]] = {
        **_Player._READ_ONLY,
        "effort": "It is chosen afresh each year. Override choose_effort or exert.",
        "score": "It is a result of effort, capital and ability. Change one of those.",
        "role": "It follows from the school's class.",
        "payoff": FOR_ALL,
    }
    _school: ClassVar[int] = PUBLIC
    _effort_draw: ClassVar[str] = "public effort"
    role: ClassVar[str] = "public"

    @property
    def capital(self) -> float:
        """Its capital a student, before any policy scales it."""
        return float(self.market.markets.capital[self._row, self._school])

    @capital.setter
    def capital(self, value: float) -> None:
        self.market.set_input("capital", self._row, self._school, value)

    @property
    def effort(self) -> float:
        """The hours of homework that it last set, or NaN if it was not open."""
        return float(self.market.state.effort[self._row, self._school])

    @property
    def score(self) -> float:
        """Its students' mean score in the last test, or NaN if it had none."""
        return float(self.market.state.score[self._row, self._school])

    @staticmethod
    def payoff(prospect: Prospect) -> Floats:
        """Return what schools maximise (equations 3 and 4), for all at once.

        The equilibrium is found from this rule, so a rival answers any change in it.

        Args:
            prospect: What each school would have at the effort that it is trying.

        Returns:
            The value of its score and its size, less the cost of its effort.
        """
        alone, by_size, by_capital, by_ability = prospect.effort_cost
        hourly_cost = (
            alone
            + by_size * prospect.size
            + by_capital * prospect.capital
            + by_ability * prospect.ability
        )
        benefit = prospect.score_value * prospect.score + prospect.size
        value: Floats = benefit - prospect.effort * hourly_cost
        return value

    def choose_effort(self, best: float, has_rival: bool) -> float:
        """Return the effort that it aims at. Its rival does not foresee a departure from `best`.

        Treatment effects compare a market with its charter and without. So each year a public
        school is asked about both cases, and a charter is asked even if it is not open.

        Args:
            best: Its effort in the equilibrium of the game, in hours.
            has_rival: Whether it shares the market in the case that is asked about.

        Returns:
            Hours of homework, above zero.
        """
        return best

    def exert(self, chosen: float) -> float:
        """Return the effort that comes of the one it chose (equation 6).

        Args:
            chosen: What `choose_effort` returned.

        Returns:
            Hours of homework, after a lognormal shock that is the same all year.
        """
        game = self.market
        return chosen * math.exp(game.effort_noise * game.shock(self._effort_draw, self._row))


class Charter(EffortSchool):
    """A market's would-be charter. Removing it closes it, and leaves the market without one.

    Args:
        game: The model, which creates its own agents.
        market_id: Its market.

    Example:
        ```python
        class Stubborn(Charter):
            def wants_to_operate(self, surplus):
                return self.is_open or surplus >= 0
        ```
    """

    RULES = ("surplus", "wants_to_operate")
    _school = CHARTER
    _effort_draw = "charter effort"
    role = "charter"

    @property
    def is_open(self) -> bool:
        """Whether it is open. Writing it opens or closes it, until it next decides for itself."""
        return bool(self.market.state.is_open[self._row])

    @is_open.setter
    def is_open(self, value: bool) -> None:
        if self not in self.model.agents:
            raise AttributeError(f"The charter of {self.market_id} was removed from its market.")
        self.market.set_open(self._row, value)

    def surplus(self, value: float) -> float:
        """Return what it gains by being open this year (equation 8). A cap admits the highest.

        Args:
            value: Its payoff in the equilibrium, with its taste for the market.

        Returns:
            That value less a normal cost, which is lower for a charter that is open already.
        """
        costs = self.market.entry_costs
        case = int(self.is_open)
        shock = self.market.shock("entry", self._row)
        return value - costs.mean[case] - costs.spread[case] * shock

    def wants_to_operate(self, surplus: float) -> bool:
        """Decide whether to enter or, if it is open, whether to stay.

        Args:
            surplus: What `surplus` returned.

        Returns:
            True to be open this year, if the policies let it.
        """
        return surplus >= 0
