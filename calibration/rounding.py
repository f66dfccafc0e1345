"""Whole numbers that keep a total."""

import numpy as np
from numpy.typing import ArrayLike

from schoolmarket.agents.vocabulary import Ints


def apportion(weights: ArrayLike, total: int) -> Ints:
    """Whole numbers that add up to `total`, by largest remainder."""
    exact = np.asarray(weights, float) * total / np.sum(np.asarray(weights, float))
    counts: Ints = np.floor(exact).astype(np.int64)
    counts[(counts - exact).round(9).argsort(kind="stable")[: total - counts.sum()]] += 1
    return counts
