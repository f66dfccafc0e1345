"""What is fitted so that a market of stayers and choosers stands still at its observed state."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from schoolmarket.agents.frozen import Frozen
from schoolmarket.agents.vocabulary import Flags, Floats, Sector


@dataclass(frozen=True, eq=False)
class UsualClasses(Frozen):
    """What a market's history says of classes that it has not seen. Arrays are by grade."""

    ratios: dict[Sector, Floats]  # a class over last year's grade below
    sizes: dict[Sector, Floats]
    first_sizes: dict[Sector, Floats]  # in a school's first fall
    added_class_size: float  # of an entry grade that a school adds, against its others
    public_slack: float  # the share of a change among its rivals that reaches a school's intake
    charter_slack: float


@dataclass(frozen=True, eq=False)
class Expected(Frozen):
    """One fall of a market in which nothing changes, with rows as in `CohortFit`."""

    students: Floats  # [school, grade]
    intake: Floats  # those of them who choose
    is_fed: Flags  # whether the class has a grade below it
    children: Floats  # [grade]
    log_sums: Floats  # [grade, group, zone], of a chooser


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
    expected: Expected | None = None  # in a year that is fitted to the city's history

    def rows(self, school_ids: Sequence[str]) -> list[int]:
        """Return each school's row."""
        return [self.places.get(name, -1) for name in school_ids]

    def intake_utility(self, rows: list[int], has_feeder: Flags) -> Floats:
        """Return utility by [school, grade], given which classes had a grade below last fall."""
        usual = np.where(has_feeder, self.continuing_utility, self.entry_utility)
        utility: Floats = usual + self.grade_utility[rows]
        return utility


@dataclass(frozen=True, eq=False)
class ShockSizes(Frozen):
    """Standard deviations a year. docs/years.md says where the defaults come from."""

    lasting_appeal: float = 0.2
    passing_appeal: float = 0.15
    all_children: float = 0.01
    new_cohort: float = 0.03
    cohort_drift: float = 0.0  # the part of a new cohort's size that the next ones share
    by_school: dict[str, float] = field(default_factory=dict)  # a factor on its own two


@dataclass(frozen=True, eq=False)
class Dynamics(Frozen):
    """How a city's years follow from each other."""

    markets: tuple[CohortFit, ...]
    stay_rate: float
    shocks: float  # a factor on their usual sizes
    later: tuple[tuple[CohortFit, ...], ...] = ()  # by market, and year after the base year
    usual_classes: tuple[UsualClasses, ...] = ()  # by market, if there are later years
    shock_sizes: ShockSizes = field(default_factory=ShockSizes)

    def fit_of(self, market: int, years: int) -> CohortFit:
        """Return a market's fit some years after the base year. The last one holds ever after."""
        later = self.later[market][: max(0, years)] if self.later else ()
        return later[-1] if later else self.markets[market]
