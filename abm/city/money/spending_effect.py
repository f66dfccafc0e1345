"""What a dollar adds to a child's test score (Jackson and Mackevicius, 2023)."""

from dataclasses import dataclass
from typing import NamedTuple

from schoolmarket.agents.frozen import Frozen
from schoolmarket.agents.vocabulary import Floats, Ints


@dataclass(frozen=True, eq=False)
class SpendingEffect(Frozen):
    """Each year, a child's gain becomes `persistence` * gain + `per_dollar` * extra spending."""

    per_dollar: float  # standard deviations, for one of the city's dollars in one year
    persistence: float
    most_dollars: float  # a larger rise or cut a student counts as this much


class ClassGains(NamedTuple):
    """One market's classes in one fall, and what spending has added to their scores so far."""

    places: dict[str, int]  # of the schools
    students: Floats  # [school, grade]
    gains: Floats  # [school, grade], the mean in standard deviations
    flows: Floats  # [school, column], where the students live
    zones: Ints  # each column's place in the city's list of zones
