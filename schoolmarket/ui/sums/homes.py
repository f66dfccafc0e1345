"""A family's choice of a home, as a sum that the visitor can check."""

import math

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.report import numbers
from schoolmarket.ui.sums.writing import DOLLARS, summed
from schoolmarket.ui.views import Sum

_LABELS = {
    "schools": "Change in what last fall's schools were worth from here",
    "own rule": "The scenario's own rule",
    "rent": "Less the change in rent",
    "elsewhere": "Less what homes at large have gained, after rent",
}


def home_sums(model: CitySimulation, zone: int, group: int, family: str) -> list[Sum]:
    """Return why a zone drew or lost such families this summer; nothing with no housing market."""
    housing = model.city.mechanisms.housing
    if not (housing and model.state.housing):
        return []
    summer = model.state.housing.summer
    terms = {name: round(dollars) for name, dollars in model.home_terms(zone, group).items()}
    total = sum(terms.values())
    scale = round(1 / housing.per_dollar)
    pull = math.exp(min(total / scale, 50))
    came, left = (numbers.level(each[group, zone], "count") for each in (summer.came, summer.left))
    note = (
        f"For one child ({family}) in zone {model.zone_ids[zone]}, in dollars a year, against a "
        f"city that nothing disturbs. A family that looks is exp({total} / {scale}) = {pull:,.2f} "
        f"times as likely to pick it. This summer, {came} such children came and {left} left."
    )
    labelled = {_LABELS[name]: value for name, value in terms.items()}
    heading = "Why families move here, or away"
    return [summed(heading, note, labelled, "This zone's advantage", 0, pattern=DOLLARS)]
