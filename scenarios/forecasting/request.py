"""What a caller asks of a forecast, made into a scenario to play."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from schoolmarket.calibration.arguments import as_path, plain
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.calibration.city.data import City
from schoolmarket.errors import InputError
from schoolmarket.scenarios.forecasting.plan_table import read_plan
from schoolmarket.scenarios.plan import Plan, adjusted
from schoolmarket.scenarios.scenario import Scenario, ScenarioLike, resolve

PRESET = "forecast"
_DEFAULTS = {"years": 5, "replications": 50}
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xls", ".xlsx")

PlanLike = ScenarioLike | pd.DataFrame


def plan_forecast(plan: PlanLike | None, options: Mapping[str, Any]) -> Plan:
    """Return the preset, with a plan's policies and settings and then the caller's on top."""
    planned = as_scenario(plan, options["city"])
    own: dict[str, Any] = _DEFAULTS | planned.given | {"name": PRESET, "extends": PRESET}
    own["description"] = resolve(PRESET).description
    scenario = adjusted(Scenario(**own), options)
    if scenario.model != "city":
        cause = f"A forecast is of a city, and not of the {scenario.model} model."
        raise InputError(cause, "Give a plan for the city model.")
    return Plan("forecast", (scenario,))


def check_forecast(scenario: Scenario) -> None:
    """Refuse the settings under which a run is no forecast."""
    if scenario.years < 1:
        raise InputError("A forecast needs a year to look ahead to.", "Give 1 or more.", "years")
    if scenario.parameters.get("dynamics") == "static":
        raise InputError(
            "A forecast follows children up the grades, which dynamics=static does not.",
            "Leave `dynamics` out, or use `run` for the static model.",
        )


def as_scenario(plan: PlanLike | None, city: str | City) -> Scenario:
    plan = plain(plan)
    if plan is None:
        return Scenario()
    if isinstance(plan, pd.DataFrame):
        return Scenario(policies=read_plan(plan, load_city(city)))
    if isinstance(plan, str | PathLike) and Path(plan).suffix.lower() in _TABLE_ENDINGS:
        return Scenario(policies=read_plan(as_path(plan, "plan"), load_city(city)))
    return resolve(plan)
