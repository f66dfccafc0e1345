"""A metropolis under the voucher that a visitor has set, drawn."""

from collections.abc import Mapping
from functools import lru_cache

import pandas as pd

from schoolmarket.abm.metro.economy import Metropolis, Terms
from schoolmarket.abm.metro.model import settled
from schoolmarket.agents.rules import Rules, Voucher
from schoolmarket.errors import ConvergenceError
from schoolmarket.report.stories.metro import summary
from schoolmarket.report.stories.metro_plots import FIGURES, KEYS
from schoolmarket.report.style import Chart
from schoolmarket.scenarios.metro.study import MetroStudy, panels_of
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.ui.link import SliderSpec

SLIDERS = {"amount": SliderSpec("Voucher, dollars", 0, 8000, 500)}
SWITCHES = {
    "nonsectarian_only": "Not for Catholic schools",
    "poor_only": "Only for the poor",
    "stay": "Nobody may move",
}


@lru_cache(maxsize=4)
def _metropolis(described: str, moving: bool) -> Metropolis:
    """One for all visitors, so that they share its equilibria."""
    scenario = Scenario.model_validate_json(described)
    return MetroStudy(
        scenario.replace(parameters=scenario.parameters | {"moving": moving})
    ).metropolis


def opening_values(scenario: Scenario) -> dict[str, float]:
    study = MetroStudy(scenario)
    voucher = next(iter(study.schedule(1, Rules()).vouchers), Voucher(3000))
    return {**voucher._asdict(), "stay": not study.parameters.moving}


def footnote(scenario: Scenario) -> str:
    text = "The long run, at the estimates of Ferreyra (2005)."
    data = MetroStudy(scenario).provenance["data"]
    if data["reconstruction"]:
        text += f" {data['name']} is a reconstruction."
    return text


def metro_view(values: Mapping[str, float], scenario: Scenario) -> tuple[str, list[Chart]]:
    described = scenario.model_dump_json(include={"model", "metro", "parameters"})
    metropolis = _metropolis(described, not values["stay"])
    voucher = Voucher(
        SLIDERS["amount"].held(values["amount"]),
        bool(values["nonsectarian_only"]),
        bool(values["poor_only"]),
    )
    try:
        before, after = (settled(metropolis, terms)[1] for terms in (Terms(), Terms((voucher,))))
    except ConvergenceError as error:
        return f"{error.cause} Move the slider.", []
    charts = []
    for table, draw in FIGURES.values():
        keys, metrics, _ = panels_of(metropolis)[table]
        index = keys.set_index(KEYS[table]).index
        charts.append(
            draw(
                *(
                    pd.DataFrame(getattr(each, table), index, list(metrics))
                    for each in (before, after)
                )
            )
        )
    return summary(before.metrics, after.metrics), charts
