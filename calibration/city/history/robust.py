"""A regression that a few schools' unusual fortunes cannot decide."""

from typing import NamedTuple

import numpy as np

from schoolmarket.agents.vocabulary import Floats

_FEWEST_ROWS = 20
_DEGREES = 4  # of Student's t


class Slope(NamedTuple):
    """Its error is infinite if the data cannot give one."""

    slope: float
    error: float
    log_likelihood: float


def robust_slope(predicted: Floats, surprise: Floats) -> Slope:
    """Return a line through the origin, with errors from Student's t."""
    if len(surprise) < _FEWEST_ROWS or not predicted.any() or not np.median(np.abs(surprise)):
        return Slope(0.0, np.inf, 0.0)
    spread = 1.35 * np.median(np.abs(surprise))
    slope = 0.0
    for _ in range(30):
        misses = (surprise - slope * predicted) / spread
        counts = (_DEGREES + 1) / (_DEGREES + misses**2)
        slope = float((counts * predicted) @ surprise / ((counts * predicted) @ predicted))
    pulls = counts * predicted * misses * spread
    bends = counts * (_DEGREES - misses**2) / (_DEGREES + misses**2)
    curvature = (bends * predicted) @ predicted
    error = float(np.linalg.norm(pulls) / curvature) if curvature > 0 else np.inf
    return Slope(slope, error, float(-(_DEGREES + 1) / 2 * np.log1p(misses**2 / _DEGREES).sum()))
