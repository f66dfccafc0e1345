"""The figures of a result."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from schoolmarket.abm.city.books import LEVELS
from schoolmarket.abm.city.metrics import NET_BENEFITS
from schoolmarket.abm.errors import InputError, suggest
from schoolmarket.report.maps import shade
from schoolmarket.report.numbers import UNITS
from schoolmarket.report.reading import Reading
from schoolmarket.report.style import (
    BLUE,
    DASHES,
    GREY,
    ORANGE,
    SERIES,
    Chart,
    dress,
    legend,
    plain,
)
from schoolmarket.scenarios.store import Store

RACES = {"black": "Black", "hispanic": "Hispanic", "white_other": "White, other"}
POVERTY = {"poor": "poor", "nonpoor": "not poor"}
COSTS = dict(zip(NET_BENEFITS, ("Cost I", "Cost II", "Taxpayers' cost"), strict=True))


def plot(store: Store, what: str, difference: bool) -> Chart:
    reading = Reading(store)
    if what in _VIEWS:
        return _VIEWS[what](reading, reading.subjects[0])
    known = list(store.table("summary")["metric"].unique())
    if what not in known:
        raise InputError(
            f"There is no metric or figure '{what}'.", suggest(what, [*known, *_VIEWS])
        )
    return (grid if store.run["command"] == "sweep" else trends)(reading, [what], difference)


def _panels(count: int) -> tuple[Chart, list[Axes]]:
    columns = min(count, 3 if count > 4 else 2)
    rows = -(-count // columns)
    chart = Chart() if count == 1 else Chart(10, 0.4 + 2.8 * rows)
    return chart, [chart.add_subplot(rows, columns, place + 1) for place in range(count)]


def _dress(axes: Axes, reading: Reading, metric: str, x: str, difference: bool) -> float:
    """Returns the factor from the metric's unit to the axis's."""
    label, unit, _ = reading.metrics[metric]
    style = UNITS[unit]
    dress(axes, plain(label), x, f"difference, {style.change_axis}" if difference else style.axis)
    axes.ticklabel_format(axis="y", useOffset=False, style="plain")
    if difference:
        axes.axhline(0, color=GREY, linewidth=0.8)
    return style.scale


def trends(reading: Reading, metrics: Sequence[str], difference: bool) -> Chart:
    """Means over the years, in bands from the 5th to the 95th percentile of replications."""
    chart, panels = _panels(len(metrics))
    arms, lines = list(reading.store.arms), {}
    colours = itertools.chain([GREY] if reading.bases else [], itertools.cycle(SERIES))
    styles = dict(zip(arms, zip(colours, itertools.cycle(DASHES), strict=False), strict=False))
    for axes, metric in zip(panels, metrics, strict=True):
        scale = _dress(axes, reading, metric, "fall of year", difference)
        rows = reading.rows("differences" if difference else "summary", metric=metric)
        for name, series in rows.groupby("scenario", sort=False):
            colour, dashes = styles[str(name)]
            years = series["year"].to_numpy()
            mean, low, high = scale * series[["mean", "p05", "p95"]].to_numpy().T.round(8)
            marker = "o" if len(years) == 1 else None
            (lines[str(name)],) = axes.plot(years, mean, color=colour, ls=dashes, marker=marker)
            if len(years) == 1:
                axes.vlines(years, low, high, color=colour, alpha=0.3, linewidth=6)
                axes.set_xlim(years[0] - 1, years[0] + 1)
            axes.fill_between(years, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    legend(chart, list(lines.values()), list(lines))
    return chart


def grid(reading: Reading, metrics: Sequence[str], difference: bool) -> Chart:
    """A sweep's last year against its first key, with 95% confidence intervals."""
    run = reading.store.run
    difference = difference or bool(run["against"])
    points = {name: run["grid"][name] for name in (reading.bases if difference else run["grid"])}
    key, *others = next(iter(points.values()))
    curves: dict[str, list[str]] = {}
    for name, point in points.items():
        curves.setdefault(", ".join(f"{k} = {point[k]}" for k in others), []).append(name)
    is_scale = all(type(point[key]) in (int, float) for point in points.values())
    chart, panels = _panels(len(metrics))
    for axes, metric in zip(panels, metrics, strict=True):
        scale = _dress(axes, reading, metric, f"{key} (in {reading.last_year})", difference)
        table = "differences" if difference else "summary"
        rows = reading.rows(table, metric=metric, year=reading.last_year).set_index("scenario")
        lines = []
        for names, colour in zip(curves.values(), itertools.cycle(SERIES), strict=False):
            names = sorted(names, key=lambda name: points[name][key] if is_scale else 0)
            x = [points[name][key] if is_scale else plain(points[name][key]) for name in names]
            mean, se = scale * rows.loc[names, ["mean", "se"]].to_numpy().T
            margin = np.nan_to_num(reading.to_margin * se)
            lines.append(axes.errorbar(x, mean, margin, color=colour, marker="o", capsize=3))
    if others:
        legend(chart, lines, list(curves))
    return chart


def area_maps(reading: Reading, name: str) -> Chart:
    """Gains in the last year, and openings and closings over all years."""
    chart, outlines, paired = Chart(10, 4.6), reading.store.outlines, name in reading.bases
    gains = reading.effects("areas", name, "welfare_per_student")
    if gains.empty:
        raise InputError("The scenarios' areas differ, so there is no map.", "Use one city.")
    panels = chart.subplots(1, 3)
    title, unit = f"Families' gain, {reading.last_year}", "dollars a child and year"
    shade(panels[0], outlines, dict(gains[["area", "mean"]].to_numpy()), title, unit, signed=True)
    titles = {"charter_openings": "Charter openings", "closings": "Closings"}
    for axes, (metric, title) in zip(panels[1:], titles.items(), strict=True):
        rows = reading.rows("area_differences" if paired else "areas", scenario=name, metric=metric)
        totals: dict[Any, float] = rows.groupby("area")["mean"].sum().to_dict()
        unit = ("extra " * paired) + "schools, over all years"
        shade(axes, outlines, totals, title, unit, signed=paired, colours="PuOr")
    return chart


def group_bars(reading: Reading, name: str) -> Chart:
    """Each group's gain in the last year, with 95% confidence intervals."""
    rows = reading.effects("groups", name, "welfare_per_student")
    gains = rows.set_index(["school_level", "race", "poverty"]).sort_index()
    groups = list(itertools.product(RACES, POVERTY))
    chart = Chart(10, 3.6)
    axes, bars = chart.subplots(), []
    for place, (level, colour) in enumerate(zip(LEVELS, SERIES, strict=False)):
        found = gains.reindex(pd.Index([(level, *group) for group in groups]))
        x, margin = np.arange(len(groups)) + 0.27 * (place - 1), reading.to_margin * found["se"]
        bars.append(axes.bar(x, found["mean"].round(4), 0.25, yerr=margin.fillna(0), color=colour))
    axes.set_xticks(range(len(groups)), [f"{RACES[r]},\n{POVERTY[p]}" for r, p in groups])
    axes.axhline(0, color=GREY, linewidth=0.8)
    title = f"Families' gain in {reading.last_year}, against {plain(reading.against(name))}"
    dress(axes, title, "", "dollars a child and year")
    legend(chart, bars, ["Elementary (K-6)", "Middle (7-8)", "High (9-12)"])
    return chart


def cost_bars(reading: Reading, name: str) -> Chart:
    """The change in welfare beside the change in each measure of cost."""
    labels = {"welfare_per_student": "Families' gain"} | {
        NET_BENEFITS[k]: v for k, v in COSTS.items()
    }
    means, _, margins = np.array([reading.effect(name, metric) for metric in labels]).T
    chart = Chart(6.4, 3.0)
    axes = chart.subplots()
    colours = [BLUE] + [ORANGE] * len(COSTS)
    axes.bar(list(labels.values()), means.round(4), 0.6, yerr=np.nan_to_num(margins), color=colours)
    axes.axhline(0, color=GREY, linewidth=0.8)
    title = f"Change in {reading.last_year}, against {plain(reading.against(name), 30)}"
    dress(axes, title, "", "dollars a child and year")
    return chart


_VIEWS: dict[str, Callable[[Reading, str], Chart]] = {
    "map": area_maps,
    "groups": group_bars,
    "costs": cost_bars,
}
