"""What was learnt about how a city's schools start, and which rules of their lives are on."""

from dataclasses import dataclass, field

import numpy as np

from schoolmarket.agents.frozen import Frozen
from schoolmarket.agents.vocabulary import Floats, Ints, Span


@dataclass(frozen=True, eq=False)
class OpeningPlans(Frozen):
    """The plans from which an entrant of one span takes its own."""

    first_grades: Ints  # how many grades it opens with
    seats_per_grade: Floats
    chances: Floats  # they add up to 1

    def grades_at(self, draw: float) -> int:
        """Return the number of first grades, from a uniform draw."""
        place = min(int(self.chances.cumsum().searchsorted(draw)), len(self.chances) - 1)
        return int(self.first_grades[place])

    def seats_at(self, rank: float) -> float:
        """Return the seats a grade that this share of the plans fall below."""
        order = self.seats_per_grade.argsort(kind="stable")
        ranks = self.chances[order].cumsum() - self.chances[order] / 2
        return float(np.interp(rank, ranks, self.seats_per_grade[order]))

    @property
    def largest_first_year(self) -> float:
        """The most seats with which any plan opens."""
        return float((self.first_grades * self.seats_per_grade).max())


@dataclass(frozen=True, eq=False)
class EntrantDemand(Frozen):
    """The demand that approved entrants of one span meet in one market of the base year."""

    log_students: Floats  # at evenly spaced ranks from 0 to 1, before the shift
    shift: float  # in appeal, at which the median entrant just fills the median plan

    def rank_of(self, students: float) -> float:
        """Return the share of entrants that would draw fewer students."""
        ranks = np.linspace(0, 1, len(self.log_students))
        return float(np.interp(np.log(max(students, 1e-300)), self.log_students, ranks))


@dataclass(frozen=True, eq=False)
class Lives(Frozen):
    """The defaults are the papers' model."""

    plans: dict[Span, OpeningPlans] = field(default_factory=dict)  # none: the full span at once
    demand: dict[tuple[int, Span], EntrantDemand] = field(default_factory=dict)  # by market too
    exit_follows_children: bool = False
