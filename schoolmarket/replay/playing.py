"""The replay of a finished run. Its seed repeats any one future, so that is played again."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.errors import InputError, suggest
from schoolmarket.replay.frames import Frames
from schoolmarket.replay.page import replay_page
from schoolmarket.replay.recording import Recording
from schoolmarket.scenarios.city.study import CITY, CityStudy
from schoolmarket.scenarios.plan import Plan
from schoolmarket.scenarios.scenario import Scenario

logger = logging.getLogger("schoolmarket")

_DIFFERS = (
    "The model has changed since this run, so the replay's numbers differ from those of its tables."
)


def check_replayable(plan: Plan) -> None:
    """Refuse a plan that has no map."""
    model = plan.arms[0].model
    if model != CITY.name:
        raise InputError(f"The {model} model has no map to replay.", "Read its report instead.")


def replay_of(
    studies: Sequence[CityStudy],
    bases: Mapping[str, str],
    stored: pd.DataFrame,
    scenario: str | None = None,
    replication: int = 0,
) -> str:
    """Return the page of one scenario in one future, beside its base.

    Args:
        studies: The run's scenarios.
        bases: A scenario's name to that of the one it is set against.
        stored: The run's table of replications, against which the replay is checked.
        scenario: By default the first that has a base, or else the first.
        replication: From 0.
    """
    by_name = {study.scenario.name: study for study in studies}
    name = next(iter(bases or by_name)) if scenario is None else scenario
    if name not in by_name:
        raise InputError(f"The run has no scenario '{name}'.", suggest(name, by_name))
    study = by_name[name]
    count = study.scenario.replications
    if not 0 <= replication < count:
        remedy = f"Give a number from 0 to {count - 1}."
        raise InputError(f"The run has no replication {replication}.", remedy)

    about = [policy.sentence() for policy in study.scenario.policies]
    arms = [study]
    if name in bases:
        base = by_name[bases[name]]
        if base.city.fingerprint == study.city.fingerprint:
            arms.append(base)
            about.append(f"The dashed lines and the baseline are '{bases[name]}'.")
    elif study.scenario.policies:
        arms.append(CityStudy(without_policies(study.scenario)))
        about.append("The dashed lines and the baseline are the same city without the policies.")

    models = [arm.build(replication) for arm in arms]
    frames = Frames(study, Recording(models, study.listed))
    for _ in study.years[1:]:
        for model in models:
            model.step()
        frames.recording.note()
        frames.note()
    own = stored[(stored["scenario"] == name) & (stored["replication"] == replication)]
    if not _agrees(models[0], own):
        logger.warning(_DIFFERS)
        about.append(_DIFFERS)
    about.append(f"Seed {study.scenario.seed}, replication {replication}.")
    return replay_page(frames, f"{name}, in {study.city.name}", about)


def without_policies(scenario: Scenario) -> Scenario:
    """Return a scenario's baseline, which keeps whatever its policies need of the model."""
    needs = {name: value for policy in scenario.policies for name, value in policy.needs.items()}
    return scenario.replace(name="baseline", policies=(), parameters=needs | scenario.parameters)


def _agrees(model: CitySimulation, stored: pd.DataFrame) -> bool:
    shares = stored[stored["metric"] == "share_public"].sort_values("year")["value"]
    played = [year.metrics["share_public"] for year in model.history]
    return len(shares) == len(played) and np.allclose(shares, played, 0, 1e-6, equal_nan=True)
