"""Sketches as SVG."""

import math
from functools import singledispatch
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry import shape

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.report.colours import BORDER, FAINT, INK
from schoolmarket.report.sketches.canvas import (
    DASH_PATTERNS,
    EDGE,
    LINE,
    Canvas,
    Key,
    text_width,
)
from schoolmarket.report.sketches.kinds import AreaMap, Bars, Line, Sketch, Trend
from schoolmarket.report.sketches.scales import Limits, colours_along, ticks_of

_TICK = 3.5  # points, like all lengths here
_GAP = 2 * _TICK  # from an axis to its labels
_BELOW_AXIS = _GAP + 2 * LINE - 3  # its labels and its name
_COLOUR_BAR_STEPS = 64
_FINEST = 0.1  # detail of an outline that is left out


class _Axis(NamedTuple):
    """Some values, and where on the sheet their two ends lie."""

    limits: Limits
    start: float
    end: float

    def __call__(self, values: Floats | float) -> Floats:
        return self.start + self.limits.share(values) * (self.end - self.start)

    def at(self, value: float) -> float:
        return float(self(value))


def svg_of(sketch: Sketch) -> str:
    """Return the text of a picture that needs no other file, font or script."""
    canvas = Canvas(sketch.size)
    _draw(sketch, canvas)
    return canvas.svg()


@singledispatch
def _draw(sketch: Sketch, canvas: Canvas) -> None:
    raise TypeError(f"{type(sketch).__name__} has no drawing.")


@_draw.register
def _trend(trend: Trend, canvas: Canvas) -> None:
    keys = [Key(line.name, line.colour, line.dashes) for line in trend.lines]
    bottom = canvas.legend(keys if trend.has_legend else []) - _BELOW_AXIS
    ticks = ticks_of(trend.limits, 7, are_whole=trend.is_count)
    left = EDGE + LINE + max(map(text_width, ticks.values()), default=0) + _GAP
    top = canvas.title(trend.title, left)
    x = _Axis(trend.time_limits, left, canvas.width - EDGE - 4)
    y = _Axis(trend.limits, bottom, top)
    for value, label in ticks.items():
        canvas.line((left, y.at(value)), (x.end, y.at(value)), FAINT)
        canvas.line((left - _TICK, y.at(value)), (left, y.at(value)))
        canvas.text(label, left - _GAP, y.at(value), "end")
    canvas.upright_caption(trend.unit, (top + bottom) / 2)
    if trend.has_zero_line:
        canvas.line((left, y.at(0)), (x.end, y.at(0)))
    for line in trend.lines:
        _band(canvas, line, x, y)
    for line in trend.lines:
        _means(canvas, line, x, y)
    canvas.line((left, top), (left, bottom))
    _lower_axis(canvas, x, bottom, _ticks_along(x, are_whole=True), trend.time_label)


def _runs(*arrays: Floats) -> list[slice]:
    """Return the stretches in which every array is finite."""
    is_known = np.isfinite(arrays).all(axis=0)
    edges = np.flatnonzero(np.diff(is_known, prepend=False, append=False))
    return [slice(start, end) for start, end in edges.reshape(-1, 2)]


def _points(xs: Floats, ys: Floats) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs.tolist(), ys.tolist(), strict=True))


def _band(canvas: Canvas, line: Line, x: _Axis, y: _Axis) -> None:
    for run in _runs(line.low, line.high):
        xs = x(line.years[run])
        lows = y(line.low[run])
        highs = y(line.high[run])
        if len(xs) == 1:
            canvas.line((xs[0], lows[0]), (xs[0], highs[0]), line.colour, 6, opacity=0.3)
        else:
            outline = f"{_points(xs, lows)} {_points(xs[::-1], highs[::-1])}"
            canvas.add("polygon", points=outline, fill=line.colour, opacity=0.15)


def _means(canvas: Canvas, line: Line, x: _Axis, y: _Axis) -> None:
    for run in _runs(line.mean):
        xs = x(line.years[run])
        ys = y(line.mean[run])
        if len(xs) == 1:
            canvas.add("circle", cx=xs[0], cy=ys[0], r=3, fill=line.colour)
        else:
            canvas.add(
                "polyline",
                points=_points(xs, ys),
                fill="none",
                stroke=line.colour,
                stroke_width=1.5,
                stroke_dasharray=DASH_PATTERNS[line.dashes],
            )


def _ticks_along(x: _Axis, *, are_whole: bool = False) -> dict[float, str]:
    """Return as many ticks as have room for their labels, side by side."""
    for most in range(6, 1, -1):
        ticks = ticks_of(x.limits, most, are_whole=are_whole)
        widest = max(map(text_width, ticks.values()), default=0)
        if (np.diff(x(np.array(list(ticks)))) >= widest + _GAP).all():
            break
    return ticks


def _lower_axis(canvas: Canvas, x: _Axis, y: float, ticks: dict[float, str], name: str) -> None:
    canvas.line((x.start, y), (x.end, y))
    for value, label in ticks.items():
        canvas.line((x.at(value), y), (x.at(value), y + _TICK))
        canvas.caption(label, x.at(value), y + _GAP + 4)
    canvas.caption(name, (x.start + x.end) / 2, y + _GAP + 4 + LINE)


@_draw.register
def _bars(bars: Bars, canvas: Canvas) -> None:
    keys = [Key(each.name, each.colours[0]) for each in bars.series if each.name]
    bottom = canvas.legend(keys) - _BELOW_AXIS
    left = EDGE + max(map(text_width, bars.rows), default=0) + _GAP
    top = canvas.title(bars.title, left)
    x = _Axis(bars.limits, left, canvas.width - EDGE - 4)
    y = _Axis(Limits(-0.6, len(bars.rows) - 0.4), top, bottom)
    ticks = _ticks_along(x)
    for value in ticks:
        canvas.line((x.at(value), top), (x.at(value), bottom), FAINT)
    for place, name in enumerate(bars.rows):
        canvas.line((left - _TICK, y.at(place)), (left, y.at(place)))
        canvas.text(name, left - _GAP, y.at(place), "end")
    thickness = y.at(bars.thickness) - y.at(0)
    for number, series in enumerate(bars.series):
        each = (y(bars.places(number)), series.values, series.whiskers, series.colours)
        for middle, value, margin, colour in zip(*each, strict=True):
            if not math.isfinite(value):
                continue
            canvas.line((x.at(0), middle), (x.at(value), middle), colour, thickness)
            if margin:
                ends = x(np.array([value - margin, value + margin]))
                canvas.line((ends[0], middle), (ends[1], middle), INK, 1.2)
            if bars.has_labels:
                shift, anchor = (-3, "end") if round(value) < 0 else (3, "start")
                canvas.text(f"{round(value):+,}", x.at(value) + shift, middle, anchor, INK, 8)
    canvas.line((x.at(0), top), (x.at(0), bottom))
    canvas.line((left, top), (left, bottom))
    _lower_axis(canvas, x, bottom, ticks, bars.unit)


@_draw.register
def _map(area_map: AreaMap, canvas: Canvas) -> None:
    top = canvas.title(area_map.title)
    bar_bottom = canvas.height - EDGE - _BELOW_AXIS
    bar_top = bar_bottom - 10
    colours = colours_along(area_map.ramp, area_map.limits.share(area_map.shown))
    outlines = _on_sheet(area_map, canvas.width, top + 4, bar_top - LINE)
    for outline, colour in zip(outlines, colours, strict=True):
        rings = shapely.get_rings(shapely.get_parts(outline))
        path = "".join(f"M{_points(*shapely.get_coordinates(ring).T)}Z" for ring in rings)
        canvas.add(
            "path", d=path, fill=colour, fill_rule="evenodd", stroke=BORDER, stroke_width=0.4
        )

    x = _Axis(area_map.limits, 0.12 * canvas.width, 0.88 * canvas.width)
    shares = (np.arange(_COLOUR_BAR_STEPS) + 0.5) / _COLOUR_BAR_STEPS
    starts = np.linspace(x.start, x.end, _COLOUR_BAR_STEPS, endpoint=False)
    for start, colour in zip(starts, colours_along(area_map.ramp, shares), strict=True):
        # Each runs on under the next, so that no seam shows.
        canvas.add("rect", x=start, y=bar_top, width=x.end - start, height=10, fill=colour)
    frame = {"x": x.start, "y": bar_top, "width": x.end - x.start, "height": 10.0}
    canvas.add("rect", "", **frame, fill="none", stroke=BORDER, stroke_width=0.8)
    _lower_axis(canvas, x, bar_bottom, _ticks_along(x), area_map.unit)


def _on_sheet(area_map: AreaMap, width: float, top: float, bottom: float) -> list[object]:
    """Return the outlines in points, as large as fits with north up and miles equal both ways."""
    outlines = np.array([shape(each) for each in area_map.outlines.values()], object)
    if not shapely.get_num_coordinates(outlines).any():
        return list(outlines)
    west, south, east, north = shapely.total_bounds(outlines)
    squeeze = math.cos(math.radians((south + north) / 2))
    scale = min(
        (width - 6 * EDGE) / max((east - west) * squeeze, 1e-9),
        (bottom - top) / max(north - south, 1e-9),
    )
    centre = np.array([west + east, south + north]) / 2
    target = np.array([width, top + bottom]) / 2
    moved = shapely.transform(outlines, lambda xy: (xy - centre) * scale * [squeeze, -1] + target)
    return list(shapely.simplify(moved, _FINEST))
