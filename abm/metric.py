"""What a model measures."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from schoolmarket.agents.vocabulary import Floats

Unit = Literal["share", "count", "dollars", "percent", "miles", "index", "hours", "score"]


class Metric(NamedTuple):
    """A number that a model reports each year."""

    label: str
    unit: Unit
    meaning: str


def ratio(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """NaN where there is nothing to divide by."""
    out = np.full(np.broadcast(top, bottom).shape, np.nan)
    np.divide(top, bottom, out=out, where=np.greater(bottom, 0))
    return out
