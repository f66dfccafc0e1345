"""Line charts, as points in a drawing that the browser scales."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from schoolmarket.abm.city.results.metrics import HOUSING_METRICS, SCORE_METRICS
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.report import numbers
from schoolmarket.report.style import BLUE, GREY
from schoolmarket.ui.session import Session
from schoolmarket.ui.views import AxisLabel, ChartView, DrawnLine, GridLine

_LEFT = 52
_RIGHT = 322
_TOP = 8
_BOTTOM = 76
_MOST_LABELS = 6
_TRENDS = (
    "share_charter",
    "welfare_per_student",
    "cost_per_student",
    "charters_open",
    "proficiency",
    "entropy_race",
)


class Line(NamedTuple):
    values: Sequence[float]
    colour: str
    dashed: bool = False


def chart(
    title: str,
    note: str,
    years: range,
    lines: Sequence[Line],
    tick: Callable[[float], str],
    tall: int = 0,
) -> ChartView:
    known = [value for line in lines for value in line.values if np.isfinite(value)] or [0.0]
    ticks = _ticks(min(known), max(known), 3 + tall // 40, tick)
    bottom = _BOTTOM + tall

    def x(place: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * place / (len(years) - 1), 1)

    def y(value: float) -> float:
        return round(float(bottom - (bottom - _TOP) * (value - ticks[0]) / np.ptp(ticks)), 1)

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
        height=bottom + 18,
        lines=drawn,
        rules=[GridLine(y=y(value), text=tick(value)) for value in ticks],
        labels=[AxisLabel(x=x(place), text=years[place]) for place in labelled],
    )


def _ticks(low: float, high: float, count: int, tick: Callable[[float], str]) -> Floats:
    """A flat line gets a wider range, until no two labels read the same."""
    locator = MaxNLocator(count, steps=[1, 2, 5, 10])  # a step of 0.015 would be mislabelled
    for pad in max(0.002 * abs(high), 1e-3) * 2.0 ** np.arange(16):
        ticks = np.array(locator.tick_values(low - pad * (low != 0), high + pad))
        if len(set(map(tick, ticks))) == len(ticks):
            break
    return ticks


def _tick(unit: str, value: float) -> str:
    return re.sub(r"\.0(?!\d)", "", numbers.level(value, unit))


def years_shown(session: Session) -> range:
    model = session.model
    return range(model.base_year, max(model.base_year + 5, model.year) + 1)


def trends(session: Session, metrics: Sequence[str] | None = None) -> list[ChartView]:
    """Return a chart for each metric: by default the scenario's own, and then the usual ones."""
    if metrics is None:
        at_first = session.model.history[0].metrics
        switched_on = [name for name in SCORE_METRICS if not math.isnan(at_first[name])]
        if session.model.state.housing:
            switched_on += HOUSING_METRICS
        if session.model.city.mechanisms.private_entry:
            switched_on += ["share_private", "private_openings", "private_closings"]
        if any(year.metrics["voucher_cost"] for year in session.model.history):
            switched_on += ["voucher_holders", "voucher_windfall_share"]
        metrics = [*session.study.scenario.metrics, *_TRENDS, *switched_on]
    return [_trend(session, name) for name in metrics if session.shows(name)]


def _trend(session: Session, name: str) -> ChartView:
    label, unit, _ = session.study.metrics[name]
    start = 0.0
    write: Callable[[float, str], str] = numbers.level
    if name == "welfare_per_student":  # it has no zero, so only its changes mean anything
        start = session.model.history[0].metrics[name]
        label = f"Welfare change since {session.model.base_year}"
        write = numbers.change
    values = [results.metrics[name] - start for results in session.model.history]
    lines = [Line(values, BLUE)]
    note = write(values[-1], unit)
    if session.baseline:
        base = [results.metrics[name] - start for results in session.baseline.history]
        lines.insert(0, Line(base, GREY, dashed=True))
        note += f" ({numbers.change(values[-1] - base[-1], unit)})"
    return chart(label, note, years_shown(session), lines, partial(_tick, unit))
