"""A scenario of the duopoly model, ready to play."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.abm.duopoly.game import Economy
from schoolmarket.abm.duopoly.metrics import METRICS
from schoolmarket.abm.duopoly.model import AGENT_CLASSES, DuopolySimulation
from schoolmarket.abm.duopoly.solvers import Solver, solver_for
from schoolmarket.abm.extensions import replacements
from schoolmarket.abm.metric import Metric
from schoolmarket.agents.rules import Rules
from schoolmarket.calibration.duopoly.economy import DuopolyParameters, economy_of
from schoolmarket.calibration.duopoly.markets import BUILT_IN, RECONSTRUCTION, load_markets
from schoolmarket.calibration.tables.table import listed
from schoolmarket.scenarios.live import DuopolyModel
from schoolmarket.scenarios.no_terms import refuse_terms
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.scenarios.schedule import schedule_of
from schoolmarket.scenarios.spec import FixedTables, ModelSpec, Outcome, Panel, provenance


class DuopolyStudy:
    """The `Study` of the duopoly model."""

    memory = 4e8

    def __init__(self, scenario: Scenario) -> None:
        refuse_terms(scenario, "Students.chance_of_charter")
        self.parameters = DuopolyParameters.parse(
            scenario.parameters, f"{scenario.name}, parameters"
        )
        self.table = load_markets(scenario.markets)
        self.economy = economy_of(Path(scenario.markets).stem, self.table, self.parameters)
        is_built_in = scenario.markets in BUILT_IN
        if not is_built_in:
            scenario = scenario.replace(markets=Path(scenario.markets).resolve())
        self.scenario = scenario
        first = self.economy.base_year
        self.years = range(first, first + scenario.years + 1)
        self.schedule = schedule_of(scenario, self.years)
        self.metrics: Mapping[str, Metric] = scenario.extensions.with_metrics(METRICS)
        self.panels: Mapping[str, Panel] = {}

        own = replacements(scenario.agents, AGENT_CLASSES)
        solver = solver_for(*(own.get(built_in, built_in) for built_in in AGENT_CLASSES))
        last_rules = self.schedule(max(self.years[-1], first + 1), Rules())
        self.markets = markets_table(self.economy, last_rules, solver)
        self.warnings: Sequence[str] = [
            f"In {len(rows)} markets, {status}: {listed(rows['market_id'])}."
            for status, rows in self.markets.groupby(self.markets["status"].astype(str))
            if isinstance(status, str) and status != "solved"
        ]
        digest = self.fingerprint_with("\n")
        reconstruction = RECONSTRUCTION if is_built_in else ""
        self.provenance: dict[str, Any] = provenance(
            self.economy.name, first, reconstruction, digest, self.parameters
        )

    def fingerprint_with(self, line_end: str) -> str:
        return hashlib.sha256(self.table.to_csv(lineterminator=line_end).encode()).hexdigest()

    def build(self, replication: int) -> DuopolyModel:
        model = DuopolyModel.__new__(DuopolyModel)
        self.start(model, replication)
        return model

    def start(self, model: DuopolyModel, replication: int) -> None:
        economy = self.economy
        seed = self.scenario.seed
        if self.scenario.draw_estimates:
            economy = economy_of(economy.name, self.table, self.parameters.drawn(seed, replication))
        DuopolySimulation.__init__(
            model,
            economy,
            seed=seed,
            replication=replication,
            schedule=self.schedule,
            extensions=self.scenario.extensions,
        )
        model.follow(self.years, self.parameters.known_keys())

    def play(self, replication: int) -> Outcome:
        model = self.build(replication)
        yearly = [model.metrics]
        for _ in self.years[1:]:
            model.step()
            yearly.append(model.metrics)
        return Outcome(
            metrics=np.array([[found[name] for name in self.metrics] for found in yearly]),
            events=[(year, what, name, name, "", "charter") for year, what, name in model.events],
        )

    def tally(self) -> FixedTables:
        return FixedTables({"markets": self.markets})

    def outlines(self) -> Mapping[str, dict[str, Any]]:
        return {}


def markets_table(economy: Economy, rules: Rules, solver: Solver) -> pd.DataFrame:
    """Each market before shocks, were its charter open."""
    solution = economy.solution(rules.charter_capital, rules.charter_monopoly, solver)
    effects = economy.effects(solution, solution.monopoly_effort, solution.efforts, solver)
    return pd.DataFrame(
        {
            "market_id": economy.market_ids,
            "effort_monopoly": solution.monopoly_effort,
            "effort_public": solution.efforts[:, 0],
            "effort_charter": solution.efforts[:, 1],
            "charter_share": effects.share,
            "entry_value": solution.entry_value,
            "direct_effect": effects.direct * effects.at_charter,
            "spillover_effect": effects.spillover * effects.at_public,
            "size": economy.markets.size,
            "ability_mean": economy.markets.ability,
            "ability_sd": economy.markets.spread,
            "status": solution.status,
        }
    )


DUOPOLY = ModelSpec(
    name="duopoly",
    data_key="markets",
    parameters=DuopolyParameters,
    headline=(
        *("share_entered", "share_charter_where_open", "effort_charter", "effort_public"),
        *("effort_monopoly", "score", "direct_effect_treated", "spillover_effect_untreated"),
    ),
    trends=(
        *("share_entered", "effort_charter", "effort_public"),
        *("score", "direct_effect_treated", "spillover_effect_untreated"),
    ),
    citation="Mehta (2016)",
    prepare=DuopolyStudy,
)
