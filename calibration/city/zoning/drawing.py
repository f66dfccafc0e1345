"""The attendance areas of a model's latest fall, as shapes for maps."""

from collections import defaultdict
from typing import Any

import numpy as np
import shapely

from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.zoning.lines import Boundaries
from schoolmarket.calibration.city.zoning.areas import only_polygons
from schoolmarket.calibration.city.zoning.assumed import LEVELS


def mapped_grades(boundaries: Boundaries) -> list[int]:
    """Return the lowest grade of each level of school that has areas."""
    grades = np.unique(boundaries.grade).tolist()
    by_level = ([g for g in grades if span.low <= g <= span.high] for span in LEVELS.values())
    return [own[0] for own in by_level if own]


def areas_in_force(model: CitySimulation) -> dict[int, dict[str, Any]]:
    """Return each school's ground in each of `mapped_grades`; nothing without boundaries.

    A piece of a zone that has changed hands is drawn whole, with the school that has most of it.
    """
    zoning = model.city.zoning
    if zoning is None or zoning.boundaries is None:
        return {}
    markets = [solved.model for solved in model.solver.equilibria.values()]
    base = zoning.boundaries
    return {grade: _in_grade(base, markets, grade) for grade in mapped_grades(base)}


def _in_grade(base: Boundaries, markets: list[ChoiceModel], grade: int) -> dict[str, Any]:
    # By zone, what each school has gained on the base year, and what it then had.
    gains: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for market in markets:
        assert market.routes.lines
        shares = market.routes.lines.assignment.in_grade(grade)
        for school, column in np.argwhere(shares).tolist():
            zone = int(market.population.zones[column])
            gains[zone][market.schools[school].school_id] = shares[school, column]
    had: dict[int, dict[str, float]] = defaultdict(dict)
    for entry in np.flatnonzero(base.grade == grade).tolist():
        zone = int(base.zone[entry])
        name = base.school_ids[base.school[entry]]
        had[zone][name] = base.share[entry]
        gains[zone][name] -= base.share[entry]

    shapes = {area.school_id: area.shape for area in base.areas if grade in area.grades}
    taken: dict[str, list[Any]] = defaultdict(list)
    for zone, by_school in gains.items():
        taker = max(by_school, key=by_school.__getitem__)
        cell = base.cells[zone]
        if zone not in had:
            taken[taker].append(cell)
        for name, share in had.get(zone, {}).items():
            if by_school[name] < -share / 2:
                taken[taker].append(shapes[name].intersection(cell))
                shapes[name] = shapes[name].difference(cell)
    for name, parts in taken.items():
        own = [shapes[name]] if name in shapes else []
        shapes[name] = shapely.union_all([*map(only_polygons, [*own, *parts])], grid_size=1e-7)
    is_open = {school.school_id for market in markets for school in market.schools}
    drawn = {name: only_polygons(shape) for name, shape in shapes.items() if name in is_open}
    return {name: shape for name, shape in drawn.items() if shape.area}
