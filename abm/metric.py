"""What a model measures."""

from typing import Literal, NamedTuple

Unit = Literal["share", "count", "dollars", "percent", "miles", "index", "hours", "score"]


class Metric(NamedTuple):
    """A number that a model reports each year."""

    label: str
    unit: Unit
    meaning: str
