"""What is fitted so that a market of stayers and choosers stands still at its observed state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schoolmarket.agents.frozen import Frozen
from schoolmarket.agents.vocabulary import Flags, Floats


@dataclass(frozen=True, eq=False)
class CohortFit(Frozen):
    """One market's stay rates, and the utility that fits each class's intake.

    A school's fitted appeal is the long run's, in which every child has chosen. A class with no
    grade below it must fill all its seats from one year's choosers, and a class with one fills only
    what its stayers leave. The utility here makes up that difference. Arrays by school have a last
    row for any school that was not in the base year.
    """

    places: dict[str, int]
    keep: Floats  # [school, grade], the share of the grade below who do not choose again
    outside_keep: Floats  # [grade], the same for children in no school
    entry_utility: Floats  # [grade], of a class with no grade below it
    continuing_utility: Floats  # [grade], of any other
    grade_utility: Floats  # [school, grade], what else fits the intake
    group_utility: Floats  # [school, group]

    def rows(self, school_ids: Sequence[str]) -> list[int]:
        """Return each school's row."""
        return [self.places.get(name, -1) for name in school_ids]

    def intake_utility(self, rows: list[int], has_feeder: Flags) -> Floats:
        """Return utility by [school, grade], given which classes had a grade below last fall."""
        usual = np.where(has_feeder, self.continuing_utility, self.entry_utility)
        utility: Floats = usual + self.grade_utility[rows]
        return utility


@dataclass(frozen=True, eq=False)
class Dynamics(Frozen):
    """How a city's years follow from each other."""

    markets: tuple[CohortFit, ...]
    stay_rate: float
    shocks: float  # a factor on their usual sizes
