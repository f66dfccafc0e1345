"""Why the regulator closed a charter, or left it open (equation 20)."""

import math
from collections.abc import Callable
from typing import NamedTuple

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.parameters import Closing
from schoolmarket.agents.regulator import Regulator, close_failing
from schoolmarket.agents.schools import CharterSchool
from schoolmarket.ui.sums.own_rules import OWN_RULE, overrides
from schoolmarket.ui.sums.writing import (
    DOLLARS,
    SUBTOTAL,
    dollars,
    folded,
    in_words,
    side,
    summed,
)
from schoolmarket.ui.views import Sum

Shows = Callable[[str], bool]  # whether the city's data support a figure

_OF_RISK = [name for name in CharterSchool.RULES if name not in ("log_odds", "choose_site")]
_NOTE = (
    "The regulator weighs the worse of two risks, on finances and on tests. They are in log-odds, "
    "where 0 is an even chance and -3 is about 5%. A low draw is bad luck, and adds to the risk."
)


class Risks(NamedTuple):
    """What the paper's regulator knew of a charter."""

    closing: Closing
    profit_spread: float
    students: float
    reimbursement: float
    variable_cost: float  # a student
    fixed_cost: float
    proficiency: float
    is_eligible: bool  # old enough for its tests to count in full
    financial: float
    academic: float
    chance: float
    draw: float

    @classmethod
    def of(cls, model: CitySimulation, school: CharterSchool) -> "Risks":
        behaviour = model.behaviour
        opened = school.profile.opened
        return cls(
            closing=behaviour.closing,
            profit_spread=behaviour.costs.profit_spread,
            students=school.expected_students,
            reimbursement=school.reimbursement(model.next_rules),
            variable_cost=behaviour.costs.variable,
            fixed_cost=school.fixed_cost,
            proficiency=school.proficiency,
            is_eligible=opened is None or model.year - opened >= behaviour.closing.eligible_age,
            financial=school.financial_index,
            academic=school.academic_index,
            chance=school.closing_chance,
            draw=model.draw("closing", school.school_id),
        )

    @property
    def profit(self) -> float:
        """Next year's, with the grades that it has yet to add."""
        return (self.closing.financial - self.financial) * self.profit_spread

    def on_finances(self, shows: Shows) -> dict[str, float | None]:
        label = "Its finances"
        if shows("expected_profit"):
            result = "profit" if self.profit >= 0 else "loss"
            amount = dollars(abs(self.profit))
            label = f"Its {result} of {amount}, divided by {dollars(self.profit_spread)}"
        usual = self.closing.financial
        return {"Risk on finances, if it broke even": usual, label: self.financial - usual}

    def on_tests(self, shows: Shows) -> dict[str, float | None]:
        closing = self.closing
        for_age = closing.eligible * self.is_eligible
        for_score = self.academic - closing.academic - for_age
        label = "Its results"
        if not shows("proficiency"):
            label = "Its results, which are simulated, as the city's files have no scores"
        elif closing.per_point:
            label = f"Proficiency of {self.proficiency:.1f}%"
            if closing.test_shift:
                label += f" ({for_score / closing.per_point:.1f}% on the paper's test)"
            label += f", at {closing.per_point:.3f} a point"
        terms: dict[str, float | None] = {
            "Risk on tests, if no student passed": closing.academic,
            label: for_score,
        }
        if for_age:
            terms[f"It is {closing.eligible_age} or more years old"] = for_age
        return terms

    def accounts(self) -> Sum:
        revenue = self.students * self.reimbursement
        teaching = self.students * self.variable_cost
        terms = {
            f"Revenue: {self.students:,.1f} students at {dollars(self.reimbursement)}": revenue,
            f"Teaching them, at {dollars(self.variable_cost)}": -teaching,
            "Fixed costs": -self.fixed_cost,
        }
        if round(to_come := self.profit - sum(terms.values())):
            terms["The margin on the grades that it has yet to add"] = to_come
        heading = "Its review: the profit that counted"
        note = "With that year's students, and the next year's funding."
        return summed(heading, note, terms, "Profit", 0, pattern=DOLLARS, of_levels=True)


class Review(NamedTuple):
    """One charter's review. With no `risks`, `words` say who decided."""

    year: int
    is_closed: bool
    risks: Risks | None
    words: str = ""

    @classmethod
    def of(cls, model: CitySimulation, school: CharterSchool, *, is_built_in: bool) -> "Review":
        is_closed = school.school_id in model.state.pending_closures
        if is_built_in and (model.regulator is None or model.next_rules.closing is None):
            return cls(model.year, is_closed, None, "No charter was reviewed.")
        if is_built_in and follows_the_paper(model, school):
            risks = Risks.of(model, school)
            if (risks.draw < risks.chance) == is_closed:
                return cls(model.year, is_closed, risks)
        words = f"{OWN_RULE} {'closed it' if is_closed else 'left it open'}."
        return cls(model.year, is_closed, None, words)

    def sums(self, shows: Shows) -> list[Sum]:
        """Return the risk that decided, and then, folded, what stands behind it."""
        heading = f"Why it {'was closed' if self.is_closed else 'passed its review'} in {self.year}"
        risks = self.risks
        if risks is None:
            return [in_words(f"Its review in {self.year}", self.words)]
        if not risks.chance:
            return [in_words(heading, "It was too young, or too sound, to run any risk.")]
        is_academic = risks.academic >= risks.financial
        worse, lesser = risks.on_finances(shows), risks.on_tests(shows)
        if is_academic:
            worse, lesser = lesser, worse
        shift = {"This city's own rate of closing": risks.closing.shift}
        terms = worse | (shift if risks.closing.shift else {})
        terms[f"Its risk, which is a chance of {_percent(risks.chance)}"] = SUBTOTAL
        luck = math.log((1 - risks.draw) / risks.draw)
        terms[f"Luck: a draw of {_percent(risks.draw)}, as ln(1 / draw - 1)"] = luck
        verdict = f"{side(self.is_closed)}, so it stayed open."
        if self.is_closed:
            cause = "test scores" if is_academic else "finances"
            verdict = f"Above zero, so the regulator closed it for its {cause}."
            if not is_academic and risks.profit > 0 and shows("expected_profit"):
                verdict += " A profit lowers the risk and does not end it: it was unlucky."
        behind = []
        if not math.isnan(risks.academic):
            lesser |= shift if risks.closing.shift else {}
            behind.append(summed("Its review: the lesser risk", "", lesser, "Risk", 2))
        if shows("expected_profit"):
            behind.append(risks.accounts())
        return [summed(heading, _NOTE, terms, "With its luck", 2, verdict=verdict), *folded(behind)]


def follows_the_paper(model: CitySimulation, school: CharterSchool) -> bool:
    """Return whether equation 20, with the model's own figures, decides on a charter."""
    return (
        model.regulator is not None
        and model.next_rules.closing is close_failing
        and not overrides(model.regulator, Regulator, "review")
        and not overrides(school, CharterSchool, *_OF_RISK)
    )


def _percent(chance: float) -> str:
    return f"{chance:.2%}" if chance >= 0.00005 else "under 0.01%"
