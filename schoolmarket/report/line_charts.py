"""Line charts, as points in a drawing that a browser scales. The app and the replay share them."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np
from matplotlib.ticker import MaxNLocator

from schoolmarket.abm.metric import Metric
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.report import numbers
from schoolmarket.report.style import BLUE, GREY

_LEFT = 52
_RIGHT = 322
_TOP = 8
_BOTTOM = 76
_MOST_LABELS = 6
_NOISE = 1e-9  # by which a sum of shares may pass its bound
_HAS_NO_ZERO = "welfare_per_student"  # so only its changes mean anything


class Line(NamedTuple):
    values: Sequence[float]
    colour: str
    dashed: bool = False


class DrawnLine(TypedDict):
    points: str
    end: tuple[float, float]
    colour: str
    dashed: bool


class GridLine(TypedDict):
    y: float
    text: str


class AxisLabel(TypedDict):
    x: float
    text: int


class ChartView(TypedDict):
    title: str
    note: str
    alt: str  # the chart in words
    height: int
    lines: list[DrawnLine]
    rules: list[GridLine]
    labels: list[AxisLabel]


def trend(
    name: str,
    metric: Metric,
    years: range,
    values: Sequence[float],
    baseline: Sequence[float] | None = None,
) -> ChartView:
    """Return the chart of a metric, whose values begin in the first of the years."""
    label, unit, _ = metric
    start = 0.0
    write: Callable[[float, str], str] = numbers.level
    if name == _HAS_NO_ZERO:
        start = values[0]
        label = f"Welfare change since {years[0]}"
        write = numbers.change
    lines = [Line([value - start for value in values], BLUE)]
    note = write(values[-1] - start, unit)
    alt = f"{label}: {note} in {years[len(values) - 1]}"
    if len(values) > 1:
        alt += f", from {write(values[0] - start, unit)} in {years[0]}"
    if baseline:
        lines.insert(0, Line([value - start for value in baseline], GREY, dashed=True))
        note += f" ({numbers.change(values[-1] - baseline[-1], unit)})"
        alt += f". The dashed line ends at {write(baseline[-1] - start, unit)}"
    tick = partial(_tick, unit)
    most = numbers.MOST.get(unit, math.inf)
    drawn = chart(label, note, years, lines, tick, most=most, is_count=unit == "count")
    drawn["alt"] = f"{alt}."
    return drawn


def chart(
    title: str,
    note: str,
    years: range,
    lines: Sequence[Line],
    tick: Callable[[float], str],
    tall: int = 0,
    *,
    most: float = math.inf,
    is_count: bool = False,
) -> ChartView:
    """Return the lines on an axis that passes neither zero nor `most`, unless the values do."""
    known = [value for line in lines for value in line.values if np.isfinite(value)] or [0.0]
    levels = ticks(min(known), max(known), 3 + tall // 40, tick, most=most, is_count=is_count)
    bottom = _BOTTOM + tall

    def x(place: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * place / max(len(years) - 1, 1), 1)

    def y(value: float) -> float:
        return round(float(bottom - (bottom - _TOP) * (value - levels[0]) / np.ptp(levels)), 1)

    drawn = []
    for line in lines:
        points = [(x(n), y(value)) for n, value in enumerate(line.values) if np.isfinite(value)]
        if points:
            path = " ".join(f"{a},{b}" for a, b in points)
            drawn.append(
                DrawnLine(points=path, end=points[-1], colour=line.colour, dashed=line.dashed)
            )
    labelled = range(0, len(years), math.ceil(len(years) / _MOST_LABELS))
    return ChartView(
        title=title,
        note=note,
        alt=f"{title}, {note}: between {tick(min(known))} and {tick(max(known))}.",
        height=bottom + 18,
        lines=drawn,
        rules=[GridLine(y=y(value), text=tick(value)) for value in levels],
        labels=[AxisLabel(x=x(place), text=years[place]) for place in labelled],
    )


def ticks(
    low: float,
    high: float,
    count: int,
    tick: Callable[[float], str],
    *,
    most: float = math.inf,
    is_count: bool = False,
) -> Floats:
    """Return round values that hold a range. A flat one widens until no two labels are alike."""
    least = 0.0 if low > -_NOISE else -math.inf
    if high > most + _NOISE:
        most = math.inf
    # A step of 0.015 would be mislabelled.
    locator = MaxNLocator(count, steps=[1, 2, 5, 10], integer=is_count)
    first_pad = max(0.002 * abs(high), 1.0 if is_count and high - low < 1 else 1e-3)
    for pad in first_pad * 2.0 ** np.arange(16):
        found = np.array(locator.tick_values(max(low - pad, least), min(high + pad, most)))
        found = found[(found > least - _NOISE) & (found < most + _NOISE)]
        if len(set(map(tick, found))) == len(found):
            break
    return np.where(np.abs(found) < _NOISE, 0.0, found)


def _tick(unit: str, value: float) -> str:
    if unit == "dollars" and abs(value) >= 1e6:  # in full it would not fit beside the axis
        return f"{'-' if value < 0 else ''}${abs(value) / 1e6:,g}m"
    return re.sub(r"\.0(?!\d)", "", numbers.level(value, unit)).replace(" miles", " mi")
