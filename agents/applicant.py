"""People who apply to open a charter."""

import math
from functools import cached_property
from typing import NamedTuple

from schoolmarket.agents.base import Agent
from schoolmarket.agents.market import Market
from schoolmarket.agents.profile import Area
from schoolmarket.agents.rules import Rules, combined
from schoolmarket.agents.schools import logistic
from schoolmarket.agents.vocabulary import Focus, Span


class EntryPoint(NamedTuple):
    """A charter that someone might found."""

    area: Area
    focus: Focus
    span: Span
    chance: float  # the paper's gamma: that its founder wants to, in a year

    @property
    def name(self) -> str:
        return f"{self.area.name}-{self.focus}-{self.span}"


class CharterApplicant(Agent[Market]):
    """One application. If it is approved, the school opens next fall under the same identifier."""

    def __init__(self, market: Market, point: EntryPoint) -> None:
        super().__init__(market)
        self.point = point
        self.area, self.region = point.area.name, point.area.region
        self.focus, self.span = point.focus, point.span
        self.school_id = f"new-{market.year + 1}-{point.name}"
        self.approved: bool | None = None

    def __repr__(self) -> str:
        return f"CharterApplicant({self.school_id!r})"

    @staticmethod
    def chance_of_applying(point: EntryPoint, rules: Rules) -> float:
        """A founder applies when running a school is worth the effort, whatever its profit."""
        if not rules.charters_allowed:
            return 0.0
        return point.chance * combined(rules.application_rates, point.area.region, point.span)

    @cached_property
    def expected_students(self) -> float:
        """Equation 18: enrolment averaged over the qualities that the school might have."""
        return self.market.forecast(self)

    @property
    def counted_students(self) -> float:
        """The part of that forecast on which the regulator is willing to count."""
        return self.market.behaviour.forecast_factor * self.expected_students

    @property
    def reimbursement(self) -> float:
        """Dollars a student, next fall."""
        factor = combined(self.market.next_rules.funding, self.region, self.span)
        return self.market.behaviour.costs.reimbursement * factor

    @property
    def expected_revenue(self) -> float:
        return self.counted_students * self.reimbursement

    @property
    def expected_cost(self) -> float:
        costs = self.market.behaviour.costs
        fixed = costs.entry_fee + costs.fixed_for(self.span) + self.point.area.fixed_cost
        return self.counted_students * costs.variable + fixed

    @property
    def expected_profit(self) -> float:
        """Equation 19, before the shock."""
        return self.expected_revenue - self.expected_cost

    @property
    def approval_chance(self) -> float:
        """With the paper's regulator."""
        return logistic(self.expected_profit / self.market.behaviour.costs.profit_spread)

    @cached_property
    def merit(self) -> float:
        """Expected profit plus what only the regulator sees of its finances, in dollars."""
        draw = self.market.draw("approval", self.school_id)
        shock = math.log((1 - draw) / draw)
        return self.expected_profit + self.market.behaviour.costs.profit_spread * shock
