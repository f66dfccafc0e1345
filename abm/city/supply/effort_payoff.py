"""What effort is worth to a public school (Mehta, 2016, equations 1 to 4 and 13).

A school that exerts e hours, in a market of size mu of which rivals hold the share m, gets

    delta * score(e) + size - e * (psi_1 + psi_2 * size),    where size = mu * (1 - m)

These are the duopoly model's payoff and demand, with students who are all of the same ability.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from schoolmarket.agents.frozen import Frozen
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import SchoolmarketError

_TOLERANCE = 1e-11  # hours
_MOST_ROUNDS = 500


class Margins(NamedTuple):
    """What one more hour brings each school. At its best effort the three gains equal the cost."""

    score: Floats  # the worth of a higher score
    students: Floats  # the students whom it keeps from its rivals
    scale: Floats  # with those students, each of its hours costs less
    cost: Floats

    @property
    def gain(self) -> Floats:
        """The three gains together."""
        return self.score + self.students + self.scale


@dataclass(frozen=True, eq=False)
class EffortPayoff(Frozen):
    """The public school of the paper's mean market. Symbols are the paper's."""

    ability: float  # the score at inputs of 1
    capital: float  # k
    effort_share: float  # alpha
    substitution: float  # beta
    returns: float  # tau
    score_value: float  # delta
    hourly_cost: float  # the psi that do not depend on size, together
    saving_by_size: float  # -psi_2
    homework_value: float  # -c_e, what an hour is worth to a student
    taste_spread: float  # of the difference between a student's tastes for two schools
    market_size: float  # mu
    private_rivalry: float  # how much a private school counts as a rival, where a charter is 1

    def score(self, hours: Floats) -> Floats:
        """Return the mean score, in standard deviations."""
        of_effort, of_capital = self._inputs(hours)
        return self.ability * (of_effort + of_capital) ** (self.returns / self.substitution)

    def margins(self, hours: Floats, exposure: Floats) -> Margins:
        """Return the terms of the first-order condition."""
        return self._margins(hours, exposure, _undecided(exposure))

    def best_effort(self, exposure: Floats) -> Floats:
        """Return the hours at which one more gains what it costs."""
        undecided = _undecided(exposure)
        hours = np.ones(len(exposure))
        for _ in range(_MOST_ROUNDS):
            # The score's gain is nearly proportional to 1 / hours, so this step nearly solves it.
            margins = self._margins(hours, exposure, undecided)
            step = hours * (margins.gain - margins.cost) / (margins.cost - margins.students)
            hours = hours + step
            if (np.abs(step) < _TOLERANCE).all():
                return hours
        raise SchoolmarketError(
            "A public school gains from more effort without limit.", "Lower effort_market_size."
        )

    def _inputs(self, hours: Floats) -> tuple[Floats, float]:
        of_effort = self.effort_share * hours**self.substitution
        return of_effort, (1 - self.effort_share) * self.capital**self.substitution

    def _margins(self, hours: Floats, exposure: Floats, undecided: Floats) -> Margins:
        of_effort, of_capital = self._inputs(hours)
        elasticity = self.returns * of_effort / (of_effort + of_capital)
        score_slope = elasticity * self.score(hours) / hours
        appeal_slope = (score_slope + self.homework_value) / self.taste_spread
        kept = self.market_size * undecided * appeal_slope
        return Margins(
            score=self.score_value * score_slope,
            students=kept,
            scale=self.saving_by_size * hours * kept,
            cost=self.hourly_cost - self.saving_by_size * self.market_size * (1 - exposure),
        )


def _undecided(exposure: Floats) -> Floats:
    """The normal density at the student who likes the school and its rivals equally well."""
    density: Floats = np.exp(-(ndtri(exposure) ** 2) / 2) / np.sqrt(2 * np.pi)
    return density
