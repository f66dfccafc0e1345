"""How demand is spread among approved entrants, so that each can plan its seats to match.

The plans on record are real entrants' enrolments. If seats were drawn apart from demand, a new
school would take the smaller of two draws, and the typical one would be half the real size.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from scipy.special import expit

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.equilibrium import Equilibrium, base_equilibria
from schoolmarket.abm.city.choice.forecast import size_curve
from schoolmarket.abm.city.lives import EntrantDemand, OpeningPlans
from schoolmarket.abm.city.supply.founding import average_entrant
from schoolmarket.agents.state import EntryPoint
from schoolmarket.agents.vocabulary import Floats, Sector, Span
from schoolmarket.calibration.city.entry import Entrants, approval_index

_SAMPLE = 100  # entry points of a market and span
_QUALITIES = 9
_RANKS = np.linspace(0, 1, 41)


def entrant_demand(
    reference: CalibratedCity,
    entrants: Entrants,
    factor: float,
    plans: Mapping[Span, OpeningPlans],
) -> dict[tuple[int, Span], EntrantDemand]:
    """Return the demand for each market and span that has entry points.

    Args:
        reference: The city at the published costs, with entrant levels of zero.
        entrants: Its fitted levels.
        factor: Its forecast factor.
        plans: The plans of each span.
    """
    city = replace(reference, entrant_levels=tuple(entrants.levels))
    equilibria = base_equilibria(city)
    ordered = sorted(city.entry_points, key=lambda point: (point.area.market, point.span))
    found = {}
    for market, group in groupby(ordered, lambda point: point.area.market):
        points = list(group)
        # A small town, or a smaller entrant_size, cannot fill the usual plans.
        filled = min(1.0, entrants.mean_sizes[market] / planned_size(plans, points))
        for span, same_span in groupby(points, lambda point: point.span):
            logs = _log_students(city, equilibria[market], list(same_span), factor)
            wanted = filled * plans[span].seats_at(0.5) * span.grade_count
            found[market, span] = EntrantDemand(logs, float(np.log(wanted) - np.median(logs)))
    return found


def planned_size(plans: Mapping[Span, OpeningPlans], points: Sequence[EntryPoint]) -> float:
    """Return the seats that the mean applicant plans to have at its full span."""
    sizes = {
        span: span.grade_count * (each.chances @ each.seats_per_grade)
        for span, each in plans.items()
    }
    chances = [point.chance for point in points]
    return float(np.average([sizes[point.span] for point in points], weights=chances))


def _log_students(
    city: CalibratedCity, solved: Equilibrium, points: list[EntryPoint], factor: float
) -> Floats:
    """Return quantiles over sites and donors, with each site weighed by its chance of approval."""
    if len(points) > _SAMPLE:
        points = [points[n] for n in np.random.RandomState(0).choice(len(points), _SAMPLE, False)]
    donors = city.templates[points[0].area.market, Sector.CHARTER].donors
    qualities = np.quantile(donors.qualities, (np.arange(_QUALITIES) + 0.5) / _QUALITIES)
    sizes = np.array([size_curve(solved, average_entrant(city, p))(qualities) for p in points])
    approved = expit(approval_index(points, sizes.mean(axis=1), city.behaviour.costs, factor))
    weights = np.repeat(np.maximum(approved, 1e-12), _QUALITIES)
    logs = np.log(np.maximum(sizes.ravel(), 1e-9))
    quantiles: Floats = np.quantile(logs, _RANKS, weights=weights, method="inverted_cdf")
    return quantiles
