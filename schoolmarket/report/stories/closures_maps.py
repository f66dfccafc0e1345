"""A briefing's maps of closed schools and their receivers, in SVG so that they print sharp."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup
from shapely.geometry import shape

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.report.stories.closures_reading import Briefing, Row
from schoolmarket.report.templates import TEMPLATES

_MILES_A_DEGREE = 69.09
_LEAST_MILES = 1.0  # across a map
_WIDTH = 720
_PAGE = 740  # heights, at that width
_HALF_PAGE = 500
_THIRD_OF_PAGE = 300
_MANY_CLOSED = 12  # a map of more fills a page
_MARGIN = 30
_RADIUS = 9  # of a mark
_SCALES = (0.1, 0.25, 0.5, 1, 2, 5, 10, 20, 50, 100)  # miles


class Mark(NamedTuple):
    x: float
    y: float
    kind: str  # closed, receiver, other or crowded
    label: str
    name: str


class Sheet:
    """Places degrees on a sheet that holds some sites, with north at the top."""

    def __init__(self, sites: pd.DataFrame, width: int, tallest: int) -> None:
        degrees = sites[["lon", "lat"]].to_numpy(float)
        self._centre = (degrees.min(axis=0) + degrees.max(axis=0)) / 2
        self._miles = _MILES_A_DEGREE * np.array([math.cos(math.radians(self._centre[1])), -1.0])
        extent = np.maximum(np.ptp(degrees * self._miles, axis=0), _LEAST_MILES)
        self.scale = float(((np.array([width, tallest]) - 2 * _MARGIN) / extent).min())
        self.width = width
        self.height = round(max(extent[1] * self.scale + 2 * _MARGIN, min(tallest, width / 2)))

    def placed(self, degrees: Floats) -> Floats:
        middle = np.array([self.width, self.height]) / 2
        points: Floats = (degrees - self._centre) * self._miles * self.scale + middle
        return points

    def point(self, site: "Row | pd.Series[Any]") -> tuple[float, float]:
        x, y = self.placed(np.array([site["lon"], site["lat"]], float)).round(1).tolist()
        return x, y

    def holds(self, x: float, y: float) -> bool:
        return _RADIUS < x < self.width - _RADIUS and _RADIUS < y < self.height - _RADIUS

    def ruler(self) -> tuple[str, int]:
        """Return a round distance in words, and its length."""
        miles = min(_SCALES, key=lambda each: abs(math.log(each * self.scale * 6 / self.width)))
        return f"{miles:g} mile{'s' * (miles > 1)}", round(miles * self.scale)

    def paths(self, outlines: Mapping[str, dict[str, Any]]) -> str:
        """Return one path of all the outlines' parts that are in view."""
        shapes = shapely.transform([shape(each) for each in outlines.values()], self.placed)
        seen = shapely.clip_by_rect(
            shapely.make_valid(shapes), -5, -5, self.width + 5, self.height + 5
        )
        rings = shapely.get_rings(shapely.get_parts(shapely.simplify(seen, 0.6)))
        corners = (shapely.get_coordinates(ring) for ring in rings)
        return "".join(
            "M" + " ".join(f"{x:.0f} {y:.0f}" for x, y in ring) + "z" for ring in corners
        )


def plan_map(briefing: Briefing, plan: Row) -> Markup:
    """Draw all of a plan's closed schools, numbered, with a line to each named receiver."""
    closed = {school["school_id"]: school for school in briefing.closed(plan)}
    schools = briefing.schools(plan)
    moves = briefing.rows("moves", plan)
    named = moves[moves["is_receiver"]]
    crowded = schools.index[schools["pushed_over"].eq(True)]
    taking = [*named["to_school"], *crowded]
    if len(closed) > _MANY_CLOSED:
        sheet = Sheet(schools.loc[[*closed, *taking]], _WIDTH, _PAGE)
    else:  # the whole district, to show where in it they are
        public = schools.index[schools["sector"] == "public"]
        sheet = Sheet(schools.loc[[*closed, *taking, *public]], _WIDTH, _HALF_PAGE)
    lines = [
        (*sheet.point(closed[source]), *sheet.point(schools.loc[to]), 1.5)
        for source, to in named[["from_school", "to_school"]].to_numpy()
    ]
    marks = [
        Mark(*sheet.point(school), "crowded" if name in crowded else "receiver", "", school["name"])
        for name in dict.fromkeys(taking)
        for school in [schools.loc[name]]
    ]
    marks += [
        Mark(*sheet.point(school), "closed", str(school["number"]), school["name"])
        for school in closed.values()
    ]
    return _drawn(briefing, sheet, marks, lines, "The closed schools and their receivers")


def school_map(briefing: Briefing, school: Row, going: pd.DataFrame) -> Markup:
    """Draw where one school's children go. `going` has a `letter` for each of their schools."""
    in_view = going[going["is_receiver"] | (going["sector"] == "public")]
    sheet = Sheet(pd.concat([pd.DataFrame([school]), in_view]), _WIDTH, _THIRD_OF_PAGE)
    home = sheet.point(school)
    marks = [Mark(*home, "closed", "\u00d7", school["name"])]
    lines = []
    for row in going.to_dict("records"):
        x, y = sheet.point(row)
        if not sheet.holds(x, y):  # charters and private schools draw from far away
            continue
        kind = "receiver" if row["is_receiver"] else "other"
        kind = "crowded" if row["pushed_over"] is True else kind
        marks.append(Mark(x, y, kind, row["letter"], row["name"]))
        lines.append((*home, x, y, round(0.5 + 12 * row["moving"] / max(school["moved"], 1), 1)))
    return _drawn(briefing, sheet, marks, lines, f"Where the children of {school['name']} go")


def _drawn(
    briefing: Briefing,
    sheet: Sheet,
    marks: Sequence[Mark],
    lines: Sequence[tuple[float, ...]],
    title: str,
) -> Markup:
    public = briefing.sites[briefing.sites["sector"] == "public"]
    points = sheet.placed(public[["lon", "lat"]].to_numpy(float)).tolist()
    dots = "".join(f"M{x:.0f} {y:.0f}h0" for x, y in points if sheet.holds(x, y))
    outlines = briefing.store.outlines
    areas = sheet.paths(outlines) if outlines else ""
    parts: Any = TEMPLATES.get_template("closures_parts.html").module
    drawn: Markup = parts.map(sheet, areas, dots, lines, _apart(marks), title)
    return drawn


def _apart(marks: Sequence[Mark]) -> list[Mark]:
    """Nudge marks that would hide each other, as those of two schools in one building would."""
    points = np.array([(mark.x, mark.y) for mark in marks], float)
    turns = np.arange(len(marks))
    points += 0.01 * np.column_stack([np.cos(turns), np.sin(turns)])
    radii = np.array([_RADIUS if mark.label else _RADIUS / 2 for mark in marks])
    for _ in range(30):
        gaps = points[:, None] - points
        distances = np.maximum(np.linalg.norm(gaps, axis=2), 1e-9)
        overlaps = (radii[:, None] + radii - distances).clip(0)
        points += 0.4 * (gaps * (overlaps / distances)[..., None]).sum(axis=1)
    placed = zip(marks, points.round(1).tolist(), strict=True)
    return [mark._replace(x=x, y=y) for mark, (x, y) in placed]
