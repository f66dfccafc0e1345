"""The figures of results that are plain tables: estimates, backtests and spillovers."""

import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from schoolmarket.errors import InputError, suggest
from schoolmarket.report.panelled import Panelled
from schoolmarket.report.parts import Section
from schoolmarket.report.stories import backtest, spillovers
from schoolmarket.report.style import BLUE, GREY, ORANGE, Chart, dress, plain
from schoolmarket.scenarios.store import Store


def _intervals(table: pd.DataFrame, _: Store) -> Panelled:
    """In standard errors, since the terms' units differ."""
    table = table[table["se"] > 0][::-1]
    places = np.arange(len(table))

    def paint(axes: Axes) -> dict[str, Any]:
        ratios = table["estimate"] / table["se"]
        ours = axes.errorbar(ratios, places, xerr=1.96, fmt="o", color=BLUE, ms=4)
        paper = axes.scatter(table["published"] / table["se"], places, 24, ORANGE, marker="D")
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set_yticks(places, table["term"])
        axes.set_ylim(-1, len(table))
        dress(axes, "Estimates", "our standard errors from zero", "")
        marks = {"Ours, with its 95% interval": ours}
        return marks | ({"Published": paper} if table["published"].notna().any() else {})

    return Panelled([paint], height=1.2 + 0.22 * len(table))


def _scatters(table: pd.DataFrame, _: Store) -> Panelled:
    groups = table.groupby("method" if "method" in table else "quantity", sort=False)
    return Panelled([partial(_scatter, rows, str(name)) for name, rows in groups])


def _scatter(rows: pd.DataFrame, name: str, axes: Axes) -> dict[str, Any]:
    axes.axline((rows["observed"].mean(),) * 2, slope=1, color=GREY, linewidth=0.8)
    axes.scatter(rows["observed"], rows["predicted"], 9, BLUE, alpha=0.4, linewidths=0)
    dress(axes, textwrap.fill(plain(name), 28), "observed", "predicted")
    return {}


class _Figure(NamedTuple):
    table: str
    heading: str
    draw: Callable[[pd.DataFrame, Store], Panelled]


_FIGURES = {
    "estimate": {
        "estimates": _Figure("estimates", "The estimates", _intervals),
        "fit": _Figure("points", "Each observation", _scatters),
    },
    "backtest": {
        "errors": _Figure("scores", "Errors", lambda scores, _: backtest.error_chart(scores)),
        "fit": _Figure("predictions", "Students in each school", _scatters),
    },
    "spillovers": {
        "gaps": _Figure("gaps", "Over time", spillovers.paths),
        "placebos": _Figure("placebos", "Against the placebos", spillovers.placebos),
        "weights": _Figure("weights", "The comparison", spillovers.weights),
    },
}


def _available(store: Store) -> dict[str, _Figure]:
    known = _FIGURES.get(store.run["command"], {})
    return {n: f for n, f in known.items() if store.has(f.table) and len(store.table(f.table))}


def figures_of(store: Store) -> Iterator[Section]:
    for table, heading, draw in _available(store).values():
        rows = store.table(table)
        if table != "weights" or rows["weight"].nunique() > 1:  # equal weights show nothing
            yield Section(heading, [draw(rows, store).apart()])


def figure_named(store: Store, name: str) -> Chart:
    known = _available(store)
    if name not in known:
        raise InputError(f"This result has no figure '{name}'.", suggest(name, known))
    return known[name].draw(store.table(known[name].table), store).whole()
