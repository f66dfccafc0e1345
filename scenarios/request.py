"""What a caller asks for in Python, made into a plan or a study."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from schoolmarket.calibration.arguments import as_integer, as_path
from schoolmarket.errors import InputError, suggest
from schoolmarket.scenarios import manifest
from schoolmarket.scenarios.models import spec_of
from schoolmarket.scenarios.plan import Plan, plan_run, replanned
from schoolmarket.scenarios.runner import prepare
from schoolmarket.scenarios.scenario import (
    DATA_KEYS,
    Scenario,
    ScenarioLike,
    parameters_of,
    resolve,
)
from schoolmarket.scenarios.spec import Study


def overrides_in(options: Mapping[str, Any], known: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that override a scenario's keys. Any other must be one of `known`."""
    for key in options.keys() - {*known, *Scenario.model_fields}:
        remedy = suggest(key, known)
        if key in spec_of("city").parameters.known_keys():
            remedy = f"Write parameters={{'{key}': ...}}."
        raise InputError(f"There is no option '{key}'.", remedy)
    given = {k: v for k, v in options.items() if v is not None and k in Scenario.model_fields}
    if "extends" in given:
        raise InputError("`extends` is not an option.", "Write sm.Scenario(extends=...).")
    if "parameters" in given:
        given["parameters"] = parameters_of(given["parameters"])
    return Scenario(**given).given  # so that DataFrames are read once, and not for every arm


def plan_or_repeat(source: ScenarioLike, overrides: dict[str, Any]) -> tuple[Plan, Path | None]:
    """Return the plan, and the run.json that it must match if there is one."""
    if not _is_saved_run(source):
        return plan_run(source, overrides), None
    path = as_path(source, "scenario")
    plan = replanned(manifest.saved_plan(path), overrides)
    manifest.warn_of_corrections(path)
    manifest.warn_of_other_frames(path, plan)
    return plan, None if overrides.keys() & DATA_KEYS else path


def study_of(source: ScenarioLike, keywords: Mapping[str, Any], model: str | None = None) -> Study:
    """Prepare one scenario for a live model. `keywords` mixes its settings and parameters.

    Given a `model`, the scenario must be of that model or name none.
    """
    settings = {key: keywords[key] for key in keywords if key in Scenario.model_fields}
    parameters = {key: keywords[key] for key in keywords if key not in settings}
    settings = overrides_in(settings, {})
    settings["parameters"] = settings.get("parameters", {}) | parameters
    if model and not _is_saved_run(source):
        source = resolve(source)
        settings.setdefault("model", source.given.get("model", model))
    plan = plan_or_repeat(source, settings)[0]
    if model and (found := plan.arms[0].model) != model:
        raise InputError(
            f"The scenario is of the {found} model, and not of the {model} model.",
            f"Use sm.{found.capitalize()}Model or sm.build.",
        )
    return prepare(plan)[0]


def replication_number(value: object) -> int:
    """Return a replication's number as a plain integer."""
    return as_integer(value, "replication", 0, 2**63 - 1)


def seed_from(rng: object) -> object:
    """Return the seed that Mesa's `rng` keyword stands for."""
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**63))
    return rng


def _is_saved_run(source: ScenarioLike) -> bool:
    return isinstance(source, str | PathLike) and str(source).lower().endswith(".json")
