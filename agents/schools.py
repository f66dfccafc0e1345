"""Public, private and charter schools."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from schoolmarket.agents.base import Agent
from schoolmarket.agents.market import Market
from schoolmarket.agents.parameters import ExitCosts, Scores
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Rules, combined
from schoolmarket.agents.vocabulary import Floats, Sector

TOO_FEW, FIXED_COST = "too few students", "fixed cost"


def logistic(x: float) -> float:
    return 0.5 + 0.5 * math.tanh(x / 2)


class School(Agent[Market]):
    """What all schools share."""

    def __init__(self, market: Market, profile: Profile) -> None:
        super().__init__(market)
        self.school_id, self.sector = profile.school_id, profile.sector
        self.own_profile = profile
        self.profile = profile  # with any change that the rules order
        self.expected_students = 0.0  # rules are tested on this, at either resolution
        self.students = 0.0
        self.mix = profile.baseline_mix  # shares white, Hispanic and not poor
        self.proficiency = math.nan  # percent
        self.past_students = dict(profile.observed)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.school_id!r}, {self.students:.0f} students)"

    @staticmethod
    def log_odds(scores: Scores, schools: Sequence[Profile], mix: Floats) -> Floats:
        """The log-odds of proficiency that Table 12 explains, without productivity and noise."""
        category = np.array([school.category for school in schools], int).reshape(-1, 4)
        explained: Floats = scores.school[tuple(category.T)] + mix @ scores.peers
        return explained

    def reason_to_exit(self) -> str | None:
        """Why the school shuts before the fall, if it does."""
        for rule in self.market.rules.exits:
            if reason := rule(self):
                return reason
        return None


def too_few_students(school: School) -> str | None:
    """The paper's exit rule: predicted enrolment is far below the lowest ever observed."""
    lowest = min(school.profile.observed.values(), default=0.0)
    threshold = school.market.behaviour.closing.exit_threshold
    return TOO_FEW if school.expected_students < threshold * lowest else None


class PublicSchool(School):
    """A district school: free, and open to all."""


class PrivateSchool(School):
    """A school that charges tuition."""

    @staticmethod
    def cost_from(costs: ExitCosts, profile: Profile, kind: float, size: float) -> float:
        """The students that it needs in a two-year period, from two uniform draws."""
        if not costs.zero <= kind <= 1 - costs.infinite:
            return 0.0 if kind < costs.zero else math.inf
        return -costs.mean * int((profile.grade_utility > -np.inf).sum()) * math.log(size)

    def students_needed(self) -> float:
        """Each school faces its fixed cost every second year, and half of them do in any year."""
        market, name = self.market, self.school_id
        if (market.year + zlib.crc32(name.encode())) % 2:
            return 0.0
        draws = market.draw("kind of cost", name), market.draw("fixed cost", name)
        return self.cost_from(market.behaviour.exit_costs, self.profile, *draws)


class CharterSchool(School):
    """A free school that lives on its reimbursement, and that only the regulator closes."""

    def reason_to_exit(self) -> None:
        return None

    def reimbursement(self, rules: Rules) -> float:
        """Dollars a student."""
        factor = combined(rules.funding, self.profile.area.region, self.profile.span)
        return self.market.behaviour.costs.reimbursement * factor

    @property
    def fixed_cost(self) -> float:
        if self.profile.fixed_cost is not None:
            return self.profile.fixed_cost
        costs = self.market.behaviour.costs
        return costs.fixed_for(self.profile.span) + self.profile.area.fixed_cost

    def profit(self, rules: Rules) -> float:
        """A year's profit with today's students."""
        margin = self.reimbursement(rules) - self.market.behaviour.costs.variable
        return self.expected_students * margin - self.fixed_cost

    @property
    def financial_index(self) -> float:
        behaviour = self.market.behaviour
        profit = self.profit(self.market.next_rules)
        return behaviour.closing.financial - profit / behaviour.costs.profit_spread

    @property
    def academic_index(self) -> float:
        closing, opened = self.market.behaviour.closing, self.profile.opened
        eligible = opened is None or self.market.year - opened >= closing.eligible_age
        rate = min(max(self.proficiency / 100, 1e-9), 1 - 1e-9)
        score = 100 * logistic(math.log(rate / (1 - rate)) + closing.test_shift)
        return closing.academic + closing.per_point * score + closing.eligible * eligible

    @property
    def closing_chance(self) -> float:
        """Equation 20."""
        return logistic(max(self.financial_index, self.academic_index))

    def choose_site(self, chances: Floats) -> int | None:
        """The area that comes free for it this year, if any, given the chance of each."""
        draw = self.market.draw("relocation", self.school_id)
        cumulative = chances.cumsum()
        return int(cumulative.searchsorted(draw)) if draw < cumulative[-1] else None


def new_school(market: Market, profile: Profile) -> School:
    """An agent of the class that fits the profile's sector."""
    classes = {Sector.PUBLIC: PublicSchool, Sector.CHARTER: CharterSchool}
    return classes.get(profile.sector, PrivateSchool)(market, profile)
