"""The replay of a finished run. Its seed repeats any one future, so that is played again."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.errors import InputError, suggest
from schoolmarket.replay.baseline import Baseline
from schoolmarket.replay.frames import Frames
from schoolmarket.replay.page import replay_page
from schoolmarket.replay.recording import Recording
from schoolmarket.replay.target import NAME
from schoolmarket.scenarios import manifest
from schoolmarket.scenarios.city.study import CITY, CityStudy
from schoolmarket.scenarios.plan import Plan
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.scenarios.store import Store

logger = logging.getLogger("schoolmarket")

_CHECKED = ("share_public", "share_charter", "welfare_per_student")
_DIFFERS = (
    "The model or its data have changed since this run, so the replay's numbers differ from those "
    "of its tables."
)


def check_replayable(plan: Plan) -> None:
    """Refuse a plan that has no map."""
    model = plan.arms[0].model
    if model != CITY.name:
        raise InputError(f"The {model} model has no map to replay.", "Read its report instead.")


def add_replay(plan: Plan, folder: Path) -> None:
    """Make the replay of a run's first future one of the files of its result."""
    page = replay_of(plan, Store(folder).table("replications"))
    (folder / NAME).write_bytes(page.encode())
    run = manifest.read(folder / manifest.NAME)
    manifest.save(run | {"files": sorted([*run["files"], NAME])}, folder)


def replay_of(
    plan: Plan, stored: pd.DataFrame, scenario: str | None = None, replication: int = 0
) -> str:
    """Return the page of one scenario in one future, beside its base.

    Args:
        plan: What the run played.
        stored: The run's table of replications, against which the replay is checked.
        scenario: By default the first that has a base, or else the first.
        replication: From 0.
    """
    check_replayable(plan)
    bases = plan.bases
    by_name = {arm.name: arm for arm in plan.arms}
    name = next(iter(bases or by_name)) if scenario is None else scenario
    if name not in by_name:
        raise InputError(f"The run has no scenario '{name}'.", suggest(name, by_name))
    count = by_name[name].replications
    if not 0 <= replication < count:
        remedy = f"Give a number from 0 to {count - 1}."
        raise InputError(f"The run has no replication {replication}.", remedy)

    study = CityStudy(by_name[name])
    about = []
    baseline = None
    if name in bases:
        base = CityStudy(by_name[bases[name]])
        if base.city.fingerprint == study.city.fingerprint:
            baseline = Baseline(base, replication)
            about.append(f"The dashed lines and the baseline are '{bases[name]}'.")
    elif study.scenario.policies:
        baseline = Baseline(CityStudy(without_policies(study.scenario)), replication)
        about.append("The dashed lines and the baseline are the same city without the policies.")

    model = study.build(replication)
    moment = baseline.moments[0] if baseline else None
    frames = Frames(study, Recording(model, moment, study.listed))
    for year in study.years[1:]:
        model.step()
        if baseline and moment:
            moment = baseline.on_to(year, moment)
        frames.recording.note(moment)
        frames.note()
    own = stored[(stored["scenario"] == name) & (stored["replication"] == replication)]
    if not _agrees(model, own):
        logger.warning(_DIFFERS)
        about.append(_DIFFERS)
    about.append(f"Seed {study.scenario.seed}, replication {replication}.")
    return replay_page(frames, f"{name}, in {study.city.name}", about)


def without_policies(scenario: Scenario) -> Scenario:
    """Return a scenario's baseline, which keeps whatever its policies need of the model."""
    needs = {name: value for policy in scenario.policies for name, value in policy.needs.items()}
    return scenario.replace(name="baseline", policies=(), parameters=needs | scenario.parameters)


def _agrees(model: CitySimulation, stored: pd.DataFrame) -> bool:
    played = {year.year: year.metrics for year in model.history}
    rows = stored[stored["metric"].isin(_CHECKED)]
    cells = zip(rows["year"], rows["metric"], strict=True)
    again = [played.get(year, {}).get(metric, np.inf) for year, metric in cells]
    return bool(again) and np.allclose(rows["value"], again, 1e-5, 1e-6, equal_nan=True)
