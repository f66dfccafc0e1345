"""The metro model's figures. Each takes the benchmark's table and the policy's, by metric."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from schoolmarket.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PHONE_WIDTH,
    PINK,
    Chart,
    dress,
    legend,
    plain,
)

_SCHOOLS = {"Public": BLUE, "Catholic": PINK, "Other private": GREEN}
_RELIGIONS = {"catholic": ("Catholic families", PINK), "other": ("Other families", GREY)}
_MOST_LABELS = 30
_SIZE = (PHONE_WIDTH, 4.2)


def _rows(axes: Axes, names: pd.Index) -> None:
    step = -(-len(names) // _MOST_LABELS)
    axes.set_yticks(range(0, len(names), step), [plain(name, 18) for name in names[::step]])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(False)


def sorting(before: pd.DataFrame, after: pd.DataFrame) -> Chart:
    chart, places = Chart(*_SIZE), np.arange(len(after))
    axes = chart.subplots()
    for table, shift, height, alpha in ((before, -0.3, 0.2, 0.45), (after, 0.12, 0.56, 1.0)):
        parts = [
            table["share_public"],
            table["share_catholic"],
            table["share_private"] - table["share_catholic"],
        ]
        ends = 100 * np.cumsum(parts, axis=0)
        bars = [
            axes.barh(
                places + shift, 100 * part, height, end - 100 * part, color=colour, alpha=alpha
            )
            for part, end, colour in zip(parts, ends, _SCHOOLS.values(), strict=True)
        ]
    dress(axes, "Schools chosen, by neighbourhood", "percent of children; thin bars are before", "")
    axes.set_xlim(0, 100)
    _rows(axes, after.index)
    legend(chart, bars, list(_SCHOOLS))
    return chart


def _change(change: "pd.Series[float]", title: str, unit: str) -> Chart:
    chart = Chart(*_SIZE)
    axes = chart.subplots()
    axes.barh(range(len(change)), change.round(2), 0.7, color=np.where(change < 0, ORANGE, BLUE))
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.locator_params("x", nbins=5)
    dress(axes, title, unit, "")
    _rows(axes, change.index)
    return chart


def prices(before: pd.DataFrame, after: pd.DataFrame) -> Chart:
    return _change(
        after["house_price"] - before["house_price"],
        "Change in house prices",
        "dollars of yearly rent",
    )


def incomes(before: pd.DataFrame, after: pd.DataFrame) -> Chart:
    return _change(
        after["mean_income"] - before["mean_income"],
        "Change in who lives there",
        "dollars of mean income",
    )


def gains(_: pd.DataFrame, after: pd.DataFrame) -> Chart:
    table, chart = after["welfare_per_student"].unstack("religion"), Chart(*_SIZE)
    axes, places = chart.subplots(), np.arange(len(table))
    bars = [
        axes.bar(places + shift, table[name].round(2), 0.38, color=colour)
        for shift, (name, (_, colour)) in zip((-0.2, 0.2), _RELIGIONS.items(), strict=True)
    ]
    axes.set_xticks(places, [f"{income / 1000:,.0f}" for income in table.index])
    axes.axhline(0, color=GREY, linewidth=0.8)
    dress(axes, "Who gains", "income, thousands of dollars", "dollars a household and year")
    legend(chart, bars, [label for label, _ in _RELIGIONS.values()])
    return chart


# Each figure's table, and how it is drawn.
FIGURES = {
    "sorting": ("neighbourhoods", sorting),
    "gains": ("groups", gains),
    "prices": ("neighbourhoods", prices),
    "incomes": ("neighbourhoods", incomes),
}
KEYS = {
    "neighbourhoods": ["neighbourhood"],
    "districts": ["district"],
    "groups": ["income", "religion"],
}
