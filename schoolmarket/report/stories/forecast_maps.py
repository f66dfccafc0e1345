"""A forecast's maps of growth and decline, as shapes for SVG."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry import shape

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.report.stories.forecast_outlook import School

_SIDE = 400  # the longer one, in the drawing's units
_MARGIN = 14
_LARGEST_RADIUS = 12
_MANY_SCHOOLS = 60
_MOST_LABELS = 12
_LETTER = 6.0  # the width of one in a label
_EDGES = (-0.15, -0.05, 0.05, 0.15)

# From ColorBrewer's RdBu, which those who are colour blind can read.
SHADES = {
    "Down 15% or more": "#ca0020",
    "Down 5% to 15%": "#f4a582",
    "Within 5%": "#f1f1f1",
    "Up 5% to 15%": "#92c5de",
    "Up 15% or more": "#0571b0",
}
NO_SCHOOL = "#d6d3c4"


class AreaChange(NamedTuple):
    """The students of the schools that stand in an area."""

    name: str
    now: int
    then: int

    @property
    def shade(self) -> str:
        if not self.now and not self.then:
            return NO_SCHOOL
        growth = self.then / self.now - 1 if self.now else math.inf
        return list(SHADES.values())[bisect_right(_EDGES, growth)]


class Dot(NamedTuple):
    school: School
    x: int
    y: int
    radius: float


class Drawing(NamedTuple):
    width: int
    height: int
    areas: list[tuple[AreaChange, str]]  # each with its path
    labels: list[tuple[str, int, int]]  # of areas, where there are few enough
    dots: list[Dot]  # the largest first, so that none is hidden
    largest: int  # the change of the largest dot


def area_changes(schools: Sequence[School]) -> dict[str, AreaChange]:
    """Return each area that has a school, by name."""
    found: dict[str, AreaChange] = {}
    for school in schools:
        _, now, then = found.get(school.area, AreaChange(school.area, 0, 0))
        found[school.area] = AreaChange(school.area, now + school.now, then + school.then)
    return found


def drawing(outlines: Mapping[str, dict[str, Any]], schools: Sequence[School]) -> Drawing:
    """Place the areas and the schools on one sheet, with north at the top."""
    shapes = {area: shape(geometry) for area, geometry in outlines.items()}
    sites = np.array([(school.lon, school.lat) for school in schools])
    everything = np.vstack([sites, *map(shapely.get_coordinates, shapes.values())])
    stretch = np.array([math.cos(math.radians(everything[:, 1].mean())), -1.0])
    corner = (everything * stretch).min(axis=0)
    extent = np.ptp(everything * stretch, axis=0)
    scale = (_SIDE - 2 * _MARGIN) / max(extent.max(), 1e-6)

    sheet = np.maximum(extent * scale + 2 * _MARGIN, _SIDE / 2)
    margins = (sheet - extent * scale) / 2

    def placed(degrees: Floats) -> Floats:
        points: Floats = (degrees * stretch - corner) * scale + margins
        return points

    changes = area_changes(schools)
    shapes = {area: shapely.transform(outline, placed) for area, outline in shapes.items()}
    areas = [
        (changes.get(name, AreaChange(name, 0, 0)), _path(each)) for name, each in shapes.items()
    ]
    sizes = np.array([abs(school.then - school.now) for school in schools])
    # In a steady city the largest change may be a student or two, and should look like it.
    radii = _LARGEST_RADIUS * np.sqrt(sizes / max(sizes.max(), 100))
    smallest = 1.5 if len(schools) > _MANY_SCHOOLS else 3.5
    dots = [
        Dot(school, round(x), round(y), round(max(radius, smallest), 1))
        for school, (x, y), radius in zip(schools, placed(sites), radii.tolist(), strict=True)
    ]
    dots.sort(key=lambda dot: -dot.radius)
    width, height = sheet.round().astype(int).tolist()
    return Drawing(width, height, areas, _labels(shapes), dots, int(sizes.max()))


def _labels(shapes: Mapping[str, Any]) -> list[tuple[str, int, int]]:
    """Only a name that fits across its area is written."""
    labels = []
    for name, outline in shapes.items() if len(shapes) <= _MOST_LABELS else ():
        west, _, east, _ = outline.bounds
        if _LETTER * len(name) < east - west:
            inside = outline.point_on_surface()
            labels.append((name, round(inside.x), round(inside.y)))
    return labels


def _path(outline: Any) -> str:
    rings = shapely.get_rings(shapely.get_parts(shapely.simplify(outline, 0.3)))
    points = (shapely.get_coordinates(ring) for ring in rings)
    return "".join("M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in ring) + "z" for ring in points)
