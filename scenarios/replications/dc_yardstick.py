"""What arithmetic alone predicts of Table 14 and of welfare, with no model of demand.

Every entrant has the same size, schools gain and lose students in proportion, and losing a share s
of children's choices costs -ln(1 - s) / phi. It knows nothing of distance, tastes or peers. A
figure that it predicts too is no evidence for them.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.regulator import approve_on_profit
from schoolmarket.agents.rules import Rules, combined
from schoolmarket.agents.state import EntryPoint
from schoolmarket.agents.vocabulary import Floats, Sector

_NEW = "new_charters"
_NO_SCHOOL = "not_enrolled"
_PARTS: dict[str, list[str]] = {
    "share_public": [Sector.PUBLIC],
    "share_charter": [Sector.CHARTER, _NEW],
    "share_new_charters": [_NEW],
    "share_private": [sector for sector in Sector if sector.is_private],
    "share_catholic": [Sector.CATHOLIC],
}


class Yardstick:
    """The base year's figures under any rules.

    Args:
        city: Only its observed enrolment, costs, entry points and phi are read.
        size: Every entrant's students.
        approval_rate: The baseline's, to which one factor on that size is fitted.
    """

    def __init__(self, city: CalibratedCity, size: float, approval_rate: float) -> None:
        self._city = city
        self._size = size
        self._children = float(sum(each.children.sum() for each in city.populations))

        def excess(factor: float) -> float:
            approved = self._approvals(Rules(), factor)
            return float(np.average(approved, weights=city.entry_chances)) - approval_rate

        self._factor = float(brentq(excess, 0, 100))

    def entrants(
        self, rules: Rules, counts: Callable[[EntryPoint], bool] = lambda point: True
    ) -> float:
        """Return the expected entrants at the entry points that count."""
        points = self._city.entry_points
        rates = [combined(rules.application_rates, p.area.region, p.span) for p in points]
        chances = self._city.entry_chances * rates * rules.charters_allowed
        if rules.approval is approve_on_profit:
            chances *= self._approvals(rules, self._factor)
        return float(chances[[counts(point) for point in points]].sum())

    def level(self, rules: Rules, metric: str) -> float:
        """Return a metric of the city, or NaN if arithmetic does not give it."""
        if metric == "charter_openings":
            return self.entrants(rules)
        weights = self._weights(rules)
        total = sum(weights.values())
        if metric == "welfare_per_student":
            return math.log(total / weights[_NO_SCHOOL]) / self._city.behaviour.tastes.per_dollar
        if metric == "share_not_enrolled":
            return weights[_NO_SCHOOL] / total
        if metric in _PARTS:
            return sum(weights[part] for part in _PARTS[metric]) / (total - weights[_NO_SCHOOL])
        return math.nan

    def _approvals(self, rules: Rules, factor: float) -> Floats:
        """Equation 19 at each entry point."""
        costs = self._city.behaviour.costs
        profits = []
        for point in self._city.entry_points:
            funding = combined(rules.funding, point.area.region, point.span)
            margin = funding * costs.reimbursement_for(point.span) - costs.variable
            fixed = costs.entry_fee + costs.fixed_for(point.span) + point.area.fixed_cost
            profits.append(factor * self._size * margin - fixed)
        chances: Floats = expit(np.array(profits) / costs.profit_spread)
        return chances

    def _weights(self, rules: Rules) -> dict[str, float]:
        """Children choose each sector, a new charter or no school in these proportions."""
        year = self._city.base_year
        weights: dict[str, float] = dict.fromkeys(Sector, 0.0)
        weights[_NO_SCHOOL] = self._children - sum(s.observed[year] for s in self._city.schools)
        before_entry = weights[_NO_SCHOOL]
        for school in self._city.schools:
            is_charter = school.sector is Sector.CHARTER
            if is_charter and school.opened == year:
                continue
            before_entry += school.observed[year]
            is_banned = is_charter and not rules.charters_allowed
            if not is_banned and school.school_id not in rules.closed:
                weights[school.sector] += school.observed[year]
        share = self.entrants(rules) * self._size / self._children
        weights[_NEW] = before_entry * share / (1 - share)
        return weights
