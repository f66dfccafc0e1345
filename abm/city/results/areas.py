"""A year's results by neighbourhood."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.events import Event
from schoolmarket.abm.city.results.fall import Fall
from schoolmarket.abm.city.results.metrics import AREA_METRICS
from schoolmarket.abm.metric import ratio
from schoolmarket.agents.vocabulary import Floats, Sector


def public_seats(city: CalibratedCity, fall: Fall) -> tuple[Floats, Floats]:
    """Return, by area, the seats of public schools with a known capacity and the students there."""
    seats = [0.0] * len(city.areas)
    filled = [0.0] * len(city.areas)
    for school, students in zip(fall.schools, fall.size.tolist(), strict=True):
        if school.capacity > 0 and school.sector is Sector.PUBLIC:
            area = city.area_index[school.area.name]
            seats[area] += school.capacity
            filled[area] += students + school.other_students
    return np.array(seats), np.array(filled)


def by_area(
    city: CalibratedCity, fall: Fall, events: Sequence[Event], known: Mapping[str, Floats]
) -> Floats:
    """Return [area, AREA_METRICS], given the columns that are `known` already."""
    sums: dict[str, Floats] = defaultdict(lambda: np.zeros(len(city.areas)))
    for choices, attendance in zip(fall.choices, fall.attendance, strict=True):
        model = choices.model
        by_zone = {
            "children": attendance.children.sum(axis=(0, 1)),
            "expected": model.population.children.sum(axis=(0, 1)),
            "welfare": attendance.welfare.sum(axis=(0, 1)),
            "enrolled": attendance.flows.sum(axis=0),
            "in_charters": attendance.flows[model.is_charter].sum(axis=0),
            "miles": np.einsum("jz,jz->z", attendance.flows, model.miles),
        }
        areas = city.zone_areas[model.population.zones]
        for name, values in by_zone.items():
            sums[name] += np.bincount(areas, values, len(city.areas))
    openings = np.zeros(len(city.areas))
    closings = np.zeros(len(city.areas))
    for event in events:
        if event.event == "closed":
            closings[city.area_index[event.area]] += 1
        elif event.event == "opened" and event.sector is Sector.CHARTER:
            openings[city.area_index[event.area]] += 1
    columns = {
        "children": sums["children"],
        "welfare_per_student": ratio(sums["welfare"], sums["expected"]),
        "share_charter": ratio(sums["in_charters"], sums["enrolled"]),
        "mean_miles": ratio(sums["miles"], sums["enrolled"]),
        "charter_openings": openings,
        "closings": closings,
        **known,
    }
    return np.column_stack([columns[name] for name in AREA_METRICS])
