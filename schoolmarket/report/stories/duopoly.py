"""What a report says of the duopoly model."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from schoolmarket.report import numbers
from schoolmarket.report.panelled import Panelled
from schoolmarket.report.parts import Section, Story
from schoolmarket.report.reading import Reading
from schoolmarket.report.style import BLUE, GREY, dress


def _title(reading: Reading, name: str) -> str:
    share = numbers.level(reading.level(name, "share_entered"), "share")
    return f"{share} of markets have a charter in {reading.last_year}"


def _answer(reading: Reading, name: str) -> str:
    def level(metric: str) -> str:
        return numbers.level(reading.level(name, metric), reading.metrics[metric].unit)

    text = f"In {reading.last_year}, {level('share_entered')} of markets have a charter."
    if reading.level(name, "share_entered") > 0:
        effect = level("direct_effect_treated")
        text += f" Its effect on its own students' scores is {effect} standard deviations."
    if name in reading.bases:
        entry = reading.moved(name, "entry is", "share_entered")
        score = reading.moved(name, "the mean score of all students is", "score")
        text += f" Compared with {reading.against(name)}, {entry}, and {score}."
    return text


def _market_effects(reading: Reading, name: str) -> Panelled:
    markets = reading.rows("markets", scenario=name)
    against = {
        "spillover, standard deviations": markets["spillover_effect"],
        "charter's share, percent": 100 * markets["charter_share"],
    }
    return Panelled([partial(_direct_effects, markets, *each) for each in against.items()])


def _direct_effects(
    markets: pd.DataFrame, label: str, values: "pd.Series[float]", axes: Axes
) -> dict[str, Any]:
    size = 14 * markets["size"] / markets["size"].mean()
    axes.scatter(values, markets["direct_effect"], size, BLUE, alpha=0.4, linewidths=0)
    axes.axhline(0, color=GREY, linewidth=0.8)
    dress(axes, f"Direct effect by {label.split(',')[0]}", label, "standard deviations")
    return {}


def _sections(reading: Reading, name: str) -> Iterator[Section]:
    rows = [
        (
            who.capitalize(),
            *(
                numbers.change(reading.level(name, f"{what}_effect_{who}"), "score")
                for what in ("direct", "spillover", "lottery")
            ),
        )
        for who in ("treated", "untreated", "all")
    ]
    lottery = (
        "The treated choose the charter. Effects are in standard deviations, against a public "
        "school with no rival. A lottery study compares the charter with its rival, so it misses "
        "the direct effect by the spillover."
    )
    table = pd.DataFrame(
        rows, columns=[f"In {reading.last_year}", "Direct", "Spillover", "A lottery finds"]
    )
    yield Section("Treatment effects", [lottery, table])
    each = "Each dot is a market, were its charter open and before shocks; larger dots are larger."
    yield Section("Market by market", [each, _market_effects(reading, name).apart()])


STORY = Story(
    title=_title,
    answer=_answer,
    sections=_sections,
    views={"markets": lambda reading, name: _market_effects(reading, name).whole()},
    luck=lambda _: "charters' costs of entry, and shocks to schools' effort",
    left_out=("More than one charter in a market, and limits on seats.",),
    basis="Technology, tastes and costs are the estimates of Mehta (2016) for North Carolina. "
    "Schools choose effort without allowing for its shock, as in the paper.",
)
