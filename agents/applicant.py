"""People who apply to open a charter."""

import math

import numpy as np

from schoolmarket.agents.market import CityAgent, Market
from schoolmarket.agents.rules import CityRules, combined
from schoolmarket.agents.schools import logistic
from schoolmarket.agents.state import ApplicantState, EntryPoint
from schoolmarket.agents.vocabulary import Focus, Span
from schoolmarket.errors import InputError


class CharterApplicant(CityAgent):
    """One application. If it is approved, the school opens next fall under the same identifier.

    Looking at an applicant changes nothing. Before families have chosen, its forecast is that of
    the latest market that was solved. `remove()` withdraws the application.
    """

    RULES = (
        "chance_of_applying",
        "expected_students",
        "counted_students",
        "reimbursement",
        "expected_revenue",
        "expected_cost",
        "expected_profit",
        "merit",
    )

    def __init__(self, market: Market, state: ApplicantState) -> None:
        self._state = state
        super().__init__(market)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.school_id!r})"

    @property
    def school_id(self) -> str:
        """The identifier that its school would have."""
        return self._state.school_id

    @property
    def school_name(self) -> str:
        """The name that its school would have."""
        return self._state.school_name

    @property
    def point(self) -> EntryPoint:
        """The area, focus and span that it applies for."""
        return self._state.point

    @property
    def area(self) -> str:
        """The name of the area where it would open."""
        return self.point.area.name

    @property
    def region(self) -> str:
        """The region of that area."""
        return self.point.area.region

    @property
    def focus(self) -> Focus:
        """Its curriculum."""
        return self.point.focus

    @property
    def span(self) -> Span:
        """Its grades."""
        return self.point.span

    @property
    def approved(self) -> bool | None:
        """The regulator's decision, or None before it. Setting it afterwards overrules it."""
        return self._state.approved

    @approved.setter
    def approved(self, value: bool) -> None:
        if not isinstance(value, bool | np.bool):
            raise InputError(f"approved cannot be {value!r:.60}.", "Give True or False.")
        self.market.overrule(self, bool(value))

    @staticmethod
    def chance_of_applying(point: EntryPoint, rules: CityRules) -> float:
        """Return the chance that a founder applies this year, which does not depend on profit.

        Args:
            point: The charter that the founder has in mind.
            rules: Next fall's rules.

        Returns:
            A probability.
        """
        if not rules.charters_allowed:
            return 0.0
        return point.chance * combined(rules.application_rates, point.area.region, point.span)

    @property
    def expected_students(self) -> float:
        """Enrolment averaged over the qualities that the school might have (equation 18)."""
        return self.market.expected_size(self.point)

    @property
    def counted_students(self) -> float:
        """The part of that forecast on which the regulator is willing to count."""
        return self.market.behaviour.forecast_factor * self.expected_students

    @property
    def reimbursement(self) -> float:
        """Dollars a student, next fall."""
        factor = combined(self.market.next_rules.funding, self.region, self.span)
        return self.market.behaviour.costs.reimbursement_for(self.span) * factor

    @property
    def expected_revenue(self) -> float:
        """Dollars in its first year."""
        return self.counted_students * self.reimbursement

    @property
    def expected_cost(self) -> float:
        """Dollars in its first year, the entry fee included."""
        costs = self.market.behaviour.costs
        fixed = costs.entry_fee + costs.fixed_for(self.span) + self.point.area.fixed_cost
        return self.counted_students * costs.variable + fixed

    @property
    def expected_profit(self) -> float:
        """Revenue less cost (equation 19, before the shock)."""
        return self.expected_revenue - self.expected_cost

    @property
    def approval_chance(self) -> float:
        """The chance that its merit is positive, and so that the paper's regulator approves."""
        return logistic(self.expected_profit / self.market.behaviour.costs.profit_spread)

    @property
    def merit(self) -> float:
        """Expected profit plus what only the regulator sees of its finances, in dollars."""
        draw = self.market.draw("approval", self.school_id)
        shock = math.log((1 - draw) / draw)
        return self.expected_profit + self.market.behaviour.costs.profit_spread * shock
