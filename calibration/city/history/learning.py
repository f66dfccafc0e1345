"""A calibrated city that follows its history."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity, Trend
from schoolmarket.abm.city.cohorts.fit import CohortFit, ShockSizes, UsualClasses
from schoolmarket.abm.city.cohorts.steady import local_shares
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.city.history.classes import expected_students
from schoolmarket.calibration.city.history.following import follow
from schoolmarket.calibration.city.history.panel import panels_of
from schoolmarket.calibration.city.history.weights import YEARS_FOLLOWED, Weights
from schoolmarket.calibration.city.observed import Observed

_YEARS_OF_CHILDREN = 18  # until the last cohort that births can foretell has left school


class LaterYears(NamedTuple):
    """What a city's history makes of the years after its base year."""

    fits: tuple[tuple[CohortFit, ...], ...]  # by market and year; none for a market with no history
    by_area: Floats  # [year, grade, area], children against the base year's
    by_zone: Floats  # [year, zone], on top of that
    local: dict[str, float]  # each school's share of its grades where its own students live


def has_history(observed: Observed) -> bool:
    """Return whether any market has enrolment in two consecutive years."""
    return any(len(panel.steps) for panel in panels_of(observed))


def later_years(observed: Observed, city: CalibratedCity, weights: Weights) -> LaterYears:
    """Fit a city, which has its steady state already, to what its history leads one to expect."""
    by_area = np.ones((_YEARS_OF_CHILDREN + 1, len(city.grades), len(city.areas)))
    by_zone = np.ones((YEARS_FOLLOWED + 1, len(city.zone_ids)))
    fits: list[tuple[CohortFit, ...]] = []
    local: dict[str, float] = {}
    for market, panel in enumerate(panels_of(observed)):
        local |= local_shares(city, market)
        if not len(panel.steps):
            fits.append(())
            continue
        students = expected_students(panel, _YEARS_OF_CHILDREN, weights)
        followed = follow(city, market, students[:, : len(city.schools_by_market[market])])
        zones = city.populations[market].zones
        fits.append(followed.fits)
        by_area[..., city.zone_areas[zones]] = followed.by_grade[..., None]
        by_zone[:, zones] = followed.by_zone
    return LaterYears(tuple(fits), by_area, by_zone, local)


def with_later_years(
    observed: Observed,
    city: CalibratedCity,
    later: LaterYears,
    usual_classes: Sequence[UsualClasses],
    shock_sizes: ShockSizes,
) -> CalibratedCity:
    """Return the city with them. A projection.csv takes the place of the children learnt."""
    assert city.dynamics
    projected = observed.city.projection.query("year > @observed.year")
    factors = city.trend.factors if len(projected) else later.by_area
    by_zone = None if (projected["area"] != "").any() else later.by_zone
    return replace(
        city,
        dynamics=replace(
            city.dynamics,
            later=later.fits,
            usual_classes=tuple(usual_classes),
            shock_sizes=shock_sizes,
        ),
        trend=Trend(factors, city.trend.growth, by_zone),
    )
