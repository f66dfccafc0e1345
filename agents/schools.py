"""Public, private and charter schools."""

import math
import zlib

from schoolmarket.agents import checks
from schoolmarket.agents.parameters import ExitCosts, PrivateSupply
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import CityRules, combined
from schoolmarket.agents.school import School as School
from schoolmarket.agents.vocabulary import Floats, Sector

TOO_FEW = "too few students"
FIXED_COST = "fixed cost"


def logistic(log_odds: float) -> float:
    """Return the chance that has these log-odds, without overflow."""
    return 0.5 + 0.5 * math.tanh(log_odds / 2)


def too_few_students(school: School) -> str | None:
    """The paper's exit rule: predicted enrolment is far below the lowest ever observed."""
    return TOO_FEW if school.expected_students < school.fewest_students else None


class PublicSchool(School):
    """A district school: free, and open to all."""

    RULES = ("log_odds", "choose_effort")

    @property
    def exposure(self) -> float:
        """The chance that a child who chose it in the latest fall would choose a rival instead.

        It is NaN unless the parameter `effort` is on. In `choose_effort` it is last fall's.
        """
        effort = self._state.effort
        return effort.exposure if effort else math.nan

    @property
    def effort(self) -> float:
        """The hours of homework that it last chose, or NaN unless the parameter `effort` is on."""
        effort = self._state.effort
        return effort.hours if effort else math.nan

    def choose_effort(self, best: float) -> float:
        """Decide how hard to work this year. It is asked from the first year after the base year.

        Args:
            best: The hours at which Mehta's payoff is highest, at last fall's `exposure`.

        Returns:
            Hours of homework, above zero. A tenth more adds about 0.016 standard deviations.

        Example:
            ```python
            class Alarmed(PublicSchool):
                def choose_effort(self, best):
                    return 1.2 * best if self.students < self.last_year_students else best
            ```
        """
        return best


class PrivateSchool(School):
    """A school that charges tuition. Its rules are those of the exit game and of private_entry."""

    RULES = ("cost_from", "students_needed", "plan_seats", "chance_of_imitator")

    @property
    def voucher_seats(self) -> float:
        """The size up to which it takes the children whom vouchers bring. It can be set."""
        return self.market.voucher_seats(self.profile)

    @voucher_seats.setter
    def voucher_seats(self, value: float) -> None:
        self._change("voucher_seats", checks.number(value, "voucher_seats", 0))

    @property
    def unmet_demand(self) -> float:
        """The students more that it would have in the long run with ample seats, as of last fall.

        It is 0 unless the parameter `private_entry` is on.
        """
        expansion = self._state.expansion
        return expansion.unmet if expansion else 0.0

    def plan_seats(self, supply: PrivateSupply) -> float:
        """Decide on this fall's `voucher_seats`: more while children wait, and never fewer.

        Args:
            supply: The rates of growth and entry.

        Returns:
            Students.
        """
        seats = self.voucher_seats
        return seats + min(supply.seat_growth * seats, self.unmet_demand)

    def chance_of_imitator(self, supply: PrivateSupply) -> float:
        """Return the chance that a founder opens a school like it this fall.

        Args:
            supply: The rates of growth and entry.

        Returns:
            The usual chance, and more for the waiting children whom no new school serves.
        """
        expansion = self._state.expansion
        waiting = expansion.unanswered if expansion else 0.0
        size = supply.entrant_scale * self.profile.observed[self.market.base_year]
        return min(1.0, supply.entry_rates[self.sector] + supply.entry_response * waiting / size)

    @staticmethod
    def cost_from(costs: ExitCosts, profile: Profile, type_draw: float, size_draw: float) -> float:
        """Return a fixed cost that is zero, infinite or drawn from a Weibull distribution.

        Args:
            costs: The distribution of fixed costs.
            profile: The school, whose cost grows with its number of grades.
            type_draw: A uniform draw that picks one of the three.
            size_draw: A uniform draw for the size of a cost that is neither.

        Returns:
            The students that the school needs in a two-year period.
        """
        if type_draw < (1 - costs.risks[profile.sector] if costs.risks else costs.zero):
            return 0.0
        if type_draw > 1 - costs.infinite:
            return math.inf
        grades = int(profile.offered.sum())
        return costs.mean * grades * math.pow(-math.log(size_draw), 1 / costs.shape)

    def students_needed(self) -> float:
        """Return the enrolment that the school must pass to stay open this year.

        Each school faces its fixed cost every second year, and half of them do in any year.
        """
        market = self.market
        if (market.year + zlib.crc32(self.school_id.encode())) % 2:
            return 0.0
        costs = market.behaviour.exit_costs
        profile = self.profile
        opened = profile.opened
        if not profile.observed and opened and market.year - opened < costs.years_to_fill:
            return 0.0
        needed = self.cost_from(
            costs,
            profile,
            market.draw("kind of cost", self.school_id),
            market.draw("fixed cost", self.school_id),
        )
        if costs.closes_by_chance:
            return needed
        past = self.past_students
        at_best = past.get(market.base_year) or max(past.values(), default=0.0)
        return needed if needed < at_best else 0.0


class CharterSchool(School):
    """A free school that lives on its reimbursement, and that only the regulator closes."""

    RULES = (
        "log_odds",
        "reimbursement",
        "fixed_cost",
        "profit",
        "financial_index",
        "academic_index",
        "closing_chance",
        "choose_site",
    )

    def reason_to_exit(self) -> str | None:
        """Return None, since a charter does not shut by itself."""
        return None

    def reimbursement(self, rules: CityRules) -> float:
        """Return what the school is paid.

        Args:
            rules: The rules of the year in question.

        Returns:
            Dollars a student.
        """
        profile = self.profile
        factor = combined(rules.funding, profile.area.region, profile.full_span)
        return self.market.behaviour.costs.reimbursement_for(profile.span) * factor

    @property
    def fixed_cost(self) -> float:
        """Dollars a year: the city's own figure, or else Table 10's."""
        profile = self.profile
        if profile.fixed_cost is not None:
            return profile.fixed_cost
        return self.market.behaviour.costs.fixed_for(profile.full_span) + profile.area.fixed_cost

    def profit(self, rules: CityRules) -> float:
        """Return a year's profit with today's students.

        Args:
            rules: The rules of the year in question.

        Returns:
            Dollars.
        """
        margin = self.reimbursement(rules) - self.market.behaviour.costs.variable
        return self.expected_students * margin - self.fixed_cost

    @property
    def financial_index(self) -> float:
        """The log-odds of being closed for its finances, which fall as profit rises."""
        behaviour = self.market.behaviour
        profit = self.profit(self.market.next_rules) + self._margin_to_come
        return behaviour.closing.financial - profit / behaviour.costs.profit_spread

    @property
    def _margin_to_come(self) -> float:
        """A growing school bears its full span's fixed cost, so its later grades count too."""
        profile = self.profile
        if profile.planned_span is None:
            return 0.0
        grades_to_come = profile.planned_span.grade_count - profile.span.grade_count
        students = self.expected_students * grades_to_come / profile.span.grade_count
        variable = self.market.behaviour.costs.variable
        return students * (self.reimbursement(self.market.next_rules) - variable)

    @property
    def academic_index(self) -> float:
        """The log-odds of being closed for its test scores."""
        closing = self.market.behaviour.closing
        opened = self.profile.opened
        is_eligible = opened is None or self.market.year - opened >= closing.eligible_age
        rate = min(max(self.proficiency / 100, 1e-9), 1 - 1e-9)
        score = 100 * logistic(math.log(rate / (1 - rate)) + closing.test_shift)
        return closing.academic + closing.per_point * score + closing.eligible * is_eligible

    @property
    def closing_chance(self) -> float:
        """The chance that the paper's regulator closes it this year (equation 20)."""
        closing = self.market.behaviour.closing
        opened = self.profile.opened
        if opened is not None and 0 <= self.market.year - opened < closing.first_review_age:
            return 0.0
        return logistic(max(self.financial_index, self.academic_index) + closing.shift)

    def choose_site(self, chances: Floats) -> int | None:
        """Decide whether to move this year, and where.

        Args:
            chances: For each area of its market, the chance that a site there comes free.

        Returns:
            The place of an area in `chances`, or None to stay.
        """
        draw = self.market.draw("relocation", self.school_id)
        cumulative = chances.cumsum()
        return int(cumulative.searchsorted(draw)) if draw < cumulative[-1] else None


def class_for(sector: Sector) -> type[School]:
    """Return the built-in class of a sector's schools."""
    if sector.is_private:
        return PrivateSchool
    return CharterSchool if sector is Sector.CHARTER else PublicSchool
