"""Public schools' effort, and what it and spending have added to test scores."""

import math
from collections.abc import Sequence

import numpy as np

from schoolmarket.abm.city.results.fall import Fall
from schoolmarket.abm.city.results.metrics import SCORE_METRICS
from schoolmarket.abm.metric import ratio
from schoolmarket.agents.state import SchoolState
from schoolmarket.agents.vocabulary import Flags


def score_gains(fall: Fall, rosters: Sequence[Sequence[SchoolState]]) -> dict[str, float]:
    """Return SCORE_METRICS, as means over students. Those of a mechanism that is off are NaN."""
    schools = [school for roster in rosters for school in roster]

    def mean(values: list[float], among: Flags) -> float:
        students = fall.size[among]
        return float(ratio(students @ np.array(values), students.sum()))

    metrics = dict.fromkeys(SCORE_METRICS, math.nan)
    if efforts := [school.effort for school in schools if school.effort]:
        has_effort = np.array([school.effort is not None for school in schools])
        metrics["effort"] = mean([each.hours for each in efforts], has_effort)
        metrics["exposure"] = mean([each.exposure for each in efforts], has_effort)
        metrics["score_from_effort"] = mean([each.gain for each in efforts], has_effort)
    if schools and schools[0].spending:
        gains = np.array([school.spending.gain if school.spending else 0.0 for school in schools])
        for name, among in (("public", fall.is_public), ("charter", fall.is_charter)):
            metrics[f"score_from_spending_{name}"] = mean(gains[among].tolist(), among)
    return metrics
