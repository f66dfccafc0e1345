"""A metropolis whose households move, vote and choose schools (Ferreyra, 2005)."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from schoolmarket.abm.extensions import Extensions
from schoolmarket.abm.metro.decisions import AgentDecisions
from schoolmarket.abm.metro.economy import Metropolis, Solution, Terms
from schoolmarket.abm.metro.equilibrium import solve_benchmark, solve_policy
from schoolmarket.abm.metro.metrics import YearResults, sum_up_year
from schoolmarket.abm.rule_calls import written_number
from schoolmarket.abm.staged_model import StagedModel, stage
from schoolmarket.agents.frozen import read_only
from schoolmarket.agents.metro import (
    SCHOOLS,
    Households,
    PrivateSchools,
    State,
    VotingDistrict,
)
from schoolmarket.agents.region import Settlement
from schoolmarket.agents.rules import Rules, Schedule, Voucher
from schoolmarket.errors import InputError

AGENT_CLASSES = (Households, VotingDistrict, PrivateSchools, State)
_WHY_IT_STAYS = {
    Households: ("every house must be lived in", "Change the incomes or houses of the metropolis."),
    VotingDistrict: ("its neighbourhoods need a school", "Leave it out of the metropolis's files."),
    PrivateSchools: (
        "any families may form such a club",
        "Override Households.utility to keep families away from them.",
    ),
    State: ("it pays for aid and vouchers", "Set each district's aid to 0, or override balance."),
}


@lru_cache(maxsize=64)
def settled(metropolis: Metropolis, terms: Terms) -> tuple[Solution, YearResults]:
    """Return an equilibrium of the built-in rules. No luck enters, so each is solved once.

    Callers share what it returns, and must copy the dictionary of metrics to change it.
    """
    if terms == Terms():
        solution = benchmark = solve_benchmark(metropolis)
    else:
        benchmark = settled(metropolis, Terms())[0]
        solution = solve_policy(metropolis, benchmark, terms)
    return solution, sum_up_year(metropolis, solution, benchmark)


class MetroSimulation(StagedModel):
    """Year 0 is the benchmark. Each later year is the equilibrium that its rules make of that.

    Args:
        metropolis: The districts, the neighbourhoods and the parameters.
        seed: The seed of a user's own draws. The model makes none.
        replication: Which of the seed's futures those draws belong to.
        schedule: Gives the rules that the policies make in each year.
        extensions: A user's own agent classes, stages and metrics.

    Attributes:
        metropolis: What the model starts from. It is never changed in place: a write to an agent
            gives this model a new one.
        households: The households of each income and religious type.
        districts: The voting districts.
        private_schools: The Catholic schools of each income, and then its others.
        state: The state.
        terms: The vouchers and aid in force.
        solution: The last equilibrium, with read-only arrays.
        benchmark: The equilibrium of year 0.
        history: The results of each whole year.
    """

    STAGES = ("legislate", "settle")

    solution: Solution
    benchmark: Solution

    def __init__(
        self,
        metropolis: Metropolis,
        *,
        seed: int = 0,
        replication: int = 0,
        schedule: Schedule | None = None,
        extensions: Extensions | None = None,
    ) -> None:
        super().__init__(
            0, AGENT_CLASSES, seed=seed, replication=replication, extensions=extensions
        )
        self.metropolis = metropolis
        self.terms = Terms()
        self.history: list[YearResults] = []
        self._schedule = schedule
        self._results: YearResults | None = None
        self._shared = metropolis  # the one whose equilibria other models may have solved
        self._is_benchmark_shared = True

        self._has_agents = False
        levels = range(len(metropolis.incomes))
        self.households = tuple(
            self.agent_class(Households)(self, level, religion)
            for level in levels
            for religion in range(len(metropolis.tastes))
        )
        self.districts = tuple(
            self.agent_class(VotingDistrict)(self, name) for name in metropolis.districts
        )
        self.private_schools = tuple(
            self.agent_class(PrivateSchools)(self, level, is_catholic)
            for level in levels
            for is_catholic in (True, False)
        )
        self.state = self.agent_class(State)(self)
        self._has_agents = True
        self.play_base_year()

    @property
    def metrics(self) -> dict[str, float]:
        """The metrics of the last whole year, by name."""
        return self.history[-1].metrics if self.history else {}

    @property
    def settlement(self) -> Settlement:
        """What the agents show of `solution`. Before the first, nobody has chosen or voted."""
        if self._results is None:
            return _unsettled(self.metropolis)
        solution = self.solution
        chosen = solution.chosen
        return Settlement(
            chosen=chosen,
            quality=solution.totals.quality.reshape(len(chosen), -1, len(SCHOOLS)),
            gains=self._results.gains,
            tax=solution.tax,
            spending=solution.spending,
            peers=solution.peers,
            income_tax=solution.offer.income_tax,
            extra_aid=solution.extra_aid,
        )

    @stage
    def legislate(self) -> None:
        """The state sets its vouchers and its aid."""
        rules = self._schedule(self.year, Rules()) if self._schedule else Rules()
        self.terms = Terms(rules.vouchers, rules.state_aid)
        if rules.aid_costing is not None:
            with_voucher = self._solve(Terms((Voucher(rules.aid_costing),)))[0]
            self.terms = self.terms._replace(income_tax=with_voucher.offer.income_tax)

    @stage
    def settle(self) -> None:
        """Households choose, prices clear, districts vote and the state balances, together."""
        self.solution, self._results = self._solve(self.terms)

    def end_year(self) -> None:
        """Record the year, with a dictionary of metrics that is this model's own."""
        if self._results is None:
            raise InputError("No equilibrium was solved.", "Keep the stage 'settle', or call it.")
        self.history.append(self._results._replace(metrics=dict(self._results.metrics)))

    def _solve(self, terms: Terms) -> tuple[Solution, YearResults]:
        """Only a model with no rule or write of its own uses the equilibria that models share."""
        metropolis = self.metropolis
        decisions = AgentDecisions(
            metropolis.quality,
            self.agent_class(Households),
            self.agent_class(PrivateSchools),
            self.districts,
            self.state,
        )
        is_shared = metropolis is self._shared and decisions.are_built_in
        is_base_year = self.year == self.base_year
        if is_base_year:
            self._is_benchmark_shared = is_shared
            if is_shared:
                self.benchmark = settled(metropolis, Terms())[0]
            else:
                self.benchmark = solve_benchmark(metropolis, decisions=decisions)
        if is_shared and self._is_benchmark_shared:
            return settled(metropolis, terms)
        if is_base_year and terms == Terms():
            solution = self.benchmark
        else:
            solution = solve_policy(metropolis, self.benchmark, terms, decisions)
        return solution, sum_up_year(metropolis, solution, self.benchmark, decisions.choices)

    def set_input(self, name: str, district: int, value: float) -> None:
        """Change a district's "aid" or "floor" in this model alone, as a write to it does."""
        what = f"The {name} of {self.metropolis.districts[district]}"
        column = getattr(self.metropolis, name).copy()
        column[district] = written_number(what, value, may_be_zero=True)
        self.metropolis = replace(self.metropolis, **{name: column})

    def register_agent(self, agent: Any) -> None:
        """Refuse a further agent of the model's classes, which would take no part in it."""
        if isinstance(agent, AGENT_CLASSES) and self._has_agents:
            raise InputError(
                f"A {type(agent).__name__} cannot be added: the metropolis fixes its agents.",
                "List your class in the scenario's `agents`, or change the metropolis's files.",
            )
        super().register_agent(agent)

    def deregister_agent(self, agent: Any) -> None:
        """Refuse to remove an agent that the equilibrium needs."""
        for built_in, (reason, remedy) in _WHY_IT_STAYS.items():
            if isinstance(agent, built_in):
                raise InputError(f"{type(agent).__name__} cannot be removed: {reason}.", remedy)
        super().deregister_agent(agent)  # type: ignore[no-untyped-call]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        read_only((*self.history, self._results))  # copying unlocks arrays


def _unsettled(metropolis: Metropolis) -> Settlement:
    incomes = len(metropolis.incomes)
    religions = len(metropolis.tastes)
    options = (len(metropolis.neighbourhoods), len(SCHOOLS))
    unknown = np.full(len(metropolis.districts), np.nan)
    return Settlement(
        chosen=np.zeros((incomes, religions, *options)),
        quality=np.full((incomes, *options), np.nan),
        gains=np.zeros((incomes, religions)),
        tax=unknown,
        spending=unknown,
        peers=unknown,
        income_tax=np.nan,
        extra_aid=np.nan,
    )
