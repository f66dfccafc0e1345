"""One market of the duopoly model, drawn: best responses, sorting, and gains in scores."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from schoolmarket.abm.duopoly.game import Economy, Effects, Solution
from schoolmarket.abm.kernels.duopoly import best_response
from schoolmarket.agents.duopoly import CHARTER, PUBLIC, Students
from schoolmarket.calibration.duopoly.economy import DuopolyParameters, economy_of
from schoolmarket.report import numbers
from schoolmarket.report.style import BLUE, GREY, ORANGE
from schoolmarket.ui.model_pages.charts import Axis, Series, plot
from schoolmarket.ui.model_pages.controls import Control, Values
from schoolmarket.ui.model_pages.views import Answer, Plot

CONTROLS = {
    "capital_charter": Control(
        "Charter's capital",
        "Computers, teachers and experienced teachers for each student, as a mean rank among "
        "schools from 0 to 1. Charters average 0.43.",
        *(0.2, 0.7, 0.01),
    ),
    "capital_public": Control(
        "Public school's capital",
        "On the same scale. Public schools average 0.55.",
        *(0.3, 0.8, 0.01),
    ),
    "size": Control(
        "Market size",
        "Its students, as a multiple of the mean market's.",
        *(0.2, 4, 0.1),
        pattern="{} times",
    ),
    "extra_km_1": Control(
        "Extra distance to the charter",
        "How much farther it is than the public school. Below 0 it is nearer.",
        *(-5, 10, 0.1),
        pattern="{} km",
    ),
}
REFERENCE = {"capital_charter": 0.43, "capital_public": 0.55, "size": 1.0, "extra_km_1": 0.9}
NOTES = (
    "A school's effort is the hours of homework that its students do in a week. Scores are in "
    "standard deviations of the state's test, and ability in those of this market's students.",
    "One typical market, at the estimates of Mehta (2016).",
)
_MEAN_ABILITY = 1.69
_ABILITY_SPREAD = 0.43
_REST = {
    "market_id": "",
    "ability_mean": _MEAN_ABILITY,
    "ability_sd": _ABILITY_SPREAD,
    "share_black": 0.3,
    "bin_share_1": 1,
}
_DEVIATIONS = np.linspace(-2, 2, 41)
_ABILITY = _MEAN_ABILITY + _ABILITY_SPREAD * _DEVIATIONS
_ABILITY_AXIS = Axis(
    "Ability, standard deviations from the mean", lambda value: numbers.signed(value, 0)
)


def market_view(values: Values, parameters: DuopolyParameters) -> Answer:
    economy = economy_of("", pd.DataFrame([_REST | values]), parameters)
    solution = economy.solution()
    if not solution.equilibria[0]:
        return Answer(sentence="No equilibrium was found in this market. Move a slider.", charts=[])
    effects = economy.effects(solution, solution.monopoly_effort, solution.efforts)
    costs = economy.entry_costs
    public, charter = solution.efforts[0]
    chance = ndtr((solution.entry_value[0] - costs.mean[0]) / costs.spread[0])
    sentence = (
        f"Alone, the public school sets {solution.monopoly_effort[0]:.2f} hours of homework a "
        f"week; against a charter, {public:.2f}. The charter sets {charter:.2f}, draws "
        f"{effects.share[0]:.1%} of students, and opens with a chance of {chance:.0%} a year."
    )
    if solution.equilibria[0] > 1:
        sentence += " This is one of several equilibria."
    charts = [_responses(economy, solution), _sorting(economy, solution, effects), _gains(effects)]
    return Answer(sentence=sentence, charts=[*charts])


def _responses(economy: Economy, solution: Solution) -> Plot:
    public, charter = solution.efforts[0]
    alone = solution.monopoly_effort[0]
    rivals = np.linspace(0.5, max(5.0, 1.2 * max(public, charter)), 25)
    by_public, by_charter = (
        [best_response(economy.technology, solution.markets, 0, school, each) for each in rivals]
        for school in (PUBLIC, CHARTER)
    )
    return plot(
        "Best responses",
        f"Each line is a school's best effort, given its rival's. They cross at {public:.2f} "
        f"hours for the public school and {charter:.2f} for the charter.",
        Axis("Public school's homework, hours a week", reach=(0,)),
        Axis("Charter's homework, hours a week", reach=(0,)),
        [
            Series("Public school with no rival", GREY, [alone, alone], [0, rivals[-1]], True),
            Series("Public school's reply", BLUE, by_public, rivals),
            Series("Charter's reply", ORANGE, rivals, by_charter),
        ],
        ("Equilibrium", public, charter),
    )


def _sorting(economy: Economy, solution: Solution, effects: Effects) -> Plot:
    technology = economy.technology
    gain = effects.direct - effects.spillover - technology.charter_cost_ability
    cost = economy.extra_cost(solution.efforts[0], solution.markets.extra_km[0])
    chances = Students.chance_of_charter(_ABILITY, gain, cost, technology.taste_spread)
    weak, middle, strong = chances[[0, len(chances) // 2, -1]]
    return plot(
        "Who chooses the charter",
        f"Of the weakest students shown, {weak:.1%} choose it; of average ones, {middle:.1%}; and "
        f"of the strongest, {strong:.1%}.",
        _ABILITY_AXIS,
        Axis("Share who choose the charter", "{:.0%}".format, reach=(0, 0.1)),
        [Series("Chance of choosing the charter", ORANGE, _DEVIATIONS, chances)],
    )


def _gains(effects: Effects) -> Plot:
    direct, spillover = (
        numbers.change(_MEAN_ABILITY * each[0], "score")
        for each in (effects.direct, effects.spillover)
    )
    return plot(
        "Gain in scores from entry",
        f"Against a market with no charter, an average student's score changes by {direct} "
        f"standard deviations at the charter, and by {spillover} at the public school.",
        _ABILITY_AXIS,
        Axis("Gain in score, standard deviations", reach=(0, 0.05)),
        [
            Series("At the charter", ORANGE, _DEVIATIONS, _ABILITY * effects.direct),
            Series("At the public school", BLUE, _DEVIATIONS, _ABILITY * effects.spillover),
        ],
    )
