"""A year's rents and moves."""

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.housing.state import HousingState
from schoolmarket.abm.city.results.fall import Fall
from schoolmarket.abm.city.results.metrics import HOUSING_METRICS
from schoolmarket.abm.metric import ratio
from schoolmarket.agents.vocabulary import Floats


def rents_and_moves(
    city: CalibratedCity, fall: Fall, housing: HousingState | None
) -> tuple[dict[str, float], dict[str, Floats]]:
    """Return the city's metrics, and each area's. With no housing market they are 0."""
    areas = len(city.areas)
    if housing is None:
        of_areas = {name: np.zeros(areas) for name in HOUSING_METRICS}
        return dict.fromkeys(HOUSING_METRICS, 0.0), of_areas
    homes, children = np.zeros((2, len(city.zone_ids)))
    for choices, attendance in zip(fall.choices, fall.attendance, strict=True):
        people = choices.model.population
        np.add.at(homes, people.zones, people.children.sum(axis=(0, 1)))
        np.add.at(children, people.zones, attendance.children.sum(axis=(0, 1)))
    rents = housing.summer.rents * homes
    moved = housing.summer.left.sum(axis=0)

    def by_area(by_zone: Floats) -> Floats:
        return np.bincount(city.zone_areas, by_zone, areas).astype(float)

    of_city = {
        "rent_change": float(ratio(np.abs(rents).sum(), homes.sum())),
        "share_moved": float(ratio(moved.sum(), children.sum())),
    }
    of_areas = {
        "rent_change": ratio(by_area(rents), by_area(homes)),
        "share_moved": ratio(by_area(moved), by_area(children)),
    }
    return of_city, of_areas
