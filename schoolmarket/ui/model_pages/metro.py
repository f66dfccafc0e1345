"""A metropolis under the voucher that a visitor has set."""

import math
from functools import lru_cache

from schoolmarket.abm.metro.economy import Metropolis, Terms
from schoolmarket.abm.metro.model import settled
from schoolmarket.abm.metro.moves import moves_between
from schoolmarket.agents.rules import Rules, Voucher
from schoolmarket.errors import ConvergenceError
from schoolmarket.report.stories.metro import summary
from schoolmarket.scenarios.metro.study import MetroStudy
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.ui.model_pages import metro_charts as charts
from schoolmarket.ui.model_pages.controls import Control, Values
from schoolmarket.ui.model_pages.views import Answer

_USUAL_VOUCHER = Voucher(3000)
_MOST_DOLLARS = 8000
_STEP = 500


def opening_values(study: MetroStudy) -> Values:
    voucher = next(iter(study.schedule(1, Rules()).vouchers), _USUAL_VOUCHER)
    values = {**voucher._asdict(), "stay": not study.parameters.moving}
    return {name: float(value) for name, value in values.items()}


def controls(study: MetroStudy) -> dict[str, Control]:
    """The slider reaches the scenario's own voucher, however large."""
    most = max(_MOST_DOLLARS, _STEP * math.ceil(opening_values(study)["amount"] / _STEP))
    return {
        "amount": Control(
            "Voucher",
            "Dollars a year toward a child's private tuition, paid for by the state's income tax.",
            *(0, most, _STEP),
            pattern="${}",
        ),
        "nonsectarian_only": Control("Not for Catholic schools", "Only other private ones get it."),
        "poor_only": Control(
            "Only for the poor", f"Incomes up to ${study.parameters.poor_income:,.0f} a year."
        ),
        "stay": Control("Nobody may move", "Families may change school, but not home."),
    }


def notes(study: MetroStudy) -> list[str]:
    data = study.provenance["data"]
    source = "The long run, at the estimates of Ferreyra (2005)."
    if data["reconstruction"]:
        source += f" {data['name']} is a reconstruction."
    return [
        "Each household has one child. Money is in dollars a year, at the prices of the "
        "metropolis's data. A house's price is its yearly rent, and the property tax is a share of "
        "that rent. Changes are from the same metropolis with no voucher.",
        source,
    ]


def metro_view(values: Values, scenario: Scenario) -> Answer:
    described = scenario.model_dump_json(include={"model", "metro", "parameters"})
    voucher = Voucher(
        values["amount"], bool(values["nonsectarian_only"]), bool(values["poor_only"])
    )
    try:
        return _answer(_metropolis(described, not values["stay"]), voucher)
    except ConvergenceError as error:
        return Answer(sentence=f"{error.cause} Move the slider.", charts=[])


@lru_cache(maxsize=4)
def _metropolis(described: str, moving: bool) -> Metropolis:
    """One for all visitors, so that they share its equilibria."""
    scenario = Scenario.model_validate_json(described)
    return MetroStudy(
        scenario.replace(parameters=scenario.parameters | {"moving": moving})
    ).metropolis


@lru_cache(maxsize=64)
def _answer(metropolis: Metropolis, voucher: Voucher) -> Answer:
    benchmark, before = settled(metropolis, Terms())
    solution, after = settled(metropolis, Terms((voucher,)))
    moves = moves_between(metropolis, benchmark, solution)
    return Answer(
        sentence=summary(before.metrics, after.metrics),
        charts=[
            charts.movers(metropolis, moves),
            charts.routes(metropolis, moves),
            charts.gains(metropolis, after),
            charts.sorting(metropolis, before, after),
            charts.prices(metropolis, before, after),
            charts.incomes(metropolis, before, after),
        ],
    )
