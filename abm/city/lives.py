"""What was learnt about how a city's schools start, and which rules of their lives are on."""

from dataclasses import dataclass, field

from schoolmarket.agents.frozen import Frozen
from schoolmarket.agents.vocabulary import Floats, Ints, Span


@dataclass(frozen=True, eq=False)
class OpeningPlans(Frozen):
    """The plans from which an entrant of one span draws its own."""

    first_grades: Ints  # how many grades it opens with
    seats_per_grade: Floats
    chances: Floats  # they add up to 1

    def drawn(self, draw: float) -> tuple[int, float]:
        """Return the number of first grades and the seats a grade, from a uniform draw."""
        place = min(int(self.chances.cumsum().searchsorted(draw)), len(self.chances) - 1)
        return int(self.first_grades[place]), float(self.seats_per_grade[place])


@dataclass(frozen=True, eq=False)
class Lives(Frozen):
    """The defaults are the papers' model."""

    plans: dict[Span, OpeningPlans] = field(default_factory=dict)  # none: the full span at once
    exit_follows_children: bool = False
