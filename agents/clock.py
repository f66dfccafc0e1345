"""Where a model stands in time."""

from dataclasses import dataclass


@dataclass
class Clock:
    """A model's year, and its place within it."""

    year: int
    next_stage: str | None = None  # None between years
    failure: str = ""  # why the year cannot be finished
