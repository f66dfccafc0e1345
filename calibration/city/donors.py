"""The appeal and the scores that a new school may inherit from one that a market has."""

from collections.abc import Sequence

import numpy as np

from schoolmarket.abm.city.calibrated import Donors
from schoolmarket.agents.parameters import Scores
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Floats, Sector

_TRIM = 2.0  # standard deviations, so that one outlier's copies cannot swamp a market
_NODES = 5
_NO_SPREAD = 1e-9


def donors_of(
    schools: Sequence[Profile],
    sector: Sector,
    levels: Floats,
    tastes: Floats,
    scores: Scores,
    spread: float | None = None,
) -> Donors:
    """Return the schools as donors to a sector, which need not be their own.

    Args:
        schools: Those that a new school learns from.
        sector: The new school's.
        levels: Each one's appeal to its own students.
        tastes: What the published tastes give each for its kind.
        scores: The estimates of Table 12.
        spread: A standard deviation for the qualities, in place of the schools' own.
    """
    qualities = levels - _weight_shown(levels, tastes) * tastes
    qualities -= qualities.mean()
    if spread is not None and qualities.std() > _NO_SPREAD:
        qualities *= spread / qualities.std()
    limit = _TRIM * qualities.std()
    qualities = qualities.clip(-limit, limit)
    log_odds, score_weight = _net_log_odds(schools, sector, scores)
    return Donors(qualities, log_odds, score_weight, *quadrature(qualities))


def quadrature(values: Floats) -> tuple[Floats, Floats]:
    """Return five nodes and weights that have the first nine moments of equally likely values.

    This is Gauss's rule for their distribution, by the method of Golub and Welsch.
    """
    powers = np.vander(values, min(_NODES, len(values)), increasing=True)
    polynomials = np.linalg.qr(powers)[0]
    nodes, vectors = np.linalg.eigh(polynomials.T @ (values[:, None] * polynomials))
    return nodes, vectors[0] ** 2


def _net_log_odds(
    schools: Sequence[Profile], sector: Sector, scores: Scores
) -> tuple[Floats, float]:
    """Log-odds net of mix and kind. A sector that a market lacks scores as the one it has."""
    if sector.is_private:
        return np.full(len(schools), np.nan), 0.0
    log_odds = np.array([s.productivity + scores.school[s.category] for s in schools])
    if np.isnan(log_odds).any():
        return np.zeros(len(schools)), 1.0  # only private schools to learn from
    terms = np.array([scores.school[s.replace(sector=sector).category] for s in schools])
    weight = _weight_shown(log_odds, terms)
    return log_odds - weight * terms, weight


def _weight_shown(outcomes: Floats, terms: Floats) -> float:
    """The slope of the schools' outcomes on a published term, held between 0 and 1.

    Taking off more than that would not remove a donor's focus, but add its opposite.
    """
    if terms.std() < _NO_SPREAD:
        return 0.0
    slope = (terms - terms.mean()) @ outcomes / (len(terms) * terms.var())
    return float(np.clip(slope, 0, 1))
