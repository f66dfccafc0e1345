"""Making drawn values add up to published totals."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from schoolmarket.agents.vocabulary import Floats


def to_mean(shares: Floats, weights: Floats, target: ArrayLike) -> Floats:
    """Shift the log-odds of each column of shares until its weighted mean is the target."""
    log_odds = logit(shares)
    for _ in range(100):
        log_odds += logit(target) - logit(np.average(expit(log_odds), axis=0, weights=weights))
    moved: Floats = expit(log_odds)
    return moved


def to_mix(mix: Floats, weights: Floats, target: tuple[float, float, float]) -> Floats:
    """The same for shares white, Hispanic and poor, of which the first two exclude each other."""
    white, hispanic, poor = target
    races = np.column_stack([mix[:, :2], np.maximum(1 - mix[:, :2].sum(axis=1), 0.02)])
    for _ in range(100):
        races *= [white, hispanic, 1 - white - hispanic] / np.average(races, 0, weights)
        races /= races.sum(axis=1, keepdims=True)
    return np.column_stack([races[:, :2], to_mean(mix[:, 2], weights, poor)])
