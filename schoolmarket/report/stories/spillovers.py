"""The usual figures of a synthetic control, a difference-in-differences or an event study."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from schoolmarket.report.panelled import Painter, Panelled
from schoolmarket.report.style import BLUE, GREY, ORANGE, dress, plain
from schoolmarket.scenarios.store import Store

_MOST_BARS = 12


def paths(table: pd.DataFrame, store: Store) -> Panelled:
    if "se" in table:
        return Panelled([partial(_events, table)])
    design = store.run["design"]
    painters: list[Painter] = []
    for series, rows in table.groupby("series", sort=False):
        is_log = design.get("log", False) and series == design["outcome"]
        name = "log of " * is_log + plain(series, 26)
        painters += [partial(_levels, rows, design, name), partial(_gap, rows, design)]
    return Panelled(painters, columns=2)


def _levels(rows: pd.DataFrame, design: Mapping[str, Any], name: str, axes: Axes) -> dict[str, Any]:
    (treated,) = axes.plot(rows["time"], rows["treated"], color=BLUE)
    (control,) = axes.plot(rows["time"], rows["control"], color=ORANGE, linestyle="--")
    _over_time(axes, design, name)
    others = "Untreated" if design.get("method") == "iv-did" else "Synthetic"
    return {"Treated": treated, others: control}


def _gap(rows: pd.DataFrame, design: Mapping[str, Any], axes: Axes) -> dict[str, Any]:
    axes.plot(rows["time"], rows["gap"], color=BLUE)
    axes.axhline(0, color=GREY, linewidth=0.8)
    _over_time(axes, design, "The gap")
    return {}


def _over_time(axes: Axes, design: Mapping[str, Any], title: str) -> None:
    axes.axvline(design["start"] - 0.5, color=GREY, linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    dress(axes, title, plain(design["time"], 40), "")


def _events(table: pd.DataFrame, axes: Axes) -> dict[str, Any]:
    margins = 1.96 * table["se"]
    bars = axes.errorbar(table["time"], table["gap"], margins, color=BLUE, marker="o", capsize=3)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.axvline(-0.5, color=GREY, linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    title = plain(table["series"].iloc[0], 36)
    dress(axes, title, "periods since the event", "against the period before")
    return {"The effect, with its 95% interval": bars}


def placebos(table: pd.DataFrame, store: Store) -> Panelled:
    real = store.table("estimates").set_index("term")["estimate"]
    groups = table.groupby("term", sort=False)
    return Panelled([partial(_placebos, rows, str(term), real[str(term)]) for term, rows in groups])


def _placebos(rows: pd.DataFrame, term: str, real: float, axes: Axes) -> dict[str, Any]:
    axes.hist(rows["estimate"][rows["kept"]], 20, color=GREY, alpha=0.6)
    line = axes.axvline(real, color=BLUE, linewidth=2)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    dress(axes, term.replace("_", " ").capitalize(), "estimate", "placebos kept")
    return {"The treated units' estimate": line}


def weights(table: pd.DataFrame, _: Store) -> Panelled:
    top = table[table["weight"] >= 0.0005].nlargest(_MOST_BARS, "weight")[::-1]

    def paint(axes: Axes) -> dict[str, Any]:
        axes.barh(range(len(top)), top["weight"], color=BLUE)
        axes.set_yticks(range(len(top)), [plain(name, 22) for name in top["unit"]])
        dress(axes, "The largest weights", f"weight, among {len(table)} units", "")
        return {}

    return Panelled([paint], height=0.9 + 0.28 * len(top))
