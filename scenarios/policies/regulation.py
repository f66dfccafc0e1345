"""Policies on which charters may open and which must close."""

from collections.abc import Callable, Iterable
from typing import Any, Self

from pydantic import Field, model_validator

from schoolmarket.agents.rules import Rules
from schoolmarket.calibration.validation import Several
from schoolmarket.errors import InputError
from schoolmarket.scenarios.policies.base import Policy


class NoCharters(Policy):
    """Close every charter, and take no applications."""

    models = ("city", "duopoly")

    def apply(self, rules: Rules) -> Rules:
        return rules.replace(charters_allowed=False)

    def describe(self) -> str:
        return "All charters close and none may open"


class ApproveAll(Policy):
    """Approve every application."""

    def apply(self, rules: Rules) -> Rules:
        return rules.replace(approval=list)

    def describe(self) -> str:
        return "The regulator approves every application"


class ApproveOnly(Policy):
    """Approve the named applications and no others."""

    school_id: Several[str] = ()
    """Applicants' identifiers, as events.csv gives them."""

    def apply(self, rules: Rules) -> Rules:
        return rules.replace(approval=self._named)

    def _named(self, applicants: Iterable[Any]) -> list[Any]:
        return [applicant for applicant in applicants if applicant.school_id in self.school_id]

    def describe(self) -> str:
        return f"The regulator approves {len(self.school_id)} named applications"


class CharterCap(Policy):
    """Limit approvals, to the strongest applicants. A cap closes no school."""

    models = ("city", "duopoly")

    schools: int | None = Field(None, ge=0)
    """The most charters open in all."""
    per_year: int | None = Field(None, ge=0)
    """The most that open in one year."""
    spending_share: float | None = Field(None, ge=0, le=1)
    """The most of a district's spending that goes to charters; Massachusetts has 0.09 or 0.18."""

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if [self.schools, self.per_year, self.spending_share].count(None) != 2:
            raise ValueError("A cap is on `schools`, `per_year` or `spending_share`. Give one")
        return self

    def check_model(self, model: str) -> None:
        super().check_model(model)
        if self.spending_share is not None and model != "city":
            raise InputError("Only the city model has districts.", "Cap `schools` or `per_year`.")

    def apply(self, rules: Rules) -> Rules:
        def least(*caps: float | None) -> float | None:
            return min((cap for cap in caps if cap is not None), default=None)

        return rules.replace(
            max_charters=least(rules.max_charters, self.schools),
            max_approvals=least(rules.max_approvals, self.per_year),
            max_tuition_share=least(rules.max_tuition_share, self.spending_share),
        )

    def describe(self) -> str:
        if self.spending_share is not None:
            return (
                f"No charter is approved beyond {self.spending_share:.1%} of a district's spending"
            )
        if self.schools is None:
            return f"At most {self.per_year} charters open a year"
        return f"No charter is approved beyond {self.schools} in all"


class ApprovalRule(Policy):
    """Replace the regulator's approval rule with a function of your own."""

    rule: Callable[[Any], Iterable[Any]]
    """From the year's applicants to those approved."""

    def apply(self, rules: Rules) -> Rules:
        return rules.replace(approval=self.rule)


class ClosingRule(Policy):
    """Replace the regulator's closing rule with a function of your own."""

    rule: Callable[[Any], str | None]
    """From a charter to the reason why it must close, or to None."""

    def apply(self, rules: Rules) -> Rules:
        return rules.replace(closing=self.rule)
