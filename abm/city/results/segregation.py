"""Segregation indices over schools. Each is NaN where a group has no students."""

import math

import numpy as np
from scipy.special import entr

from schoolmarket.agents.vocabulary import Floats


def dissimilarity(one: Floats, other: Floats) -> float:
    """The share of either group that would have to change school for an even spread."""
    if one.sum() <= 0 or other.sum() <= 0:
        return math.nan
    return float(np.abs(one / one.sum() - other / other.sum()).sum() / 2)


def isolation(group: Floats, everyone: Floats) -> float:
    """The group's share of the school of its average member."""
    if group.sum() <= 0:
        return math.nan
    attended = everyone > 0
    return float((group[attended] ** 2 / everyone[attended]).sum() / group.sum())


def entropy_index(counts: Floats) -> float:
    """Theil's H for counts [school, group]: 0 if schools mirror the city, 1 if none is mixed."""
    counts = counts[counts.sum(axis=1) > 0]
    if np.count_nonzero(counts.sum(axis=0)) < 2:
        return math.nan
    sizes = counts.sum(axis=1)
    within = (sizes * entr(counts / sizes[:, None]).sum(axis=1)).sum() / sizes.sum()
    return float(1 - within / entr(counts.sum(axis=0) / sizes.sum()).sum())
