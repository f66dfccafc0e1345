"""The board that approves and closes charters."""

from collections.abc import Sequence

from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.base import Agent
from schoolmarket.agents.district import District
from schoolmarket.agents.market import Market
from schoolmarket.agents.schools import CharterSchool


def approve_on_profit(applicants: Sequence[CharterApplicant]) -> list[CharterApplicant]:
    """The paper's rule: each application passes with probability logit(profit / sigma)."""
    return [applicant for applicant in applicants if applicant.merit > 0]


def close_failing(school: CharterSchool) -> str | None:
    """The paper's rule: close on the worse of finances and test scores (equation 20)."""
    if school.market.draw("closing", school.school_id) >= school.closing_chance:
        return None
    return "financial" if school.financial_index > school.academic_index else "academic"


class Regulator(Agent[Market]):
    """Applies the rules that will be in force next fall."""

    def approve(
        self, applicants: Sequence[CharterApplicant], charters_open: int
    ) -> list[CharterApplicant]:
        """Mark each application, and return those approved. Under a cap the strongest go first."""
        rules = self.market.next_rules
        passed = set(rules.approval(tuple(applicants)))
        if not passed <= set(applicants):
            raise TypeError("An approval rule must return some of the applicants it was given.")
        room = rules.room_for(len(passed), charters_open)
        if room < len(passed) or rules.max_tuition_share is not None:
            ranked = sorted(passed, key=lambda applicant: (-applicant.merit, applicant.school_id))
            passed = set(self._affordable(ranked, rules.max_tuition_share)[:room])
        for applicant in applicants:
            applicant.approved = applicant in passed
        return [applicant for applicant in applicants if applicant.approved]

    def _affordable(
        self, ranked: list[CharterApplicant], share: float | None
    ) -> list[CharterApplicant]:
        """Those whose forecast tuition still fits under the cap of the district where they open."""
        if share is None:
            return ranked
        rooms: dict[District, float] = {}
        fitting = []
        for applicant in ranked:
            district = self.market.district_at(applicant.point.area.lat, applicant.point.area.lon)
            left = rooms.setdefault(district, district.tuition_room(share))
            if (tuition := applicant.expected_students * applicant.reimbursement) <= left:
                rooms[district] = left - tuition
                fitting.append(applicant)
        return fitting

    def review(self, charters: Sequence[CharterSchool]) -> dict[CharterSchool, str]:
        """The charters that must close when the school year ends, each with the reason."""
        rule = self.market.next_rules.closing
        if rule is None:
            return {}
        return {school: reason for school in charters if (reason := rule(school))}
