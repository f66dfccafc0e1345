"""The appeal that makes new high schools as much larger than other entrants as their plans are.

Few schools teach both grade 8 and grade 9, so incumbents cannot tell a high school's larger classes
from its quality. Without this term a new high school would fill about a third of its seats.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.state import EntryPoint
from schoolmarket.agents.vocabulary import ENTRY_SPANS, Sector
from schoolmarket.calibration.city.entrant_demand import planned_size
from schoolmarket.calibration.city.entry import Entrants

_HIGH = ENTRY_SPANS["high"]


def high_school_terms(reference: CalibratedCity, size: float) -> tuple[float, ...]:
    """Return the term for each market, where the mean applicant of any span has `size` students."""
    high = [point for point in reference.entry_points if point.span == _HIGH]
    lower = [point for point in reference.entry_points if not point.span.is_high]
    markets = {point.area.market for point in high} & {point.area.market for point in lower}
    if not markets:
        return ()
    plans = reference.lives.plans
    scale = size / planned_size(plans, reference.entry_points)

    def levels(points: Sequence[EntryPoint]) -> list[float]:
        only = replace(reference, entry_points=tuple(points))
        return Entrants(only, scale * planned_size(plans, points)).levels

    gaps = np.subtract(levels(high), levels(lower)).tolist()
    return tuple(gap if market in markets else 0.0 for market, gap in enumerate(gaps))


def with_high_school_terms(city: CalibratedCity, terms: Sequence[float]) -> CalibratedCity:
    """Return the city with the terms added to grades 9 to 12 of a new charter."""
    if not terms:
        return city
    templates = dict(city.templates)
    for market, term in enumerate(terms):
        template = templates[market, Sector.CHARTER]
        pattern = template.grade_pattern.copy()
        pattern[_HIGH.grades] += term
        templates[market, Sector.CHARTER] = replace(template, grade_pattern=pattern)
    return replace(city, templates=templates)
