"""Median trips to school."""

from collections.abc import Iterable

import numpy as np

from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.kernels.travel import BIN_MILES, count_trips
from schoolmarket.agents.vocabulary import SECTORS, Floats

_BINS = 6000  # up to 60 miles


def median_miles(markets: Iterable[tuple[ChoiceModel, Floats]]) -> Floats:
    """By sector, from each market's flows [school, zone]; NaN for a sector without students."""
    counts = np.zeros((len(SECTORS), _BINS))
    for demand, flows in markets:
        count_trips(flows, demand.miles, demand.sectors, counts)
    medians = np.full(len(SECTORS), np.nan)
    for sector, below in enumerate(counts.cumsum(axis=1)):
        if below[-1] > 0:
            middle = below.searchsorted(below[-1] / 2)
            beyond = (below[middle] - below[-1] / 2) / counts[sector, middle]
            medians[sector] = (middle + 1 - beyond) * BIN_MILES
    return medians
