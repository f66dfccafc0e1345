"""A made-up town with twelve years of enrolment, on which to try forecasts.

Its children follow the rules of `town_children`, which are not the simulator's. Any change to what
the two modules generate needs a new `VERSION`.
"""

from functools import cache

import numpy as np
import pandas as pd
import shapely
from scipy.special import expit

from schoolmarket.agents.vocabulary import Floats, Span
from schoolmarket.calibration.city.boundaries import drawn_boundaries
from schoolmarket.calibration.city.data import City, CitySettings
from schoolmarket.calibration.city.town_children import Town, TownSchool

VERSION = 1
YEARS = range(2008, 2020)

_YEARS_BEFORE = 14  # played unrecorded, so that every grade is full in the first year
_CORNER = np.array([40.1, -89.4])
_MILES_A_DEGREE = np.array([69.0, 52.8])
_SIDES = np.array([4.5, 6.0])  # miles north and east
_GRID = (6, 8)  # zones, six to an area

# From the south-west, row by row: each area's yearly growth, and its share of poor children.
_AREAS = {
    "Foundry": (-0.035, 0.75),
    "Depot": (-0.02, 0.65),
    "Southgate": (0.0, 0.5),
    "Meadows": (0.02, 0.3),
    "Old Town": (-0.01, 0.55),
    "College Hill": (0.0, 0.35),
    "Lakeside": (0.005, 0.25),
    "Orchards": (0.04, 0.15),
}
_K5 = Span(0, 5)
_K8 = Span(0, 8)
_SCHOOLS = (
    TownSchool("P01", "Alder Elementary", 0.6, 0.6, _K5),
    TownSchool("P02", "Birch Elementary", 1.5, 0.9, _K5, closed=2015),
    TownSchool("P03", "Cedar Elementary", 0.6, 2.2, _K5),
    TownSchool("P04", "Dogwood Elementary", 1.7, 2.0, _K5),
    TownSchool("P05", "Elm Elementary", 0.6, 3.7, _K5),
    TownSchool("P06", "Fir Elementary", 1.7, 3.6, _K5),
    TownSchool("P07", "Ginkgo Elementary", 1.1, 5.2, _K5),
    TownSchool("P08", "Hazel Elementary", 2.7, 0.7, _K5),
    TownSchool("P09", "Ironwood Elementary", 3.9, 0.8, _K5),
    TownSchool("P10", "Juniper Elementary", 2.8, 2.3, _K5),
    TownSchool("P11", "Larch Elementary", 3.9, 2.3, _K5),
    TownSchool("P12", "Maple Elementary", 3.4, 3.7, _K5),
    TownSchool("P13", "Oak Elementary", 2.6, 5.0, _K5),
    TownSchool("P14", "Pine Elementary", 3.9, 5.2, _K5),
    TownSchool("P15", "Southwest Middle", 1.1, 1.6, Span(6, 8)),
    TownSchool("P16", "Southeast Middle", 1.2, 4.4, Span(6, 8)),
    TownSchool("P17", "Northwest Middle", 3.3, 1.5, Span(6, 8)),
    TownSchool("P18", "Northeast Middle", 3.3, 4.5, Span(6, 8)),
    TownSchool("P19", "West High", 2.2, 1.4, Span(9, 12)),
    TownSchool("P20", "East High", 2.3, 4.4, Span(9, 12)),
    TownSchool("C01", "Beacon Charter", 1.0, 1.3, _K8, seats=50, opened=1999),
    TownSchool("C02", "Compass Charter", 3.0, 3.0, _K5, seats=44, opened=2001),
    TownSchool("C03", "Harbor Charter", 2.3, 1.9, Span(6, 12), seats=60, opened=2000),
    TownSchool("C04", "Summit Charter High", 1.5, 3.0, Span(9, 12), seats=75, opened=2003),
    TownSchool("C05", "Horizon Charter", 1.2, 2.8, _K8, seats=56, opened=2013),
)


@cache
def town_panel(seed: int = 2008) -> City:
    """Return the town. Its base year is its last."""
    random = np.random.RandomState(seed)  # numpy promises never to change this generator's stream
    zones = _zones(random)
    town = Town(random, zones, _SCHOOLS, YEARS[0])
    recorded = []
    for year in range(YEARS[0] - _YEARS_BEFORE, YEARS.stop):
        town.play(year)
        if year in YEARS:
            recorded.append(town.children.assign(year=year))
    pupils = pd.concat(recorded).query("school >= 0")
    pupils["school_id"] = np.array([school.school_id for school in _SCHOOLS])[pupils["school"]]
    enrollment = pupils.groupby(["school_id", "year", "grade"]).size().reset_index(name="students")
    is_outside = town.children["school"] < 0
    is_high = town.children["grade"] >= 9
    settings = CitySettings(
        name="town-panel",
        year=YEARS[-1],
        price_level=1.48,
        outside_share_k8=round(float(is_outside[~is_high].mean()), 3),
        outside_share_high=round(float(is_outside[is_high].mean()), 3),
        reconstruction=f"A made-up town (version {VERSION}), generated child by child by rules "
        "that are not the simulator's. No school in it is a real one.",
    )
    zones = zones.join(_shares(town.children, ["zone"]).rename(columns={"size": "children"}))
    schools = _schools(random, pupils)
    outline = shapely.box(*_CORNER[::-1], *_degrees(_SIDES)[::-1])
    born = range(YEARS[0] - 5, YEARS.stop)
    births = pd.DataFrame({"year": born, "births": [town.births(year) for year in born]})
    boundaries = drawn_boundaries(zones, outline)
    return City(settings, schools, enrollment, zones, boundaries=boundaries, births=births)


def _degrees(miles: Floats) -> Floats:
    degrees: Floats = _CORNER + miles / _MILES_A_DEGREE
    return degrees.round(5)


def _zones(random: np.random.RandomState) -> pd.DataFrame:
    grid = np.indices(_GRID).reshape(2, -1).T
    count = len(grid)
    miles = (grid + random.uniform(0.25, 0.75, grid.shape)) / _GRID * _SIDES
    area = 4 * (grid[:, 0] // 3) + grid[:, 1] // 2
    growth, poverty = np.array(list(_AREAS.values()))[area].T
    poverty = poverty + random.uniform(-0.08, 0.08, count)
    zones = pd.DataFrame(_degrees(miles), columns=["lat", "lon"])
    return zones.assign(
        zone_id=[f"Z{number + 1:02}" for number in range(count)],
        area=np.array(list(_AREAS))[area],
        median_income=(95_000 - 85_000 * poverty).round(-2),
        north=miles[:, 0],
        east=miles[:, 1],
        births=random.uniform(16, 30, count),
        growth=growth,
        poverty=poverty,
    )


def _shares(children: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The `size` of each group of children, and its shares by race and poverty."""
    groups = children.groupby(keys)
    shares = groups[["black", "white", "hispanic", "poor"]].mean().round(4).add_prefix("share_")
    return shares.assign(size=groups.size())


def _schools(random: np.random.RandomState, pupils: pd.DataFrame) -> pd.DataFrame:
    rows = _shares(pupils, ["school_id", "year"]).reset_index()
    first_sizes = rows.groupby("school_id")["size"].first()
    lasting = []
    for school in _SCHOOLS:
        lat, lon = _degrees(np.array([school.north, school.east]))
        room = 25 * round(first_sizes[school.school_id] * random.uniform(1.05, 1.3) / 25)
        is_growing = (school.opened or 0) >= YEARS[0]
        lasting.append(
            {
                "school_id": school.school_id,
                "name": school.name,
                "sector": "charter" if school.seats else "public",
                "focus": "core",
                "lat": lat,
                "lon": lon,
                "opened": school.opened,
                "planned_span": str(school.span) if is_growing else "",
                "capacity": school.seats * school.span.grade_count or room,
                "teaching": random.normal(0, 0.3),
            }
        )
    rows = rows.merge(pd.DataFrame(lasting))
    log_odds = 1.2 - 2.2 * rows["share_poor"] + rows["teaching"] + random.normal(0, 0.15, len(rows))
    return rows.assign(proficiency=(100 * expit(log_odds)).round(1))
