"""Metrics over the years, or over the grid of a sweep."""

import itertools
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from schoolmarket.report.numbers import MOST, UNITS, resolution
from schoolmarket.report.parts import Panels
from schoolmarket.report.reading import Reading
from schoolmarket.report.setting_names import setting_label
from schoolmarket.report.style import (
    DASHES,
    GREY,
    SERIES,
    SMALL,
    Chart,
    dress,
    legend,
    plain,
)

_LEAST_STEPS = 4  # an axis spans at least so many of the least differences that are written
_MARGIN = 0.02  # of an axis, which is too little to hold a tick


def panels(count: int, is_small: bool = False) -> tuple[Chart, list[Axes]]:
    columns = min(count, 3)
    rows = -(-count // columns)
    chart = Chart(10, 0.4 + 2.8 * rows) if count > 1 else Chart(*SMALL) if is_small else Chart()
    return chart, [chart.add_subplot(rows, columns, place + 1) for place in range(count)]


def small_trends(reading: Reading, metrics: Sequence[str], difference: bool) -> Panels:
    """Return a figure for each of the metrics that changes, or differs between scenarios."""
    table = "differences" if difference else "summary"
    own = reading.own_metrics
    moving = [metric for metric in metrics if metric in own or reading.varies(table, metric)]
    return Panels([trends(reading, [metric], difference, is_small=True) for metric in moving])


def small_grids(reading: Reading, metrics: Sequence[str]) -> Panels:
    return Panels([grid(reading, [metric], False, is_small=True) for metric in metrics])


def _dress(axes: Axes, reading: Reading, metric: str, x: str, difference: bool) -> float:
    """Returns the factor from the metric's unit to the axis's."""
    style = UNITS[reading.metrics[metric].unit]
    y = f"difference, {style.change_axis}" if difference else style.axis
    if reading.has_no_level(metric) and not difference:
        y = f"{style.change_axis}, against {reading.first_year}"
    mark = "" if reading.shows(metric) else " (borrowed)"
    dress(axes, plain(reading.label(metric)) + mark, x, y)
    axes.ticklabel_format(axis="y", useOffset=False, style="plain")
    if difference or reading.has_no_level(metric):
        axes.axhline(0, color=GREY, linewidth=0.8)
    return style.scale


def _finish(axes: Axes, reading: Reading, metric: str, difference: bool) -> None:
    if metric not in reading.own_metrics:  # a user's metric may be on any scale
        unit = reading.metrics[metric].unit
        widen(axes, unit)
        if not (difference or reading.has_no_level(metric)):
            keep_in_range(axes, unit)
        if unit == "count" and np.ptp(axes.get_ylim()) >= 1:
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def widen(axes: Axes, unit: str, side: Literal["x", "y"] = "y") -> None:
    """Keep an axis from magnifying differences too small to be written."""
    low, high = axes.get_ylim() if side == "y" else axes.get_xlim()
    if (short := _LEAST_STEPS * resolution(unit) - (high - low)) > 0:
        axes.set(**{f"{side}lim": (low - short / 2, high + short / 2)})


def keep_in_range(axes: Axes, unit: str) -> None:
    """Keep an axis of levels from passing zero, or 100 percent, by more than a line's width."""
    low, high = axes.get_ylim()
    most = MOST.get(unit, np.inf) * UNITS[unit].scale
    if low < 0 <= axes.dataLim.y0:
        high = max(high, 1.05) if unit == "count" else high
        low = -_MARGIN * high
    if axes.dataLim.y1 <= most < high:
        high = most + _MARGIN * (most - low)
    axes.set_ylim(low, high)


def trends(
    reading: Reading, metrics: Sequence[str], difference: bool, *, is_small: bool = False
) -> Chart:
    """Means over the years, in bands from the 5th to the 95th percentile of replications."""
    chart, found = panels(len(metrics), is_small)
    arms, lines = list(reading.store.arms), {}
    colours = itertools.chain([GREY] if reading.bases else [], itertools.cycle(SERIES))
    styles = dict(zip(arms, zip(colours, itertools.cycle(DASHES), strict=False), strict=False))
    for axes, metric in zip(found, metrics, strict=True):
        scale = _dress(
            axes, reading, metric, "fall of year" if reading.first_year else "year", difference
        )
        rows = reading.series("differences" if difference else "summary", metric)
        for name, series in rows.groupby("scenario", sort=False):
            colour, dashes = styles[str(name)]
            years = series["year"].to_numpy()
            # A ledger's rounding to cents must not be blown up into a trend.
            decimals = 3 if reading.metrics[metric].unit == "dollars" else 8
            mean, low, high = scale * series[["mean", "p05", "p95"]].to_numpy().T.round(decimals)
            marker = "o" if len(years) == 1 else None
            (lines[str(name)],) = axes.plot(years, mean, color=colour, ls=dashes, marker=marker)
            if len(years) == 1:
                axes.vlines(years, low, high, color=colour, alpha=0.3, linewidth=6)
                axes.set_xlim(years[0] - 1, years[0] + 1)
            axes.fill_between(years, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        _finish(axes, reading, metric, difference)
    if len(arms) > 1 or not is_small:
        legend(chart, list(lines.values()), list(lines))
    return chart


def grid(
    reading: Reading, metrics: Sequence[str], difference: bool, *, is_small: bool = False
) -> Chart:
    """A sweep's last year against its first key, with 95% confidence intervals."""
    run = reading.store.run
    difference = difference or bool(run["against"])
    points = {name: run["grid"][name] for name in (reading.bases if difference else run["grid"])}
    key, *others = next(iter(points.values()))
    curves: dict[str, list[str]] = {}
    for name, point in points.items():
        curves.setdefault(", ".join(f"{setting_label(k)} {point[k]}" for k in others), []).append(
            name
        )
    is_scale = all(type(point[key]) in (int, float) for point in points.values())
    chart, found = panels(len(metrics), is_small)
    for axes, metric in zip(found, metrics, strict=True):
        scale = _dress(
            axes,
            reading,
            metric,
            f"{plain(setting_label(key).lower(), 34)} (in {reading.when})",
            difference,
        )
        table = "differences" if difference else "summary"
        rows = reading.series(table, metric)
        rows = rows[rows["year"] == reading.last_year].set_index("scenario")
        lines = []
        for names, colour in zip(curves.values(), itertools.cycle(SERIES), strict=False):
            names = sorted(names, key=lambda name: points[name][key] if is_scale else 0)
            x = [points[name][key] if is_scale else plain(points[name][key]) for name in names]
            mean, se = scale * rows.loc[names, ["mean", "se"]].to_numpy().T
            margin = np.nan_to_num(reading.to_margin * se)
            lines.append(axes.errorbar(x, mean, margin, color=colour, marker="o", capsize=3))
        _finish(axes, reading, metric, difference)
    if others:
        legend(chart, lines, list(curves))
    return chart
