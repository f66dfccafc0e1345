"""The map, as shapes in a drawing 1,000 units across."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_hex
from shapely.geometry import shape

from schoolmarket.abm.city.events import Event, EventName
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.results.metrics import AREA_METRICS, HOUSING_METRICS, YearResults
from schoolmarket.abm.metric import ratio
from schoolmarket.abm.streams import key_of
from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.schools import School
from schoolmarket.agents.vocabulary import IS_POOR, Floats
from schoolmarket.calibration.city.observed import Observed, observe
from schoolmarket.calibration.city.zoning.drawing import areas_in_force
from schoolmarket.report import numbers
from schoolmarket.report.style import DIVERGING, SECTOR_COLOURS, SEQUENTIAL
from schoolmarket.ui.session import Session
from schoolmarket.ui.views import (
    ApplicantMark,
    AreaShade,
    Flow,
    MapView,
    Mark,
    Scale,
    SchoolMark,
    Spot,
)

MEASURES = {
    "share_charter": ("Charter share", "share"),
    "poverty": ("Poverty", "share"),
    "welfare_change": ("Welfare change", "dollars"),
    "utilization_public": ("Utilization", "share"),
    "mean_miles": ("Trip length", "miles"),
    "rent_change": ("Rent change", "dollars"),
    "share_moved": ("Moved house, all years", "share"),
}
_CHANGES = {"welfare_change": "welfare_per_student", "rent_change": "rent_change"}  # and metrics
_FLOWS = 40
_SIZE = 1000
_MARGIN = 25
_APPLICANT_STATES = {None: "applied", True: "approved", False: "rejected"}


class Canvas:
    """The parts of a city's map that never change."""

    def __init__(self, observed: Observed) -> None:
        outlines = {area: shape(geometry) for area, geometry in observed.boundaries.items()}
        sites = shapely.multipoints(observed.schools[["lon", "lat"]].to_numpy())
        west, south, east, north = shapely.total_bounds([sites, *outlines.values()])
        squeeze = math.cos(math.radians((north + south) / 2))
        extent = np.array([(east - west) * squeeze, north - south])
        scale = (_SIZE - 2 * _MARGIN) / extent.max()
        self._corner = np.array([west, north])
        self._scale = np.array([scale * squeeze, -scale])
        self.box = "0 0 {:.0f} {:.0f}".format(*(extent * scale + 2 * _MARGIN))
        self.paths = {area: self.path(outline) for area, outline in outlines.items()}
        # Dots cover about a tenth of the map, whatever the size of the city.
        self.dot = min(1.0, math.sqrt(0.014 * _SIZE**2 / observed.students.sum()))

    def place(self, lon_lat: Floats) -> Floats:
        placed: Floats = (lon_lat - self._corner) * self._scale + _MARGIN
        return placed

    def path(self, outline: Any) -> str:
        drawn = shapely.transform(outline, self.place).simplify(0.7)
        rings = (shapely.get_coordinates(r) for r in shapely.get_rings(shapely.get_parts(drawn)))
        return "".join("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in ring) + "Z" for ring in rings)

    def spot(self, name: str, lat: float, lon: float, *, scatter: bool) -> Spot:
        """Entrants and movers share an area's centre, so each is drawn a little way off."""
        x, y = self.place(np.array([lon, lat])).tolist()
        if scatter:
            angle, step = divmod(key_of(name) % 3600, 10)
            reach = self.dot * (14 + 6 * step)
            x += reach * math.cos(angle)
            y += reach * math.sin(angle)
        return Spot(x=round(x, 1), y=round(y, 1))

    def school_spot(self, school: Profile) -> Spot:
        at_centre = (school.lat, school.lon) == (school.area.lat, school.area.lon)
        return self.spot(school.school_id, school.lat, school.lon, scatter=at_centre)


@lru_cache(maxsize=2)
def _canvas(observed: Observed) -> Canvas:
    return Canvas(observed)


def canvas_of(session: Session) -> Canvas:
    return _canvas(observe(session.study.city))


def colour_of(school: Profile) -> str:
    return SECTOR_COLOURS["private" if school.sector.is_private else school.sector]


def measures_of(session: Session) -> dict[str, tuple[str, str]]:
    """Return the measures that the city's data support."""
    is_known = {
        "poverty": session.shows("share_poor"),
        "utilization_public": "utilization_public" in session.study.metrics,
        **dict.fromkeys(HOUSING_METRICS, session.model.state.housing is not None),
    }
    return {name: each for name, each in MEASURES.items() if is_known.get(name, True)}


def area_values(session: Session, measure: str) -> Floats:
    model = session.model
    if measure == "poverty":
        return _poverty(model)
    if measure == "share_moved":
        moved: Floats = np.sum([_by_area(year, measure) for year in model.history], axis=0)
        return moved
    if metric := _CHANGES.get(measure):
        before = session.baseline.history[-1] if session.baseline else model.history[0]
        return _by_area(model.history[-1], metric) - _by_area(before, metric)
    return _by_area(model.history[-1], measure)


def _by_area(results: YearResults, metric: str) -> Floats:
    return results.areas[:, list(AREA_METRICS).index(metric)]


def _poverty(model: CitySimulation) -> Floats:
    poor = np.zeros(len(model.city.areas))
    everyone = np.zeros(len(model.city.areas))
    for people in model.state.markets.populations:
        areas = model.city.zone_areas[people.zones]
        np.add.at(poor, areas, people.children[:, IS_POOR].sum(axis=(0, 1)))
        np.add.at(everyone, areas, people.children.sum(axis=(0, 1)))
    return ratio(poor, everyone)


def map_view(session: Session, measure: str, homes: Floats | None) -> MapView:
    """`homes`, a school's students by area, takes the place of the measure."""
    model = session.model
    canvas = canvas_of(session)
    measures = measures_of(session)
    if measure not in measures:
        measure = next(iter(measures))
    label, unit = measures[measure]
    if measure in _CHANGES:
        label += f" against {'the baseline' if session.baseline else model.base_year}"
    values = area_values(session, measure)
    if homes is not None:
        label = "Where its students live"
        unit = "count"
        values = homes
    fills, scale = _shades(values, label, unit)
    schools = sorted(model.schools.values(), key=lambda school: -school.expected_students)
    return MapView(
        areas={
            area.name: AreaShade(fill=fill, tip=f"{area.name}: {numbers.level(value, unit)}")
            for area, fill, value in zip(model.city.areas, fills, values, strict=True)
        },
        schools=[_school_mark(school, canvas) for school in schools],
        applicants=[_applicant_mark(applicant, canvas) for applicant in model.applicants],
        moves=_moves(session, canvas),
        closings=_closings(session, canvas),
        flows=_flows(session, canvas),
        boundaries={
            f"Boundaries, grade {model.city.grades[grade]}": {
                name: canvas.path(ground) for name, ground in areas.items()
            }
            for grade, areas in areas_in_force(model).items()
        },
        scale=scale,
        mark=round(min(1.0, max(0.5, 2.4 * canvas.dot)), 2),
        sectors=SECTOR_COLOURS,
        measures={name: text for name, (text, _) in measures.items()},
        measure=measure,
        selected=("", ""),
    )


def _school_mark(school: School, canvas: Canvas) -> SchoolMark:
    return SchoolMark(
        **canvas.school_spot(school.profile),
        id=school.school_id,
        r=round(max(3.5, canvas.dot * math.sqrt(school.expected_students)), 1),
        fill=colour_of(school.profile),
        full=_fullness(school),
        tip=f"{school.profile.name}: {school.expected_students:,.0f} students",
    )


def _applicant_mark(applicant: CharterApplicant, canvas: Canvas) -> ApplicantMark:
    area = applicant.point.area
    return ApplicantMark(
        **canvas.spot(applicant.school_id, area.lat, area.lon, scatter=True),
        id=applicant.school_id,
        state=_APPLICANT_STATES[applicant.approved],
        tip=f"Application: {applicant.focus}, grades {applicant.span}",
    )


def _fullness(school: School) -> float | None:
    """Its utilization, if it has a capacity."""
    profile = school.profile
    filled = school.expected_students + profile.other_students
    return round(filled / profile.capacity, 3) if profile.capacity > 0 else None


def _flows(session: Session, canvas: Canvas) -> list[Flow]:
    """The largest streams of children from the schools that were closed this year."""
    if not session.model.has_played("choose"):
        return []
    transfers = [each for each in session.model.transfers() if each.to_school]
    transfers.sort(key=lambda each: -each.students)
    flows = []
    for transfer in transfers[:_FLOWS]:
        if transfer.students > transfers[0].students / 8:
            start = session.profiles[transfer.from_school]
            end = session.profiles[str(transfer.to_school)]
            ends = [canvas.school_spot(start), canvas.school_spot(end)]
            width = round(1.2 * math.sqrt(transfer.students), 1)
            flows.append(Flow(ends=ends, id=end.school_id, width=width))
    return flows


def _shades(values: Floats, label: str, unit: str) -> tuple[list[str], Scale]:
    is_signed = unit == "dollars"
    largest = float(np.nanmax(np.abs(values), initial=0.0))
    high = max(largest, 10.0) if is_signed else largest or 1.0
    low = -high if is_signed else 0.0
    palette = colormaps[DIVERGING if is_signed else SEQUENTIAL]

    def colour(position: float) -> str:
        # The darkest shades would hide the schools.
        return to_hex(palette(0.15 + 0.7 * position if is_signed else 0.04 + 0.56 * position))

    def written(end: float) -> str:
        return f"{end:,.0f}" if unit == "count" else numbers.level(end, unit)

    fills = ["#e5e7eb" if np.isnan(v) else colour((v - low) / (high - low)) for v in values]
    ramp = ", ".join(colour(step / 4) for step in range(5))
    return fills, Scale(label=label, ramp=ramp, low=written(low), high=written(high))


def _this_year(session: Session, name: EventName) -> Iterator[tuple[Event, Profile]]:
    for event in session.model.events:
        is_wanted = event.year == session.model.year and event.event == name
        if is_wanted and event.school_id in session.profiles:
            yield event, session.profiles[event.school_id]


def _closings(session: Session, canvas: Canvas) -> list[Mark]:
    return [
        Mark(
            **canvas.school_spot(school),
            id=school.school_id,
            tip=f"{school.name}: closed ({event.reason})",
        )
        for event, school in _this_year(session, "closed")
    ]


def _moves(session: Session, canvas: Canvas) -> list[tuple[Spot, Spot]]:
    city = session.model.city
    moves = []
    for event, school in _this_year(session, "moved"):
        area = city.areas[city.area_index[str(event.from_area)]]
        start = canvas.spot(school.school_id, area.lat, area.lon, scatter=True)
        moves.append((start, canvas.school_spot(school)))
    return moves
