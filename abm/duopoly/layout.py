"""Where the duopoly's agents are drawn."""

import math

import numpy as np

from schoolmarket.abm.kernels.duopoly import Markets
from schoolmarket.agents.vocabulary import Floats

_NEAREST_KM = 1.0  # from students to a school


def positions(markets: Markets) -> Floats:
    """Return kilometres [market, agent, x or y] for the public school, charter and students.

    Markets fill a square grid, row by row. Students are at the centre of their square, with the
    public school to the west and the charter to the east, as much farther as it is on average.
    """
    extra_km = (markets.extra_km * markets.bin_share).sum(axis=1)
    to_public = _NEAREST_KM + np.maximum(-extra_km, 0)
    to_charter = to_public + extra_km
    width = 2 * math.ceil(max(to_public.max(), to_charter.max()) + _NEAREST_KM)
    across = math.ceil(math.sqrt(len(extra_km)))
    row, column = np.divmod(np.arange(len(extra_km)), across)
    x = width * (column + 0.5)
    y = width * (row + 0.5)
    places = [(x - to_public, y), (x + to_charter, y), (x, y)]
    return np.array(places).transpose(2, 0, 1)
