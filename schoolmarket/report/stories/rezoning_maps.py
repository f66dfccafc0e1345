"""The figures of a search for new attendance boundaries."""

import math
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import Patch
from shapely.geometry import mapping

from schoolmarket.abm.city.zoning.lines import AttendanceArea
from schoolmarket.calibration.city.zoning.areas import grades_text, read_areas
from schoolmarket.report.maps import draw_areas
from schoolmarket.report.style import (
    BLUE,
    GREY,
    INK,
    SERIES,
    SMALL,
    Chart,
    dress,
    legend,
    plain,
)
from schoolmarket.scenarios.store import Store

_MOST_NAMED = 14  # schools on one map
_MOST_MAPS = 3
_CROWDED = 1.005  # of the limit, so that a school shown at 100% is not
_ROOMY = 0.8
_MOVED = "#9B7FC7"
_ARROW = {"arrowstyle": "->", "color": INK, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 1}
_LEVEL = re.compile(r"( (elementary|middle|high|school))+$", re.IGNORECASE)
_FILLS = {"crowded": "#F2B48C", "nearly full": "#F3F4F6", "a fifth or more free": "#BFDDF0"}


def trade_off(store: Store) -> list[Chart]:
    """Return crowding against each of its prices."""
    plans = store.table("plans")
    prices = {
        "children_rezoned": ("Against children moved", "children rezoned"),
        "mean_miles": ("Against miles", "mean miles to a public school"),
        "segregation": ("Against segregation", "Theil's index"),
    }
    charts = []
    for column in (column for column in prices if column in plans):
        chart = Chart(SMALL[0], SMALL[1] + 0.6)
        axes = chart.subplots()
        marks = [
            axes.scatter(
                row[column], row["students_over"], 55, colour, marker=marker, clip_on=False
            )
            for (_, row), colour, marker in zip(
                plans.iterrows(), (GREY, *SERIES), "Xos^Dv", strict=False
            )
        ]
        dress(axes, *prices[column], "students over")
        axes.set_ylim(0, 1.1 * plans["students_over"].max())
        axes.locator_params(axis="x", nbins=4)
        axes.ticklabel_format(useOffset=False)
        legend(chart, marks, list(plans["plan"]))
        charts.append(chart)
    return charts


def crowding_maps(store: Store) -> list[Chart]:
    """Return today's areas, shaded by how full their schools will be."""
    plan = store.table("plans")["plan"][0]
    schools = _schools(store, plan)
    areas = [area for area in _areas(store, plan) if area.school_id in schools.index]
    fullest = sorted(areas, key=lambda area: -schools["utilization"][area.school_id])
    charts = []
    for grade in _grades_to_map([area.grades for area in fullest]):
        shown = [area for area in areas if grade in area.grades]
        chart, axes = _map(f"Areas in grade {grades_text([grade])}", shown, _FILLS)
        _shade(axes, shown, schools)
        _mark(axes, schools.loc[[area.school_id for area in shown]])
        charts.append(chart)
    return charts


def moves_maps(store: Store, plan: str) -> list[Chart]:
    """Return a plan's areas, with an arrow from each piece that moves to its new school."""
    schools = _schools(store, plan)
    areas = [area for area in _areas(store, plan) if area.school_id in schools.index]
    pieces = read_areas(store.folder / "boundaries" / f"{plan}-moves.geojson", [])
    moves = store.table("moves").query("plan == @plan")
    trading = {*moves["from_school"], *moves["to_school"]}
    charts = []
    for grade in _grades_to_map([piece.grades for piece in pieces]):
        shown = [area for area in areas if grade in area.grades]
        changed = [area for area in shown if area.school_id in trading]
        fills = {"moves to the arrow's school": _MOVED, **_FILLS}
        chart, axes = _map(f"New areas in grade {grades_text([grade])}", changed, fills)
        moved = [piece for piece in pieces if grade in piece.grades]
        _shade(axes, shown, schools)
        _outlined(axes, moved).set(facecolor=_MOVED, edgecolor=INK, linewidth=0.3)
        for piece in moved:
            start = piece.shape.representative_point()
            end = (schools["lon"][piece.school_id], schools["lat"][piece.school_id])
            axes.annotate("", end, (start.x, start.y), arrowprops=_ARROW, size=7)
        _mark(axes, schools.loc[[area.school_id for area in changed]])
        charts.append(chart)
    return charts


def _schools(store: Store, plan: str) -> pd.DataFrame:
    """With `crowding`, each school's utilization over the limit."""
    schools = store.table("schools")
    own = schools[schools["plan"] == plan].set_index("school_id")
    return own.assign(crowding=own["utilization"] / store.run["question"]["max_utilization"])


def _areas(store: Store, plan: str) -> tuple[AttendanceArea, ...]:
    return read_areas(store.folder / "boundaries" / f"{plan}.geojson", [])


def _grades_to_map(spans: list[tuple[int, ...]]) -> list[int]:
    """A few grades, which between them show the first of these spans."""
    grades: list[int] = []
    for span in spans:
        if len(grades) < _MOST_MAPS and not set(span) & set(grades):
            grades.append(span[0])
    return sorted(grades)


def _map(title: str, areas: list[AttendanceArea], fills: dict[str, str]) -> tuple[Chart, Axes]:
    """An empty map that these areas fill."""
    west, south, east, north = shapely.total_bounds([area.shape for area in areas])
    tallness = (north - south) / (east - west) / math.cos(math.radians(north))
    width = 5.6 if len(areas) <= _MOST_NAMED else 7.0
    chart = Chart(width, 0.9 + width * min(max(tallness, 0.4), 1.25))
    axes = chart.subplots()
    margin = 0.04 * max(east - west, north - south)
    axes.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin))
    axes.set_title(title, fontsize=11, fontweight="bold")
    legend(chart, [Patch(facecolor=fill, edgecolor=GREY) for fill in fills.values()], list(fills))
    return chart, axes


def _outlined(axes: Axes, areas: Sequence[AttendanceArea]) -> PathCollection:
    return draw_areas(axes, {str(n): mapping(area.shape) for n, area in enumerate(areas)})


def _shade(axes: Axes, areas: list[AttendanceArea], schools: pd.DataFrame) -> None:
    crowded, full, roomy = _FILLS.values()
    shares = schools["crowding"][[area.school_id for area in areas]]
    fills = [crowded if share > _CROWDED else full if share > _ROOMY else roomy for share in shares]
    width = 0.9 if len(areas) < 50 else 0.3
    _outlined(axes, areas).set(facecolor=fills, edgecolor=GREY, linewidth=width)


def _mark(axes: Axes, schools: pd.DataFrame) -> None:
    is_few = len(schools) <= _MOST_NAMED
    axes.scatter(schools["lon"], schools["lat"], 22 if is_few else 2, BLUE, linewidths=0, zorder=3)
    box: dict[str, Any] = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
    for school in schools.to_dict("records") if is_few else ():
        name = _LEVEL.sub("", school["name"]) or school["name"]
        text = f"{plain(name, 16)}\n{school['utilization']:.0%}"
        place = (school["lon"], school["lat"])
        axes.annotate(
            text, place, (0, 5), textcoords="offset points", ha="center", size=8, bbox=box
        )
