"""Which metrics a run's trends show, and in what order."""

import math
from collections.abc import Iterable

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.results.metrics import HOUSING_METRICS, SCORE_METRICS, YearResults
from schoolmarket.scenarios.scenario import Scenario

_USUAL = (
    "share_charter",
    "welfare_per_student",
    "cost_per_student",
    "charters_open",
    "proficiency",
    "entropy_race",
)
_OF_CHARTERS = ("share_charter", "charters_open")
_OF_CLOSURES = (
    "children_displaced",
    "median_miles_public",
    "utilization_public",
    "students",
    "share_public",
)
_OF_FUNDING = ("spending_per_public_student", "share_public")

# By kind of policy, what it changes most directly.
_LEADING = {
    "voucher": ("share_private", "voucher_holders", "voucher_cost", "voucher_windfall_share"),
    "close_school": _OF_CLOSURES,
    "close_shrinking_public": ("public_closings", *_OF_CLOSURES),
    "rezone": ("median_miles_public", "utilization_public", "share_switching"),
    "public_funding": _OF_FUNDING,
    "state_refund": ("state_refund", *_OF_FUNDING),
    "new_housing": ("children", "utilization_public"),
    "open_school": ("welfare_per_student", "share_public"),
    "change_school": ("welfare_per_student", "share_public"),
}


def trend_metrics(
    scenario: Scenario, model: CitySimulation, histories: Iterable[Iterable[YearResults]]
) -> list[str]:
    """Return the scenario's own metrics, those that its policies change, and the usual ones.

    The histories are those of the scenario's model and of any baseline.
    """
    history = [year.metrics for each in histories for year in each]
    names = [name for policy in scenario.policies for name in _LEADING.get(policy.kind, ())]
    if "voucher_holders" not in names and any(year["voucher_cost"] for year in history):
        names += _LEADING["voucher"]  # a policy in Python has given them
    if scenario.parameters.get("growth"):
        names += ["children", "utilization_public"]
    names += [*_USUAL, *SCORE_METRICS]
    if model.state.housing:
        names += HOUSING_METRICS
    if model.city.mechanisms.private_entry:
        names += ["share_private", "private_openings", "private_closings"]
    if not any(year["charters_open"] for year in history):
        names = [name for name in names if name not in _OF_CHARTERS]
        names += ["share_public"]
    if not model.city.dynamics:
        names = [name for name in names if name not in ("children_displaced", "share_switching")]
    known = [name for name in names if not all(math.isnan(year[name]) for year in history)]
    return list(dict.fromkeys([*scenario.metrics, *known]))
