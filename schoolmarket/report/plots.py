"""Metrics over the years."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from schoolmarket.report.colours import DASHES, GREY, SERIES, SMALL, USUAL
from schoolmarket.report.numbers import MOST, UNITS, resolution
from schoolmarket.report.parts import Panels
from schoolmarket.report.reading import Reading
from schoolmarket.report.sketches.kinds import Line, Trend

_LEAST_STEPS = 4  # an axis spans at least so many of the least differences that are written


def small_trends(reading: Reading, metrics: Sequence[str], difference: bool) -> Panels:
    """Return a figure for each of the metrics that changes, or differs between scenarios."""
    table = "differences" if difference else "summary"
    own = reading.own_metrics
    moving = [metric for metric in metrics if metric in own or reading.varies(table, metric)]
    return Panels([trend(reading, metric, difference, is_small=True) for metric in moving])


def least_span(unit: str) -> float:
    """Return what keeps an axis from magnifying differences too small to be written."""
    return _LEAST_STEPS * resolution(unit)


def empty_trend(reading: Reading, metric: str, difference: bool) -> Trend:
    """Return a metric's title and axis, without any lines."""
    unit = reading.metrics[metric].unit
    style = UNITS[unit]
    axis = f"difference, {style.change_axis}" if difference else style.axis
    if reading.has_no_level(metric) and not difference:
        axis = f"{style.change_axis}, against {reading.first_year}"
    is_ours = metric not in reading.own_metrics  # a user's metric may be on any scale
    is_change = difference or reading.has_no_level(metric)
    return Trend(
        title=reading.label(metric) + ("" if reading.shows(metric) else " (borrowed)"),
        unit=axis,
        size=USUAL,
        lines=(),
        time_label="fall of year" if reading.first_year else "year",
        has_zero_line=is_change,
        least_span=least_span(unit) if is_ours else 0.0,
        is_count=is_ours and unit == "count",
        most=MOST.get(unit, math.inf) * style.scale if is_ours and not is_change else None,
    )


def trend(reading: Reading, metric: str, difference: bool, *, is_small: bool = False) -> Trend:
    """Means over the years, in bands from the 5th to the 95th percentile of replications."""
    arms = list(reading.store.arms)
    colours = itertools.chain([GREY] if reading.bases else [], itertools.cycle(SERIES))
    styles = dict(zip(arms, zip(colours, itertools.cycle(DASHES), strict=False), strict=False))
    unit = reading.metrics[metric].unit
    # A ledger's rounding to cents must not be blown up into a trend.
    decimals = 3 if unit == "dollars" else 8
    rows = reading.series("differences" if difference else "summary", metric)
    names = rows["scenario"].to_numpy()
    years = rows["year"].to_numpy(float)
    values = UNITS[unit].scale * rows[["mean", "p05", "p95"]].to_numpy(float).T.round(decimals)
    lines = [
        Line(name, *styles[name], years[names == name], *values[:, names == name])
        for name in dict.fromkeys(names)
    ]
    return replace(
        empty_trend(reading, metric, difference),
        size=SMALL if is_small else USUAL,
        lines=lines,
        has_legend=len(arms) > 1 or not is_small,
    )
