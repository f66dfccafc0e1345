"""Charts that the browser draws itself, so that their text stays legible at any width."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.ui.model_pages.views import BarRow, BarTable, Curve, Key, Piece, Plot, Point, Tick

# The frame of a plot in lab.vue's drawing.
_LEFT, _RIGHT = 44, 308
_TOP, _BOTTOM = 10, 190

Lane = Sequence[tuple[float, str]]  # the values and colours of one bar's pieces, end to end


class Series(NamedTuple):
    label: str
    colour: str
    x: ArrayLike
    y: ArrayLike
    dashed: bool = False


class Axis(NamedTuple):
    label: str
    write: Callable[[float], str] = "{:g}".format
    reach: tuple[float, ...] = ()  # values that it must cover, besides those drawn


class Row(NamedTuple):
    label: str
    lanes: Sequence[Lane]
    cells: Sequence[str]


def plot(
    title: str,
    about: str,
    x: Axis,
    y: Axis,
    series: Sequence[Series],
    point: tuple[str, float, float] | None = None,
) -> Plot:
    """Return curves on axes that end at round numbers."""
    x_ticks = _ticks([x.reach, *(each.x for each in series)])
    y_ticks = _ticks([y.reach, *(each.y for each in series)])

    def across(values: ArrayLike) -> Floats:
        return _placed(values, x_ticks, _LEFT, _RIGHT)

    def down(values: ArrayLike) -> Floats:
        return _placed(values, y_ticks, _BOTTOM, _TOP)

    def curve(each: Series) -> Curve:
        pairs = zip(across(each.x), down(each.y), strict=True)
        points = " ".join(f"{a},{b}" for a, b in pairs if np.isfinite(a + b))
        return Curve(label=each.label, colour=each.colour, dashed=each.dashed, points=points)

    marked = None
    if point:
        marked = Point(label=point[0], x=float(across(point[1])), y=float(down(point[2])))
    return Plot(
        kind="plot",
        title=title,
        about=about,
        x_label=x.label,
        y_label=y.label,
        x_ticks=[Tick(at=float(across(value)), text=x.write(value)) for value in x_ticks],
        y_ticks=[Tick(at=float(down(value)), text=y.write(value)) for value in y_ticks],
        curves=[curve(each) for each in series],
        point=marked,
    )


def _placed(values: ArrayLike, ticks: Floats, start: float, end: float) -> Floats:
    places: Floats = np.interp(np.array(values, float), ticks[[0, -1]], [start, end]).round(1)
    return places


def _ticks(parts: Sequence[ArrayLike]) -> Floats:
    values = np.concatenate([np.array(part, float) for part in parts])
    locator = MaxNLocator(5, steps=[1, 2, 5, 10])
    found = locator.tick_values(np.nanmin(values), np.nanmax(values))
    ticks: Floats = np.round(found, 10) + 0.0  # which turns -0 into 0
    return ticks


def bar_table(
    title: str,
    about: str,
    headings: Sequence[str],
    rows: Sequence[Row],
    keys: Mapping[str, str] | None = None,
    least: float = 1.0,
) -> BarTable:
    """Return rows of bars on one scale, which spans `least` or more so that a trace looks small."""
    ends = [sum(value for value, _ in lane) for row in rows for lane in row.lanes]
    low = min([0.0, *ends])
    scale = 100 / max(max([0.0, *ends]) - low, least)

    def pieces(lane: Lane) -> list[Piece]:
        drawn = []
        start = -low
        for value, colour in lane:
            left = float(scale * min(start, start + value))
            width = float(scale * abs(value))
            drawn.append(Piece(left=round(left, 2), width=round(width, 2), colour=colour))
            start += value
        return drawn

    return BarTable(
        kind="bars",
        title=title,
        about=about,
        headings=list(headings),
        zero=round(float(-low * scale), 2),
        rows=[
            BarRow(label=row.label, lanes=[*map(pieces, row.lanes)], cells=list(row.cells))
            for row in rows
        ],
        keys=[Key(label=label, colour=colour) for label, colour in (keys or {}).items()],
    )
