"""The entry, effort and sorting game of Mehta (2016), section 2."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, TypeVar

import numpy as np
from scipy.special import ndtri

from schoolmarket.abm.duopoly.game import Economy, Solution
from schoolmarket.abm.duopoly.layout import positions
from schoolmarket.abm.duopoly.metrics import Year, measure
from schoolmarket.abm.duopoly.solvers import Solver, solver_for
from schoolmarket.abm.extensions import Extensions
from schoolmarket.abm.kernels.duopoly import Markets
from schoolmarket.abm.rule_calls import numbers_from, written_number
from schoolmarket.abm.staged_model import StagedModel, stage
from schoolmarket.abm.streams import RandomStreams, key_of
from schoolmarket.agents.duopoly import (
    CHARTER,
    PUBLIC,
    Charter,
    DuopolyState,
    EffortSchool,
    Students,
)
from schoolmarket.agents.frozen import read_only
from schoolmarket.agents.rules import Rules, Schedule
from schoolmarket.agents.vocabulary import Floats, Ints
from schoolmarket.errors import InputError

School = TypeVar("School", bound=EffortSchool)

AGENT_CLASSES = (Students, EffortSchool, Charter)
_BOOLEANS = (bool, np.bool)


class DuopolySimulation(StagedModel):
    """Many markets, each with a public school and a would-be charter.

    Building it plays the base year, in which charters are not yet allowed.

    Args:
        economy: The markets and the parameters.
        seed: The seed of every draw.
        replication: Which of the seed's futures to play.
        schedule: Gives the rules that the policies make in each year.
        extensions: A user's own agent classes, stages and metrics.

    Attributes:
        economy: What the markets start from. It is never changed in place: a write to an agent
            gives this model a new one.
        state: What has happened in each market, which the agents show.
        students: The students of each market.
        public_schools: The public school of each market.
        charters: The would-be charters, open or not, that have not been removed.
        rules: The rules in force.
        history: What happened in each whole year.
        events: The year, "opened" or "closed", and the market, for each charter that did so.
    """

    STAGES = ("enter", "exert", "choose", "test")

    def __init__(
        self,
        economy: Economy,
        *,
        seed: int = 0,
        replication: int = 0,
        schedule: Schedule | None = None,
        extensions: Extensions | None = None,
    ) -> None:
        super().__init__(
            economy.base_year,
            AGENT_CLASSES,
            seed=seed,
            replication=replication,
            extensions=extensions,
        )
        names = economy.market_ids
        self.economy = economy
        self.entry_costs = economy.entry_costs
        self.effort_noise = economy.effort_noise
        self.rules = Rules()
        self.state = DuopolyState(
            is_open=np.zeros(len(names), bool),
            effort=np.full((len(names), 2), np.nan),
            score=np.full((len(names), 2), np.nan),
            charter_share=np.zeros(len(names)),
        )
        self.history: list[Year] = []
        self.events: list[tuple[int, str, str]] = []
        self._schedule = schedule
        self._metrics: dict[str, float] = {}
        self._rows = {name: row for row, name in enumerate(names)}
        self._keys = np.array([key_of(name) for name in names], np.int64)
        self._positions = positions(economy.markets)
        self._shocks: dict[str, list[float]] = {}
        self._first_economy = economy
        self._solved: dict[tuple[float, bool], tuple[Economy, Solution]] = {}

        self._has_agents = False
        self.students = tuple(self.agent_class(Students)(self, name) for name in names)
        self.public_schools = tuple(self.agent_class(EffortSchool)(self, name) for name in names)
        self.charters = tuple(self.agent_class(Charter)(self, name) for name in names)
        self._has_agents = True
        self.play_base_year()

    @property
    def metrics(self) -> dict[str, float]:
        """The metrics of the last whole year, by name."""
        return self._metrics

    @property
    def luck(self) -> RandomStreams:
        """Another name for `streams`."""
        return self.streams

    @property
    def markets(self) -> Markets:
        """Each market's students, capital and distances, as read-only arrays."""
        return self.economy.markets

    @property
    def solution(self) -> Solution:
        """Each market's equilibrium before shocks, as the rules and the agents now stand."""
        key = (self.rules.charter_capital, self.rules.charter_monopoly)
        if key not in self._solved:
            first = self._first_economy
            self._solved[key] = (first, first.solution(*key, self._solver))
        earlier, solution = self._solved[key]
        economy = self.economy
        if earlier is economy:
            return solution
        if earlier.technology is economy.technology:
            solution = economy.solve_changes(earlier, solution, key[0], self._solver)
        else:
            solution = economy.solution(*key, self._solver)
        self._solved[key] = (economy, solution)
        return solution

    @property
    def _solver(self) -> Solver:
        return solver_for(
            self.agent_class(Students), self.agent_class(EffortSchool), self.agent_class(Charter)
        )

    def begin_year(self) -> None:
        """Bring in the year's rules."""
        self.rules = self._schedule(self.year, Rules()) if self._schedule else Rules()
        self._shocks = {}

    @stage
    def enter(self) -> None:
        """Each charter opens, stays or leaves. Under a cap, those with the most to gain open."""
        is_allowed = self.rules.charters_allowed and self.year > self.base_year
        surplus = self._willing_charters() if is_allowed else {}
        was_open = self.state.is_open.tolist()
        staying = [row for row in surplus if was_open[row]]
        new = [row for row in surplus if not was_open[row]]
        new.sort(key=lambda row: -surplus[row])
        chosen = {*staying, *new[: self.rules.room_for(len(new), len(staying))]}
        open_rows = np.flatnonzero(self.state.is_open).tolist()
        for row in sorted(chosen.symmetric_difference(open_rows)):
            self._open_or_close(row, row in chosen)

    def _willing_charters(self) -> dict[int, float]:
        """Return the surplus of each charter that wants to be open, by its market's row."""
        values = self.solution.entry_value
        charters, rows = self._with_equilibrium(self.charters, values)
        pairs = zip(charters, values[rows].tolist(), strict=True)
        surpluses = numbers_from(
            charters, "surplus", [each.surplus(value) for each, value in pairs]
        )
        willing = {}
        for charter, row, surplus in zip(charters, rows.tolist(), surpluses, strict=True):
            wants = charter.wants_to_operate(surplus)
            if not isinstance(wants, _BOOLEANS):
                cause = f"{type(charter).__name__}.wants_to_operate returned {wants!r:.60}."
                raise InputError(cause, "Return True or False.")
            if wants:
                willing[row] = surplus
        return willing

    @stage
    def exert(self) -> None:
        """Schools choose their efforts, which a shock then moves."""
        solution = self.solution
        for row in np.flatnonzero(self.state.is_open & np.isnan(solution.entry_value)):
            self._open_or_close(int(row), False)  # a write has left it without an equilibrium
        planned = solution.efforts
        alone = self._efforts_of(self.public_schools, solution.monopoly_effort, False)
        public = self._efforts_of(self.public_schools, planned[:, PUBLIC], True)
        charter = self._efforts_of(self.charters, planned[:, CHARTER], not solution.is_monopoly)
        self._monopoly_effort = alone
        self._efforts = np.column_stack([public, charter])
        self.state.effort[:, PUBLIC] = np.where(self.state.is_open, public, alone)
        self.state.effort[:, CHARTER] = np.where(self.state.is_open, charter, np.nan)

    def _efforts_of(self, schools: Sequence[EffortSchool], best: Floats, has_rival: bool) -> Floats:
        """Return efforts by market. A removed charter's stays at its best, as a counterfactual."""
        schools, rows = self._with_equilibrium(schools, best)
        pairs = zip(schools, best[rows].tolist(), strict=True)
        chosen = [school.choose_effort(effort, has_rival) for school, effort in pairs]
        chosen = numbers_from(schools, "choose_effort", chosen, positive=True)
        made = [school.exert(effort) for school, effort in zip(schools, chosen, strict=True)]
        efforts = best.copy()
        efforts[rows] = numbers_from(schools, "exert", made, positive=True)
        return efforts

    def _with_equilibrium(
        self, schools: Sequence[School], values: Floats
    ) -> tuple[list[School], Ints]:
        """Return the schools whose markets' values are not NaN, and those markets' rows."""
        rows = np.arange(len(values))
        if len(schools) < len(values):  # some charters were removed
            rows = np.array([self._rows[school.market_id] for school in schools], np.int64)
        is_known = ~np.isnan(values[rows])
        return list(compress(schools, is_known.tolist())), rows[is_known]

    @stage
    def choose(self) -> None:
        """Students sort, with beliefs about peers that turn out right."""
        entered = self.state.is_open.copy()
        alone = self._monopoly_effort
        effects = self.economy.effects(self.solution, alone, self._efforts, self._solver)
        self.state.charter_share[:] = np.where(entered, effects.share, 0)
        self._ability = self.markets.ability
        year = Year(self.year, entered, self.markets.size, alone, self._efforts, effects)
        self._this_year = read_only(year)

    @stage
    def test(self) -> None:
        """Students sit the test."""
        entered = self._this_year.entered
        effects = self._this_year.effects
        alone = self._ability * effects.monopoly
        public = effects.at_public * (effects.monopoly + effects.spillover)
        charter = effects.at_charter * (effects.monopoly + effects.direct)
        self.state.score[:, PUBLIC] = np.where(entered, public, alone)
        self.state.score[:, CHARTER] = np.where(entered, charter, np.nan)

    def end_year(self) -> None:
        """Record the year, and measure it."""
        self.history.append(self._this_year)
        self._metrics = measure(self._this_year, self._ability)

    def shock(self, purpose: str, row: int) -> float:
        """Return a market's standard normal draw of this year, the same under every policy.

        Args:
            purpose: What the draw is for.
            row: The market's place in `economy.market_ids`.
        """
        if purpose not in self._shocks:
            draws = self.streams.uniforms(purpose, self._keys, self.year)
            self._shocks[purpose] = ndtri(draws).tolist()
        return self._shocks[purpose][row]

    def row_of(self, market_id: str) -> int:
        """Return a market's place in the model's arrays."""
        if market_id not in self._rows:
            raise InputError(f"There is no market {market_id!r}.", "See economy.market_ids.")
        return self._rows[market_id]

    def position(self, row: int, school: int | None) -> tuple[float, float]:
        """Return the `pos` of a market's school, or with None of its students."""
        x, y = self._positions[row, -1 if school is None else school].tolist()
        return x, y

    def set_input(self, name: str, row: int, school: int | None, value: float) -> None:
        """Change one figure of `markets` in this model alone, as a write to an agent does."""
        number = written_number(f"In {self.economy.market_ids[row]}, {name}", value)
        self.economy = self.economy.with_input(name, row, school, number)

    def set_open(self, row: int, is_open: bool) -> None:
        """Open or close a market's charter, as a write to its `is_open` does."""
        name = self.economy.market_ids[row]
        if not isinstance(is_open, _BOOLEANS):
            raise InputError(
                f"In {name}, is_open cannot be {is_open!r:.60}.", "Give True or False."
            )
        if is_open == self.state.is_open[row]:
            return
        if self.has_played("exert") and not self.has_played("choose"):
            raise InputError(
                f"The charter of {name} cannot open or close between 'exert' and 'choose', "
                "because efforts are set already.",
                "Do it in a stage before 'exert', or after 'choose'.",
            )
        if is_open and math.isnan(self.solution.entry_value[row]):
            cause = f"The charter of {name} cannot open, because its market has no equilibrium."
            raise InputError(cause, "Change the market's size or capital first.")
        self._open_or_close(row, bool(is_open))

    def _open_or_close(self, row: int, is_open: bool) -> None:
        self.state.is_open[row] = is_open
        event = "opened" if is_open else "closed"
        self.events.append((self.year, event, self.economy.market_ids[row]))

    def register_agent(self, agent: Any) -> None:
        """Refuse a further player, which would take no part in any market."""
        if isinstance(agent, AGENT_CLASSES) and self._has_agents:
            raise InputError(
                f"A {type(agent).__name__} cannot be added: a market's players are fixed.",
                "List your class in the scenario's `agents`, or add a row to the table of markets.",
            )
        super().register_agent(agent)

    def deregister_agent(self, agent: Any) -> None:
        """Close a removed charter for good. A market cannot do without its other two agents."""
        if isinstance(agent, Charter):
            self.set_open(self._rows[agent.market_id], False)
            self.charters = tuple(each for each in self.charters if each is not agent)
        elif isinstance(agent, AGENT_CLASSES):
            raise InputError(
                f"The {type(agent).__name__} of {agent.market_id} cannot be removed: every market "
                "has students and a public school.",
                "Leave the market out of the table of markets. A Charter can be removed.",
            )
        super().deregister_agent(agent)  # type: ignore[no-untyped-call]
