"""The map, as shapes in a drawing 1,000 units across."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_hex
from shapely.geometry import shape

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.results.metrics import AREA_METRICS
from schoolmarket.abm.metric import ratio
from schoolmarket.abm.streams import key_of
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.schools import School
from schoolmarket.agents.vocabulary import IS_POOR, Floats
from schoolmarket.calibration.city.observed import Observed, observe
from schoolmarket.report import numbers
from schoolmarket.report.style import DIVERGING, SECTOR_COLOURS, SEQUENTIAL
from schoolmarket.ui.session import Session

MEASURES = {
    "share_charter": ("Charter share", "share"),
    "poverty": ("Poverty", "share"),
    "welfare_change": ("Welfare change", "dollars"),
    "utilization_public": ("Utilization", "share"),
    "mean_miles": ("Trip length", "miles"),
}
_FLOWS = 40
_SIZE, _MARGIN = 1000, 25


class Canvas:
    """The parts of a city's map that never change."""

    def __init__(self, observed: Observed) -> None:
        outlines = {area: shape(geometry) for area, geometry in observed.boundaries.items()}
        sites = shapely.multipoints(observed.schools[["lon", "lat"]].to_numpy())
        west, south, east, north = shapely.total_bounds([sites, *outlines.values()])
        squeeze = math.cos(math.radians((north + south) / 2))
        extent = np.array([(east - west) * squeeze, north - south])
        scale = (_SIZE - 2 * _MARGIN) / extent.max()
        self._corner, self._scale = np.array([west, north]), np.array([scale * squeeze, -scale])
        self.box = "0 0 {:.0f} {:.0f}".format(*(extent * scale + 2 * _MARGIN))
        self.paths = {area: self._path(outline) for area, outline in outlines.items()}
        # Dots cover about a tenth of the map, whatever the size of the city.
        self.dot = min(1.0, math.sqrt(0.014 * _SIZE**2 / observed.students.sum()))

    def place(self, lon_lat: Floats) -> Floats:
        placed: Floats = (lon_lat - self._corner) * self._scale + _MARGIN
        return placed

    def _path(self, outline: Any) -> str:
        drawn = shapely.transform(outline, self.place).simplify(0.7)
        rings = (shapely.get_coordinates(r) for r in shapely.get_rings(shapely.get_parts(drawn)))
        return "".join("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in ring) + "Z" for ring in rings)

    def spot(self, name: str, lat: float, lon: float, *, scatter: bool) -> dict[str, Any]:
        """Entrants and movers share an area's centre, so each is drawn a little way off."""
        x, y = self.place(np.array([lon, lat])).tolist()
        if scatter:
            angle, step = divmod(key_of(name) % 3600, 10)
            reach = self.dot * (14 + 6 * step)
            x, y = x + reach * math.cos(angle), y + reach * math.sin(angle)
        return {"x": round(x, 1), "y": round(y, 1)}

    def school_spot(self, school: Profile) -> dict[str, Any]:
        at_centre = (school.lat, school.lon) == (school.area.lat, school.area.lon)
        return self.spot(school.school_id, school.lat, school.lon, scatter=at_centre)


@lru_cache(maxsize=2)
def _canvas(observed: Observed) -> Canvas:
    return Canvas(observed)


def canvas_of(session: Session) -> Canvas:
    return _canvas(observe(session.study.city))


def colour_of(school: Profile) -> str:
    return SECTOR_COLOURS["private" if school.sector.is_private else school.sector]


def area_values(session: Session, measure: str) -> Floats:
    def column(model: CitySimulation, name: str, row: int = -1) -> Floats:
        return model.history[row].areas[:, list(AREA_METRICS).index(name)]

    model, calibrated = session.model, session.model.city
    if measure == "welfare_change":
        before = (session.baseline, -1) if session.baseline else (model, 0)
        return column(model, "welfare_per_student") - column(
            before[0], "welfare_per_student", before[1]
        )
    if measure != "poverty":
        return column(model, measure)
    poor, everyone = np.zeros((2, len(calibrated.areas)))
    for people in calibrated.populations:
        np.add.at(
            poor, calibrated.zone_areas[people.zones], people.children[:, IS_POOR].sum(axis=(0, 1))
        )
        np.add.at(everyone, calibrated.zone_areas[people.zones], people.children.sum(axis=(0, 1)))
    return ratio(poor, everyone)


def map_view(session: Session, measure: str, homes: Floats | None) -> dict[str, Any]:
    """`homes`, a school's students by area, takes the place of the measure."""
    model, canvas = session.model, canvas_of(session)
    label, unit = MEASURES[measure]
    if measure == "welfare_change":
        label += f" against {'the baseline' if session.baseline else model.base_year}"
    values = area_values(session, measure)
    if homes is not None:
        label, unit, values = "Where its students live", "count", homes
    fills, scale = _shades(values, unit, signed=unit == "dollars")
    schools = sorted(model.schools.values(), key=lambda school: -school.expected_students)
    return {
        "areas": {
            area.name: {"fill": fill, "tip": f"{area.name}: {numbers.level(value, unit)}"}
            for area, fill, value in zip(model.city.areas, fills, values, strict=True)
        },
        "schools": [
            canvas.school_spot(school.profile)
            | {
                "id": school.school_id,
                "r": round(max(3.5, canvas.dot * math.sqrt(school.expected_students)), 1),
                "fill": colour_of(school.profile),
                "full": _fullness(school),
                "tip": f"{school.profile.name}: {school.expected_students:,.0f} students",
            }
            for school in schools
        ],
        "scale": scale | {"label": label},
        "mark": round(min(1.0, max(0.5, 2.4 * canvas.dot)), 2),
        "sectors": SECTOR_COLOURS,
        "measures": {name: text for name, (text, _) in MEASURES.items()},
        "measure": measure,
    } | _marks(session, canvas)


def _fullness(school: School) -> float | None:
    """Its utilization, if it has a capacity."""
    profile = school.profile
    filled = school.expected_students + profile.other_students
    return round(filled / profile.capacity, 3) if profile.capacity > 0 else None


def _flows(session: Session, canvas: Canvas) -> list[dict[str, Any]]:
    """The largest streams of children from the schools that a policy closed this year."""
    if not session.model.has_played("choose"):
        return []
    moves = sorted((t for t in session.model.transfers() if t.to_school), key=lambda t: -t.students)
    return [
        {
            "ends": [canvas.school_spot(session.profiles[str(name)]) for name in move[:2]],
            "id": move.to_school,
            "width": round(1.2 * math.sqrt(move.students), 1),
        }
        for move in moves[:_FLOWS]
        if move.students > moves[0].students / 8
    ]


def _shades(values: Floats, unit: str, *, signed: bool) -> tuple[list[str], dict[str, Any]]:
    high = float(np.nanmax(np.abs(values), initial=0.0))
    high = max(high, 10.0) if signed else high or 1.0
    low, palette = -high * signed, colormaps[DIVERGING if signed else SEQUENTIAL]

    def colour(position: float) -> str:
        # The darkest shades would hide the schools.
        return to_hex(palette(0.15 + 0.7 * position if signed else 0.04 + 0.56 * position))

    fills = ["#e5e7eb" if np.isnan(v) else colour((v - low) / (high - low)) for v in values]
    ends = [f"{end:,.0f}" if unit == "count" else numbers.level(end, unit) for end in (low, high)]
    ramp = ", ".join(colour(step / 4) for step in range(5))
    return fills, {"ramp": ramp, "low": ends[0], "high": ends[1]}


def _marks(session: Session, canvas: Canvas) -> dict[str, Any]:
    model, moves, closings = session.model, [], []
    for event in (event for event in model.events if event.year == model.year):
        if event.event == "closed" and event.school_id in session.profiles:
            school = session.profiles[event.school_id]
            tip = f"{school.name}: closed ({event.reason})"
            closings.append(canvas.school_spot(school) | {"id": event.school_id, "tip": tip})
        elif event.event == "moved":
            area = model.city.areas[model.city.area_index[str(event.from_area)]]
            start = canvas.spot(event.school_id, area.lat, area.lon, scatter=True)
            moves.append([start, canvas.school_spot(session.profiles[event.school_id])])
    applicants = [
        canvas.spot(
            applicant.school_id, applicant.point.area.lat, applicant.point.area.lon, scatter=True
        )
        | {
            "id": applicant.school_id,
            "state": {None: "applied", True: "approved", False: "rejected"}[applicant.approved],
            "tip": f"Application: {applicant.focus}, grades {applicant.span}",
        }
        for applicant in model.applicants
    ]
    return {
        "applicants": applicants,
        "moves": moves,
        "closings": closings,
        "flows": _flows(session, canvas),
    }
