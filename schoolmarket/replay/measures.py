"""The figures by which a map may shade its neighbourhoods."""

from collections.abc import Sequence

import numpy as np

from schoolmarket.abm.city.results.metrics import AREA_METRICS, HOUSING_METRICS, YearResults
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.replay.baseline import Arm, poverty_by_area
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.figure_inputs import REPEATS, lacking

MEASURES = {
    "share_charter": ("Charter share", "share"),
    "poverty": ("Poverty", "share"),
    "welfare_change": ("Welfare change", "dollars"),
    "utilization_public": ("Utilization", "share"),
    "mean_miles": ("Trip length", "miles"),
    "rent_change": ("Rent change", "dollars"),
    "share_moved": ("Moved house, all years", "share"),
}
CHANGES = {"welfare_change": "welfare_per_student", "rent_change": "rent_change"}  # and metrics


def supported(study: CityStudy) -> dict[str, tuple[str, str]]:
    """Return the label and unit of each measure that the city's data support."""
    is_known = {
        "poverty": REPEATS.get("share_poor") not in lacking([study.provenance]),
        "utilization_public": "utilization_public" in study.metrics,
        **dict.fromkeys(HOUSING_METRICS, study.calibrated.mechanisms.housing is not None),
    }
    return {name: each for name, each in MEASURES.items() if is_known.get(name, True)}


def by_area(arms: Sequence[Arm], measure: str) -> Floats:
    """Return a measure in the first arm. A change is from the second, or from the base year."""
    arm, *baseline = arms
    if measure == "poverty":
        return poverty_by_area(arm)
    if measure == "share_moved":
        moved: Floats = np.sum([_metric(year, measure) for year in arm.history], axis=0)
        return moved
    if metric := CHANGES.get(measure):
        before = baseline[0].history[-1] if baseline else arm.history[0]
        return _metric(arm.history[-1], metric) - _metric(before, metric)
    return _metric(arm.history[-1], measure)


def _metric(results: YearResults, metric: str) -> Floats:
    return results.areas[:, list(AREA_METRICS).index(metric)]
