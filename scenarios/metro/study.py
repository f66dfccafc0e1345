"""A scenario of the metro model, ready to play."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.abm.extensions import replacements
from schoolmarket.abm.metric import Metric
from schoolmarket.abm.metro.economy import Metropolis
from schoolmarket.abm.metro.metrics import (
    DISTRICT_METRICS,
    GROUP_METRICS,
    METRICS,
    PLACE_METRICS,
    RELIGIONS,
)
from schoolmarket.abm.metro.model import AGENT_CLASSES, MetroSimulation
from schoolmarket.agents.rules import Rules
from schoolmarket.calibration.metro.economy import (
    BUILT_IN,
    MetroParameters,
    load_metro,
    metropolis_of,
)
from schoolmarket.errors import InputError
from schoolmarket.scenarios.live import MetroModel
from schoolmarket.scenarios.no_terms import refuse_terms
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.scenarios.schedule import schedule_of
from schoolmarket.scenarios.spec import FixedTables, ModelSpec, Outcome, Panel, provenance


class MetroStudy:
    """The `Study` of the metro model."""

    memory = 4e8

    def __init__(self, scenario: Scenario) -> None:
        refuse_terms(scenario, "Households.utility")
        replacements(scenario.agents, AGENT_CLASSES)  # refuses a class before any work starts
        self.parameters = MetroParameters.parse(scenario.parameters, f"{scenario.name}, parameters")
        self.metro = load_metro(scenario.metro)
        if scenario.metro not in BUILT_IN:
            scenario = scenario.replace(metro=Path(scenario.metro).expanduser().resolve())
        self.scenario = scenario
        self.metropolis = metropolis_of(self.metro, self.parameters)
        self.years = range(scenario.years + 1)
        self.schedule = schedule_of(scenario, self.years)
        self.metrics: Mapping[str, Metric] = scenario.extensions.with_metrics(METRICS)
        self.panels: Mapping[str, Panel] = panels_of(self.metropolis)
        yearly = [self.schedule(year, Rules()) for year in self.years]
        if any(
            rules.aid_costing is not None and (rules.vouchers or rules.state_aid)
            for rules in yearly
        ):
            raise InputError(
                "same_cost_as_voucher sets the state's whole budget.",
                "Use it without other aid or vouchers.",
            )
        self.warnings: Sequence[str] = []
        if (
            any(v.poor_only for rules in yearly for v in rules.vouchers)
            and min(self.metro.settings.incomes) > self.parameters.poor_income
        ):
            self.warnings = [
                "No income is at or below poor_income, so nobody gets the voucher for the poor."
            ]
        settings = self.metro.settings
        m = self.metropolis
        pinned = (
            f"The rent of {m.neighbourhoods[m.pinned]} is pinned at ${m.pinned_price:,.0f}, under "
            "every policy."
        )
        self.provenance: dict[str, Any] = provenance(
            settings.name, 0, settings.reconstruction, self.metro.fingerprint, self.parameters
        ) | {"defaults": [pinned, *self.metro.notes]}

    def build(self, replication: int) -> MetroModel:
        model = MetroModel.__new__(MetroModel)
        self.start(model, replication)
        return model

    def start(self, model: MetroModel, replication: int) -> None:
        metropolis = self.metropolis
        seed = self.scenario.seed
        if self.scenario.draw_estimates:
            metropolis = metropolis_of(self.metro, self.parameters.drawn(seed, replication))
        MetroSimulation.__init__(
            model,
            metropolis,
            seed=seed,
            replication=replication,
            schedule=self.schedule,
            extensions=self.scenario.extensions,
        )
        model.follow(self.years, self.parameters.known_keys())

    def play(self, replication: int) -> Outcome:
        model = self.build(replication)
        solutions = [model.solution]
        for _ in self.years[1:]:
            model.step()
            solutions.append(model.solution)
        return Outcome(
            metrics=np.array(
                [[year.metrics[name] for name in self.metrics] for year in model.history]
            ),
            panels={
                name: np.array([getattr(year, name) for year in model.history])
                for name in self.panels
            },
            iterations=max(len(each.residuals) for each in solutions),
            residual=max(each.residuals[-1] for each in solutions),
        )

    def tally(self) -> FixedTables:
        return FixedTables({})

    def outlines(self) -> Mapping[str, dict[str, Any]]:
        return {}


def panels_of(metropolis: Metropolis) -> dict[str, Panel]:
    """Named as the fields of `YearResults`."""
    places = {
        "neighbourhood": metropolis.neighbourhoods,
        "district": np.take(metropolis.districts, metropolis.district),
    }
    groups = [(income, religion) for income in metropolis.people.incomes for religion in RELIGIONS]
    return {
        "districts": Panel(pd.DataFrame({"district": metropolis.districts}), DISTRICT_METRICS),
        "neighbourhoods": Panel(pd.DataFrame(places), PLACE_METRICS),
        "groups": Panel(pd.DataFrame(groups, columns=["income", "religion"]), GROUP_METRICS),
    }


METRO = ModelSpec(
    name="metro",
    data_key="metro",
    parameters=MetroParameters,
    headline=(
        *("share_private", "share_catholic", "share_moved", "house_price", "income_tax"),
        *("property_tax", "school_quality", "share_winners", "welfare_per_student"),
    ),
    trends=(
        *("share_private", "share_catholic", "property_tax"),
        *("income_tax", "share_winners", "welfare_per_student"),
    ),
    citation="Ferreyra (2005)",
    prepare=MetroStudy,
    defaults={"years": 1, "replications": 1},
)
