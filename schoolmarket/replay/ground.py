"""The part of the map that is sent once: outlines, boundaries and the sample's homes."""

import json
from functools import lru_cache

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.people.followed import HOWS
from schoolmarket.abm.city.people.sample import Sample
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.vocabulary import GROUPS
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.zoning.drawing import mapped_grades
from schoolmarket.replay.canvas import Canvas
from schoolmarket.replay.shapes import Ground, Homes
from schoolmarket.report.style import SECTOR_COLOURS

_RACES = {"black": "Black", "white_other": "white or other", "hispanic": "Hispanic"}
# Why a child has changed school. Staying, and the first choice, need no remark.
REASONS = {
    "thought again": "switched",
    "moved up": "moved up",
    "displaced": "displaced",
    "sent to a receiver": "displaced, and sent here",
}


def as_json(value: object) -> str:
    """Return compact JSON."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def group_name(group: int, lacks: frozenset[str]) -> str:
    """Name a group by what the city's data hold."""
    parts = {
        "race": _RACES[GROUPS[group].race],
        "poverty": "poor" if GROUPS[group].poor else "not poor",
    }
    return ", ".join(text for name, text in parts.items() if name not in lacks) or "a family"


def boundary_label(city: CalibratedCity, grade: int) -> str:
    """Name the layer of one grade's attendance areas."""
    return f"Boundaries, grade {city.grades[grade]}"


@lru_cache(maxsize=2)
def canvas_of(observed: Observed) -> Canvas:
    """Return a city's canvas, which all of its sessions share."""
    return Canvas(observed)


def _base_boundaries(city: CalibratedCity, canvas: Canvas) -> dict[str, dict[str, str]]:
    """Return the base year's attendance areas, by layer and school."""
    boundaries = city.zoning.boundaries if city.zoning else None
    if boundaries is None:
        return {}
    return {
        boundary_label(city, grade): {
            area.school_id: canvas.path(area.shape)
            for area in boundaries.areas
            if grade in area.grades
        }
        for grade in mapped_grades(boundaries)
    }


@per_owner(2)
def ground_of(city: CalibratedCity, canvas: Canvas, lacks: frozenset[str]) -> tuple[Ground, str]:
    """Return the ground of a city, and the same as JSON."""
    sample = Sample.of(city)
    homes = canvas.homes(city.zone_ids, sample.zone).round(1)
    names = [group_name(group, lacks) for group in range(len(GROUPS))]
    groups = list(dict.fromkeys(names))
    ground = Ground(
        base_year=city.base_year,
        size=canvas.size,
        areas=[(area.name, canvas.paths.get(area.name, "")) for area in city.areas],
        boundaries=_base_boundaries(city, canvas),
        homes=Homes(
            x=homes[:, 0].tolist(),
            y=homes[:, 1].tolist(),
            area=city.zone_areas[sample.zone].tolist(),
            group=[groups.index(names[group]) for group in sample.group.tolist()],
            first_grade=sample.first_grade.tolist(),
        ),
        weight=sample.weight,
        dot=canvas.dot,
        grades=city.grades,
        groups=groups,
        reasons=[REASONS.get(how, "") for how in HOWS],
        sectors=SECTOR_COLOURS,
    )
    return ground, as_json(ground)
