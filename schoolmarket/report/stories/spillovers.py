"""The usual figures of a synthetic control, a difference-in-differences or an event study."""

import pandas as pd
from matplotlib.ticker import MaxNLocator

from schoolmarket.report.style import BLUE, GREY, ORANGE, Chart, dress, legend, plain
from schoolmarket.scenarios.store import Store

_MOST_BARS = 12


def paths(table: pd.DataFrame, store: Store) -> Chart:
    if "se" in table:
        return _events(table)
    design, groups = store.run["design"], table.groupby("series", sort=False)
    chart = Chart(10, 0.4 + 3 * len(groups))
    for (levels, gaps), (series, rows) in zip(
        chart.subplots(len(groups), 2, squeeze=False), groups, strict=True
    ):
        lines = levels.plot(rows["time"], rows["treated"], color=BLUE)
        lines += levels.plot(rows["time"], rows["control"], color=ORANGE, linestyle="--")
        gaps.plot(rows["time"], rows["gap"], color=BLUE)
        gaps.axhline(0, color=GREY, linewidth=0.8)
        name = "log of " * (design.get("log", False) and series == design["outcome"]) + plain(
            series, 40
        )
        for axes, title in ((levels, name), (gaps, "The gap")):
            axes.axvline(design["start"] - 0.5, color=GREY, linestyle=":")
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
            dress(axes, title, plain(design["time"]), "")
    legend(
        chart, lines, ["Treated", "Untreated" if design.get("method") == "iv-did" else "Synthetic"]
    )
    return chart


def _events(table: pd.DataFrame) -> Chart:
    chart = Chart(7, 3.6)
    axes = chart.subplots()
    axes.errorbar(
        table["time"], table["gap"], 1.96 * table["se"], color=BLUE, marker="o", capsize=3
    )
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.axvline(-0.5, color=GREY, linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    title = f"{plain(table['series'].iloc[0], 30)}, with 95% intervals"
    dress(axes, title, "periods since the event", "against the period before")
    return chart


def placebos(table: pd.DataFrame, store: Store) -> Chart:
    groups, real = table.groupby("term", sort=False), store.table("estimates").set_index("term")
    chart = Chart(2 + 4 * len(groups), 3.4)
    for axes, (term, rows) in zip(
        chart.subplots(1, len(groups), squeeze=False)[0], groups, strict=True
    ):
        axes.hist(rows["estimate"][rows["kept"]], 20, color=GREY, alpha=0.6)
        line = axes.axvline(real["estimate"][str(term)], color=BLUE, linewidth=2)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        dress(axes, str(term).replace("_", " ").capitalize(), "estimate", "placebos kept")
    legend(chart, [line], ["The treated units' estimate"])
    return chart


def weights(table: pd.DataFrame, _: Store) -> Chart:
    top = table[table["weight"] >= 0.0005].nlargest(_MOST_BARS, "weight")[::-1]
    chart = Chart(7, 1.2 + 0.28 * len(top))
    axes = chart.subplots()
    axes.barh(range(len(top)), top["weight"], color=BLUE)
    axes.set_yticks(range(len(top)), [plain(name, 30) for name in top["unit"]])
    dress(axes, f"The largest weights among {len(table)} units", "weight", "")
    return chart
