"""Median trips to school."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.kernels.travel import BIN_MILES, count_trips
from schoolmarket.agents.vocabulary import Floats

_BINS = 6000  # up to 60 miles


class MedianMiles(NamedTuple):
    """NaN for a sector without students."""

    public: float
    charter: float
    private: float


def median_miles(markets: Iterable[tuple[ChoiceModel, Floats]]) -> MedianMiles:
    """Return the medians, from each market's students by [school, zone]."""
    counts = np.zeros((len(MedianMiles._fields), _BINS))
    for model, flows in markets:
        sectors = np.argmax([model.is_public, model.is_charter, model.is_private], axis=0)
        count_trips(flows, model.miles, sectors, counts)
    return MedianMiles(*map(_median, counts))


def _median(counts: Floats) -> float:
    below = counts.cumsum()
    if below[-1] <= 0:
        return np.nan
    middle = below.searchsorted(below[-1] / 2)
    beyond = (below[middle] - below[-1] / 2) / counts[middle]
    return float((middle + 1 - beyond) * BIN_MILES)
