"""The figures of results that are plain tables: estimates, backtests and spillovers."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.errors import InputError, suggest
from schoolmarket.report.parts import Section
from schoolmarket.report.plots import panels
from schoolmarket.report.stories import backtest, spillovers
from schoolmarket.report.style import BLUE, GREY, ORANGE, Chart, dress, legend, plain
from schoolmarket.scenarios.store import Store


def _intervals(table: pd.DataFrame, _: Store) -> Chart:
    """In standard errors, since the terms' units differ."""
    table = table[table["se"] > 0][::-1]
    chart = Chart(8, 1.4 + 0.22 * len(table))
    axes, places = chart.subplots(), np.arange(len(table))
    ours = axes.errorbar(
        table["estimate"] / table["se"], places, xerr=1.96, fmt="o", color=BLUE, ms=4
    )
    paper = axes.scatter(table["published"] / table["se"], places, 24, ORANGE, marker="D")
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(places, table["term"])
    axes.set_ylim(-1, len(table))
    dress(axes, "Estimates, with 95% intervals", "our standard errors from zero", "")
    if table["published"].notna().any():
        legend(chart, [ours, paper], ["Ours", "Published"])
    return chart


def _scatters(table: pd.DataFrame, _: Store) -> Chart:
    groups = table.groupby("method" if "method" in table else "quantity", sort=False)
    chart, found = panels(len(groups))
    for axes, (name, rows) in zip(found, groups, strict=True):
        axes.axline((rows["observed"].mean(),) * 2, slope=1, color=GREY, linewidth=0.8)
        axes.scatter(rows["observed"], rows["predicted"], 9, BLUE, alpha=0.4, linewidths=0)
        dress(axes, plain(name), "observed", "predicted")
    return chart


class _Figure(NamedTuple):
    table: str
    heading: str
    draw: Callable[[pd.DataFrame, Store], Chart]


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
            yield Section(heading, [draw(rows, store)])


def figure_named(store: Store, name: str) -> Chart:
    known = _available(store)
    if name not in known:
        raise InputError(f"This result has no figure '{name}'.", suggest(name, known))
    return known[name].draw(store.table(known[name].table), store)
