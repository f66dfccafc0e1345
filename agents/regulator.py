"""The board that approves and closes charters."""

from collections.abc import Iterable, Sequence

from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.district import District
from schoolmarket.agents.market import CityAgent
from schoolmarket.agents.schools import CharterSchool
from schoolmarket.errors import InputError


def approve_on_profit(applicants: Sequence[CharterApplicant]) -> list[CharterApplicant]:
    """The paper's rule: each application passes with probability logit(profit / sigma)."""
    return [applicant for applicant in applicants if applicant.merit > 0]


def close_failing(school: CharterSchool) -> str | None:
    """The paper's rule: close on the worse of finances and test scores (equation 20)."""
    if school.market.draw("closing", school.school_id) >= school.closing_chance:
        return None
    return "financial" if school.financial_index > school.academic_index else "academic"


def chosen_among(chosen: object, applicants: Sequence[CharterApplicant]) -> set[CharterApplicant]:
    """Return what an approval rule gave as a set, if it is some of the applicants."""
    if isinstance(chosen, Iterable):
        listed = list(chosen)
        if all(isinstance(each, CharterApplicant) and each in applicants for each in listed):
            return set(listed)
    raise InputError(
        "An approval rule must return some of the applicants it was given.",
        "Return a list of them, which may be empty.",
    )


class Regulator(CityAgent):
    """It applies the rules that will be in force next fall.

    Once it is removed, no application is approved and no charter is reviewed.
    """

    RULES = ("approve", "review")

    def approve(
        self, applicants: Sequence[CharterApplicant], charters_open: int
    ) -> list[CharterApplicant]:
        """Decide on the year's applications. Under a cap the strongest go first.

        Args:
            applicants: This year's applicants.
            charters_open: How many charters are open now.

        Returns:
            The applicants that will open next fall.
        """
        rules = self.market.next_rules
        passed = chosen_among(rules.approval(tuple(applicants)), applicants)
        room = rules.room_for(len(passed), charters_open)
        if room < len(passed) or rules.max_tuition_share is not None:
            ranked = sorted(passed, key=lambda applicant: (-applicant.merit, applicant.school_id))
            if rules.max_tuition_share is not None:
                ranked = self._affordable(ranked, rules.max_tuition_share)
            passed = set(ranked[:room])
        return [applicant for applicant in applicants if applicant in passed]

    def _affordable(self, ranked: list[CharterApplicant], share: float) -> list[CharterApplicant]:
        """Those whose forecast tuition still fits under the cap of the district where they open."""
        rooms: dict[District, float] = {}
        fitting = []
        for applicant in ranked:
            district = self.market.district_at(applicant.point.area.lat, applicant.point.area.lon)
            room = rooms.setdefault(district, district.tuition_room(share))
            tuition = applicant.expected_students * applicant.reimbursement
            if tuition <= room:
                rooms[district] = room - tuition
                fitting.append(applicant)
        return fitting

    def review(self, charters: Sequence[CharterSchool]) -> dict[CharterSchool, str]:
        """Decide which charters must close when the school year ends.

        Args:
            charters: The charters that are open.

        Returns:
            Each charter that must close, with the reason.
        """
        rule = self.market.next_rules.closing
        if rule is None:
            return {}
        return {school: reason for school in charters if (reason := rule(school))}
