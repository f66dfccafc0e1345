"""Which lines a run uses, and what they are worth before anything is fitted."""

import numpy as np

from schoolmarket.abm.city.zoning.lines import CLOSED, Boundaries, Zoning
from schoolmarket.agents.vocabulary import Floats, Span
from schoolmarket.calibration.city.behaviour import by_grade
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.zoning.districts import district_lines_of
from schoolmarket.calibration.city.zoning.overlay import drawn_areas, nearest_areas

# Each has one bonus, so that a school seldom needs more than one route.
LEVELS = {"elementary": Span(0, 5), "middle": Span(6, 8), "high": Span(9, 12)}


def boundaries_of(observed: Observed, parameters: CityParameters) -> Boundaries | None:
    """Return the attendance areas that these parameters call for, if any."""
    if parameters.zoning == "none":
        return None
    if observed.city.attendance_areas:
        return drawn_areas(observed)
    return nearest_areas(observed) if parameters.zoning == "nearest" else None


def assumed_zoning(observed: Observed, parameters: CityParameters) -> Zoning | None:
    """Return the lines at New York's bonus and with districts closed, unless told otherwise."""
    boundaries = boundaries_of(observed, parameters)
    has_lines = parameters.district_lines
    if has_lines is None:
        is_drawn = (observed.zones["district"] != "").any()
        is_known = observed.city.settings.share_other_district is not None
        has_lines = bool(is_drawn or is_known or parameters.district_cost is not None)
    districts = district_lines_of(observed) if has_lines else None
    if boundaries is None and districts is None:
        return None
    cost = CLOSED if parameters.district_cost is None else parameters.district_cost
    return Zoning(boundaries, _bonus(parameters), districts, cost)


def zoned_slope(parameters: CityParameters) -> float:
    """Return New York's utility of a mile, which was estimated beside its bonus.

    Washington's is far steeper, since it stands for that city's boundaries too.
    """
    return round(-float(by_grade(parameters, "ny_distance").mean()), 3)


def _bonus(parameters: CityParameters) -> Floats:
    bonus = by_grade(parameters, "ny_zoned")
    if parameters.zoned_bonus is not None:
        return np.full(len(bonus), parameters.zoned_bonus)
    if parameters.demand != "new_york":
        for span in LEVELS.values():
            bonus[span.grades] = bonus[span.grades].mean()
    return bonus
