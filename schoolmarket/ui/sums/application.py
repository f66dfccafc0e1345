"""Why a founder applied, and why the application was approved or rejected."""

from typing import Literal, NamedTuple

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.regulator import Regulator, approve_on_profit
from schoolmarket.agents.state import EntryPoint
from schoolmarket.scenarios.policies.regulation import ApproveOnly
from schoolmarket.ui.sums.own_rules import OWN_RULE, overrides
from schoolmarket.ui.sums.writing import (
    DOLLARS,
    SUBTOTAL,
    against_draw,
    dollars,
    in_words,
    side,
    summed,
)
from schoolmarket.ui.views import Sum

Decider = Literal["regulator", "player", "policy", "own rule", "nobody"]

_SUBJECTS = {"player": "You", "policy": "A policy", "own rule": OWN_RULE}
_NO_ROOM = "a cap on charters left it no room"
_OF_FORECAST = [name for name in CharterApplicant.RULES if name != "chance_of_applying"]


class Forecast(NamedTuple):
    """An applicant's first year, as the paper's regulator sees it."""

    students: float
    counted_students: float
    reimbursement: float
    variable_cost: float  # a student
    entry_fee: float
    profit: float
    chance: float  # of approval
    draw: float
    merit: float

    @classmethod
    def of(cls, model: CitySimulation, applicant: CharterApplicant) -> "Forecast":
        costs = model.behaviour.costs
        return cls(
            students=applicant.expected_students,
            counted_students=applicant.counted_students,
            reimbursement=applicant.reimbursement,
            variable_cost=costs.variable,
            entry_fee=costs.entry_fee,
            profit=applicant.expected_profit,
            chance=applicant.approval_chance,
            draw=model.draw("approval", applicant.school_id),
            merit=applicant.merit,
        )

    @property
    def caution(self) -> str:
        """Why the sum counts other students than those expected."""
        if not self.students or self.counted_students == self.students:
            return ""
        share = self.counted_students / self.students
        return f"The regulator counts on {share:.0%} of the {self.students:,.0f} students expected."

    @property
    def terms(self) -> dict[str, float | None]:
        """What its expected profit is made of."""
        students = self.counted_students
        revenue = students * self.reimbursement
        teaching = students * self.variable_cost
        return {
            f"Revenue: {students:,.1f} students at {dollars(self.reimbursement)}": revenue,
            f"Teaching them, at {dollars(self.variable_cost)}": -teaching,
            "Fixed costs, for these grades and this site": (
                self.profit - revenue + teaching + self.entry_fee
            ),
            "The cost of starting": -self.entry_fee,
        }


class Application(NamedTuple):
    """One application, with what was known when it was decided."""

    year: int
    name: str
    point: EntryPoint
    chance: float | None  # that its founder applies; None under a user's rule
    draw: float
    forecast: Forecast | None  # None under a user's rule
    decider: Decider
    approved: bool | None
    is_capped: bool  # it passed, and was rejected all the same

    @classmethod
    def of(cls, model: CitySimulation, applicant: CharterApplicant, by: Decider) -> "Application":
        """`by` is the regulator, unless the player or a user's stage decides in its place."""
        rules = model.next_rules
        chance = forecast = None
        if not overrides(applicant, CharterApplicant, "chance_of_applying"):
            chance = applicant.chance_of_applying(applicant.point, rules)
        if not overrides(applicant, CharterApplicant, *_OF_FORECAST):
            forecast = Forecast.of(model, applicant)
        decider = _decider(model, by, has_forecast=forecast is not None)
        is_capped = False
        if decider in ("regulator", "player", "policy") and applicant.approved is not None:
            has_passed = applicant in rules.approval([applicant])
            caps = (rules.max_charters, rules.max_approvals, rules.max_tuition_share)
            is_capped = has_passed and not applicant.approved and caps != (None, None, None)
            if has_passed != applicant.approved and not is_capped:
                decider = "own rule"  # a joined stage has overruled it
        return cls(
            year=model.year,
            name=applicant.school_name,
            point=applicant.point,
            chance=chance,
            draw=model.draw("application", applicant.point.name),
            forecast=forecast,
            decider=decider,
            approved=applicant.approved,
            is_capped=is_capped,
        )

    def applying(self) -> Sum:
        """Return why its founder applied."""
        heading = f"Why its founder applied in {self.year}"
        if self.chance is None:
            return in_words(heading, f"{OWN_RULE} gave the chance of applying.")
        chances: dict[str, float | None] = {"The chance for such a school here": self.point.chance}
        if self.chance != self.point.chance:
            chances["Added or taken by a policy"] = self.chance - self.point.chance
        note = "Each area, focus and span has a founder, who applies by chance and not for gain."
        return against_draw(heading, note, chances, self.draw, "Above zero, so it applied.")

    def decision(self, *, shows_money: bool) -> list[Sum]:
        """Return why it was approved or rejected, or until then its forecast."""
        forecast = self.forecast
        if self.approved is None:
            if not (forecast and shows_money):
                return []
            heading = "Its first year, as forecast"
            total = "Expected profit"
            note = forecast.caution
            return [
                summed(heading, note, forecast.terms, total, 0, pattern=DOLLARS, of_levels=True)
            ]
        outcome = "approved" if self.approved else "rejected"
        heading = f"Why it was {outcome} in {self.year}"
        if self.decider == "nobody":
            return [in_words(heading, "There was no regulator to approve it.")]
        if self.decider != "regulator" or forecast is None:
            deed = f"approved it, but {_NO_ROOM}" if self.is_capped else f"{outcome} it"
            return [in_words(heading, f"{_SUBJECTS[self.decider]} {deed}.")]
        verdict = f"{side(forecast.merit > 0)}, so the regulator {outcome} it."
        if self.is_capped:
            verdict = f"Above zero, but {_NO_ROOM}. The strongest applications go first."
        if not shows_money:
            chances = {"The chance of approval, for its size": forecast.chance}
            return [against_draw(heading, "", chances, forecast.draw, verdict)]
        luck = "Luck: what only the regulator sees of its finances"
        terms = forecast.terms | {
            "Expected profit": SUBTOTAL,
            luck: forecast.merit - forecast.profit,
        }
        note = (
            f"{forecast.caution} Before its luck was known, its chance of passing was "
            f"{forecast.chance:.0%}."
        ).strip()
        return [
            summed(
                heading, note, terms, "Merit", 0, pattern=DOLLARS, of_levels=True, verdict=verdict
            )
        ]


def _decider(model: CitySimulation, by: Decider, *, has_forecast: bool) -> Decider:
    rule = model.next_rules.approval
    if by == "own rule":
        return by
    if model.regulator is None:
        return "nobody"
    if overrides(model.regulator, Regulator, "approve"):
        return "own rule"
    if by == "player":
        return by
    if rule is list or isinstance(getattr(rule, "__self__", None), ApproveOnly):
        return "policy"
    return "regulator" if rule is approve_on_profit and has_forecast else "own rule"
