"""The constants of a city's housing market."""

from dataclasses import dataclass

from schoolmarket.agents.frozen import Frozen
from schoolmarket.agents.vocabulary import Floats


@dataclass(frozen=True, eq=False)
class Housing(Frozen):
    """Worth is in dollars a year for one child."""

    share_looking: float  # of families, each summer
    per_dollar: float  # the utility of a dollar a year, in the choice of a home
    base_welfare: Floats  # [zone, grade, group], a child's in the base year
    foreseen_worth: Floats  # [years since the base year, group, zone]; the last row holds on

    def foreseen_after(self, years: int) -> Floats:
        """Return what the schools would be worth in a city that nothing disturbs."""
        worth: Floats = self.foreseen_worth[min(years, len(self.foreseen_worth) - 1)]
        return worth
