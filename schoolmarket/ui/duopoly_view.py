"""One market of the duopoly model, drawn: best responses, sorting, and gains in scores."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr

from schoolmarket.abm.duopoly.game import Economy, Effects, Solution
from schoolmarket.abm.kernels.duopoly import best_response
from schoolmarket.agents.duopoly import Students
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.duopoly.economy import DuopolyParameters, economy_of
from schoolmarket.report.style import BLUE, GREY, INK, ORANGE, Chart, dress
from schoolmarket.ui.link import SliderSpec

SLIDERS = {
    "capital_charter": SliderSpec("Charter's capital", 0.2, 0.7, 0.01),
    "capital_public": SliderSpec("Public school's capital", 0.3, 0.8, 0.01),
    "size": SliderSpec("Market size", 0.2, 4, 0.1),
    "extra_km_1": SliderSpec("Extra km to the charter", -5, 10, 0.1),
}
REFERENCE = {"capital_charter": 0.43, "capital_public": 0.55, "size": 1.0, "extra_km_1": 0.9}
_REST = {
    "market_id": "",
    "ability_mean": 1.69,
    "ability_sd": 0.43,
    "share_black": 0.3,
    "bin_share_1": 1,
}


def market_view(
    values: Mapping[str, float], parameters: DuopolyParameters
) -> tuple[str, list[Chart]]:
    held = {name: spec.held(values[name]) for name, spec in SLIDERS.items()}
    economy = economy_of("", pd.DataFrame([_REST | held]), parameters)
    solution = economy.solution()
    if not solution.equilibria[0]:
        return "No equilibrium was found in this market. Move a slider.", []
    effects = economy.effects(solution, solution.monopoly_effort, solution.efforts)
    costs, (public, charter) = economy.entry_costs, solution.efforts[0]
    chance = ndtr((solution.entry_value[0] - costs.mean[0]) / costs.spread[0])
    text = (
        f"Alone, the public school sets {solution.monopoly_effort[0]:.2f} hours of homework; "
        f"against a charter, {public:.2f}. The charter sets {charter:.2f}, draws "
        f"{effects.share[0]:.1%} of students, and opens with a chance of {chance:.0%} a year."
    )
    ability = np.linspace(0.7, 2.7, 41)
    return text, [
        _responses(economy, solution),
        _sorting(economy, solution, effects, ability),
        _gains(effects, ability),
    ]


def _responses(economy: Economy, solution: Solution) -> Chart:
    chart, (public, charter) = Chart(4.4, 3.9), solution.efforts[0]
    axes, rivals = chart.subplots(), np.linspace(0.5, max(5.0, 1.2 * max(public, charter)), 25)
    replies = [
        [best_response(economy.technology, solution.markets, 0, s, r) for r in rivals]
        for s in (0, 1)
    ]
    axes.plot(replies[0], rivals, color=BLUE, label="Public school's reply")
    axes.plot(rivals, replies[1], color=ORANGE, label="Charter's reply")
    axes.axvline(solution.monopoly_effort[0], color=GREY, linestyle=":", label="With no charter")
    axes.plot(public, charter, "o", color=INK, label="Equilibrium")
    dress(axes, "Best responses", "public school's effort, hours", "charter's effort, hours")
    axes.legend(frameon=False, fontsize=9)
    return chart


def _sorting(economy: Economy, solution: Solution, effects: Effects, ability: Floats) -> Chart:
    t, chart = economy.technology, Chart(4.4, 3.9)
    gain = effects.direct - effects.spillover - t.charter_cost_ability
    cost = economy.extra_cost(solution.efforts[0], solution.markets.extra_km[0])
    chances, axes = (
        100 * Students.chance_of_charter(ability, gain, cost, t.taste_spread),
        chart.subplots(),
    )
    axes.plot(ability, chances, color=ORANGE)
    axes.set_ylim(0, max(15, 1.2 * chances.max()))
    dress(axes, "Who chooses the charter", "student's ability (the mean is 1.69)", "percent")
    return chart


def _gains(effects: Effects, ability: Floats) -> Chart:
    chart = Chart(4.4, 3.9)
    axes = chart.subplots()
    axes.plot(ability, ability * effects.direct, color=ORANGE, label="At the charter")
    axes.plot(ability, ability * effects.spillover, color=BLUE, label="At the public school")
    axes.axhline(0, color=GREY, linewidth=0.8)
    dress(axes, "Gain in scores from entry", "student's ability", "standard deviations")
    axes.legend(frameon=False, fontsize=9)
    return chart
