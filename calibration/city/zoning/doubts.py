"""What is amiss in a city's attendance areas, school by school."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
import shapely

from schoolmarket.abm.city.zoning.lines import Boundaries
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.places import nearest
from schoolmarket.calibration.city.zoning.areas import grades_text
from schoolmarket.calibration.city.zoning.overlay import drawn_areas, public_grades

_OVERLAP = 0.02  # of the smaller area; less is put down to drawing


@lru_cache(maxsize=4)
def boundary_doubts(observed: Observed) -> dict[str, list[str]]:
    """Return each doubt, which says what is done about it, with the schools that raise it."""
    if not observed.city.attendance_areas:
        return {}
    found = ((doubt, list(dict.fromkeys(names))) for doubt, names in _doubts(observed))
    return {doubt: names for doubt, names in found if names}


def _doubts(observed: Observed) -> Iterator[tuple[str, Iterable[str]]]:
    boundaries = drawn_areas(observed)
    taught = public_grades(observed)
    zoned: dict[str, set[int]] = defaultdict(set)
    for area in boundaries.areas:
        zoned[area.school_id].update(area.grades)
    named = {area.school_id for area in observed.city.attendance_areas}
    unknown = f"Attendance areas whose school is not an open public one in {observed.year}"
    yield f"{unknown}, and that go to the nearest", sorted(zoned.keys() - taught.keys())
    yield (
        f"{unknown}, and that have no grades and are left out",
        sorted(named - zoned.keys() - taught.keys()),
    )
    yield (
        "Attendance areas with grades that their school lacks, which go to the nearest",
        (
            f"{name} ({grades_text(lacking)})"
            for name, grades in zoned.items()
            if name in taught and (lacking := grades - set(taught[name]))
        ),
    )
    yield "Attendance areas that overlap, and share the children there", _overlaps(boundaries)
    with_children = {boundaries.school_ids[place] for place in np.unique(boundaries.school)}
    yield "Attendance areas in which no zone lies", sorted(zoned.keys() - with_children)
    yield "Gaps between attendance areas, where no child is zoned", _gaps(observed, boundaries)


def _overlaps(boundaries: Boundaries) -> Iterator[str]:
    areas = boundaries.areas
    shapes = [area.shape for area in areas]
    pairs = shapely.STRtree(shapes).query(shapes, predicate="intersects").T.tolist()
    for one, other in ((areas[first], areas[second]) for first, second in sorted(pairs)):
        if one.school_id < other.school_id and (grades := set(one.grades) & set(other.grades)):
            smaller = min(one.shape.area, other.shape.area)
            if one.shape.intersection(other.shape).area > _OVERLAP * smaller:
                yield f"{one.school_id} with {other.school_id} ({grades_text(grades)})"


def _gaps(observed: Observed, boundaries: Boundaries) -> Iterator[str]:
    """A grade with no area at all is one of open enrolment, and has no gaps."""
    zones = observed.zones
    schools = observed.schools
    homes: dict[str, set[int]] = defaultdict(set)
    grades: dict[str, set[int]] = defaultdict(set)
    for grade in np.unique(boundaries.grade).tolist():
        here = boundaries.grade == grade
        left_out = np.setdiff1d(np.flatnonzero(zones["children"]), boundaries.zone[here])
        names = np.array(boundaries.school_ids)[boundaries.school[here]]
        zoned = schools[schools["school_id"].isin(names)]
        if len(left_out) and len(zoned):
            near = zoned["school_id"].to_numpy()[nearest(zones.iloc[left_out], zoned)]
            for name, zone in zip(near, left_out.tolist(), strict=True):
                homes[name].add(zone)
                grades[name].add(grade)
    for name, own in sorted(homes.items()):
        which = f"zone {zones['zone_id'][min(own)]}" if len(own) == 1 else f"{len(own)} zones"
        yield f"{which} near {name} ({grades_text(grades[name])})"
