"""The entry, effort and sorting game of Mehta (2016), section 2."""

import math

import numpy as np

from schoolmarket.abm.duopoly.game import Economy
from schoolmarket.abm.duopoly.metrics import Year, measure
from schoolmarket.abm.extensions import Extensions
from schoolmarket.abm.staged_model import StagedModel, stage
from schoolmarket.abm.streams import RandomStreams
from schoolmarket.agents.duopoly import Charter, EffortSchool, Students
from schoolmarket.agents.rules import Rules, Schedule


class DuopolySimulation(StagedModel):
    """Building it plays the base year, in which charters are not yet allowed."""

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
            economy.base_year, (), seed=seed, replication=replication, extensions=extensions
        )
        self.economy, self.streams, self._schedule = (
            economy,
            RandomStreams(seed, replication),
            schedule,
        )
        self.entry_costs, self.effort_noise = economy.entry_costs, economy.effort_noise
        names, markets = economy.market_ids, economy.markets
        abilities = zip(names, markets.ability.tolist(), markets.spread.tolist(), strict=True)
        self.students = [Students(self, *market) for market in abilities]
        self.public_schools = [EffortSchool(self, name) for name in names]
        self.charters = [Charter(self, name) for name in names]
        self.history: list[Year] = []
        self.events: list[tuple[int, str, str]] = []  # year, what happened, market
        self.play_base_year()

    def begin_year(self) -> None:
        self.rules = self._schedule(self.year, Rules()) if self._schedule else Rules()
        self.solution = self.economy.solution(
            self.rules.charter_capital, self.rules.charter_monopoly
        )

    @stage
    def enter(self) -> None:
        """Each charter opens, stays or leaves. Under a cap, those with the most to gain open."""
        rules, values = self.rules, self.solution.entry_value.tolist()
        allowed = rules.charters_allowed and self.year > self.base_year
        surplus = {c: c.surplus(value) for c, value in zip(self.charters, values, strict=True)}
        willing = [charter for charter, gain in surplus.items() if allowed and gain >= 0]
        staying = [charter for charter in willing if charter.is_open]
        new = sorted((c for c in willing if not c.is_open), key=lambda c: -surplus[c])
        chosen = {*staying, *new[: rules.room_for(len(new), len(staying))]}
        for charter in self.charters:
            if charter.is_open != (charter in chosen):
                charter.is_open = not charter.is_open
                self.events.append(
                    (self.year, "opened" if charter.is_open else "closed", charter.market_id)
                )

    @stage
    def exert(self) -> None:
        """Schools play their equilibrium efforts, which a shock then moves."""
        solution = self.solution
        self._entered = np.array([charter.is_open for charter in self.charters])
        planned = np.where(self._entered, solution.efforts[:, 0], solution.monopoly_effort)
        # One shock moves the public effort with a rival and without, so that effects are paired.
        shocks = np.array([school.exert(1.0) for school in self.public_schools])
        own = [
            c.exert(e) for c, e in zip(self.charters, solution.efforts[:, 1].tolist(), strict=True)
        ]
        self._alone = shocks * solution.monopoly_effort
        self._efforts = np.column_stack([shocks * solution.efforts[:, 0], own])
        for school, charter, effort in zip(
            self.public_schools, self.charters, shocks * planned, strict=True
        ):
            school.effort, charter.effort = effort, charter.effort if charter.is_open else math.nan

    @stage
    def choose(self) -> None:
        """Students sort, with beliefs about peers that turn out right."""
        self._effects = self.economy.effects(self.solution, self._alone, self._efforts)
        for students, share in zip(
            self.students, np.where(self._entered, self._effects.share, 0), strict=True
        ):
            students.charter_share = share

    @stage
    def test(self) -> None:
        """Students sit the test."""
        e, markets = self._effects, self.economy.markets
        public = np.where(
            self._entered, e.at_public * (e.monopoly + e.spillover), markets.ability * e.monopoly
        )
        charter = np.where(self._entered, e.at_charter * (e.monopoly + e.direct), np.nan)
        for school, score in zip(
            [*self.public_schools, *self.charters], [*public, *charter], strict=True
        ):
            school.score = score
        self.history.append(
            Year(self.year, self._entered, markets.size, self._alone, self._efforts, e)
        )

    @property
    def metrics(self) -> dict[str, float]:
        """Those of the last whole year."""
        return measure(self.history[-1], self.economy.markets.ability)
