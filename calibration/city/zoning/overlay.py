"""Laying the attendance areas over the zones."""

from collections import defaultdict
from functools import lru_cache

import numpy as np
import shapely

from schoolmarket.abm.city.zoning.lines import AttendanceArea, Boundaries
from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.agents.vocabulary import GRADES, Flags, Floats, Ints, Sector
from schoolmarket.calibration.city.boundaries import zone_cells
from schoolmarket.calibration.city.districts import districts_of
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.places import sites_of
from schoolmarket.calibration.city.zoning.areas import FILE, one_for_each_grade, only_polygons
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError

SLIVER = 0.03  # of a zone; a smaller piece is put down to how the zone's ground was drawn


def public_grades(observed: Observed) -> dict[str, tuple[int, ...]]:
    """Return the grades that each public school teaches in the base year."""
    schools = observed.schools
    return {
        name: tuple(np.flatnonzero(students).tolist())
        for name, sector, students in zip(
            schools["school_id"], schools["sector"], observed.students, strict=True
        )
        if sector == Sector.PUBLIC
    }


@lru_cache(maxsize=4)
def drawn_areas(observed: Observed) -> Boundaries:
    """Return the city's own areas. A zone that they cut is shared by the ground in each."""
    taught = public_grades(observed)
    given = observed.city.attendance_areas
    if not any(area.school_id in taught for area in given):
        raise InputError(
            f"None of its schools ({listed(dict.fromkeys(area.school_id for area in given), 3)}) "
            f"is a public school that is open in {observed.year}.",
            f"Use the identifiers of schools.csv, such as {listed(taught, 3)}.",
            FILE,
        )
    areas = one_for_each_grade(
        [area._replace(grades=area.grades or taught.get(area.school_id, ())) for area in given]
    )
    cells = zone_cells(observed.zones)
    shapes = np.array([area.shape for area in areas], object)
    area, zone = shapely.STRtree(cells).query(shapes, predicate="intersects")
    ground = shapely.area(shapely.intersection(shapes[area], cells[zone]))
    ground /= shapely.area(cells[zone])
    centres = shapely.points(observed.zones[["lon", "lat"]].to_numpy())
    holds_centre = shapely.intersects(shapes[area], centres[zone])

    entries = []
    for grade in range(len(GRADES)):
        here = np.flatnonzero(np.array([grade in each.grades for each in areas])[area])
        shares = _shares(area[here], zone[here], ground[here], holds_centre[here], len(cells))
        kept = here[shares > 0]
        entries.append((area[kept], np.full(len(kept), grade), zone[kept], shares[shares > 0]))
    of_area, grades, zones, shares = map(np.concatenate, zip(*entries, strict=True))
    if not len(zones):
        remedy = "Check that it is this city's, and in longitude and latitude, in that order."
        raise InputError("None of its areas holds a zone of zones.csv.", remedy, FILE)
    names, places = np.unique([each.school_id for each in areas], return_inverse=True)
    return Boundaries(
        tuple(areas), tuple(cells), tuple(names.tolist()), places[of_area], grades, zones, shares
    )


def _shares(area: Ints, zone: Ints, ground: Floats, holds_centre: Flags, zones: int) -> Floats:
    """Each piece's share of its zone's children, in one grade.

    A zone is zoned if an area holds its point, or if areas cover half of its ground. Its children
    are then all in those areas, since the rest of its ground is often water or another town.
    """
    covered = np.bincount(zone, ground, zones)
    is_zoned = (np.bincount(zone, holds_centre, zones) > 0) | (covered >= 0.5)
    shares = ground * is_zoned[zone] / np.maximum(covered[zone], 1e-300)
    largest = np.zeros(area.max(initial=0) + 1)
    np.maximum.at(largest, area, shares)
    shares[(shares < SLIVER) & (shares < largest[area])] = 0.0
    scaled: Floats = shares / np.maximum(np.bincount(zone, shares, zones)[zone], 1e-300)
    return scaled


@lru_cache(maxsize=4)
def nearest_areas(observed: Observed) -> Boundaries | None:
    """Return areas that zone each child to the nearest public school of its grade and district."""
    schools = observed.schools
    zones = observed.zones
    districts = districts_of(observed)
    own_district = np.array([districts.of_school.get(name, 0) for name in schools["school_id"]])
    miles = miles_between(sites_of(schools).T.copy(), sites_of(zones).T.copy())
    miles += 1e6 * (own_district[:, None] != districts.of_zone)
    miles[schools["market"].to_numpy()[:, None] != zones["market"].to_numpy()] = np.inf
    miles[(schools["sector"] != Sector.PUBLIC).to_numpy()] = np.inf

    entries = []
    grades_by_ground: dict[tuple[int, tuple[int, ...]], list[int]] = defaultdict(list)
    for grade in range(len(GRADES)):
        trips = np.where(observed.students[:, [grade]] > 0, miles, np.inf)
        zone = np.flatnonzero(np.isfinite(trips.min(axis=0)))
        school = trips.argmin(axis=0)[zone]
        entries.append((school, np.full(len(zone), grade), zone))
        for place in np.unique(school).tolist():
            grades_by_ground[place, tuple(zone[school == place].tolist())].append(grade)
    if not grades_by_ground:
        return None
    cells = zone_cells(zones)
    names = tuple(schools["school_id"])
    areas = tuple(
        AttendanceArea(names[place], tuple(grades), only_polygons(shapely.union_all(cells[[*own]])))
        for (place, own), grades in sorted(grades_by_ground.items())
    )
    school, grades, zone = map(np.concatenate, zip(*entries, strict=True))
    return Boundaries(areas, tuple(cells), names, school, grades, zone, np.ones(len(zone)))
