"""Public money toward private tuition."""

import math

from pydantic import Field

from schoolmarket.agents.rules import NO_LIMITS, Rules, VoucherTerms
from schoolmarket.agents.rules import Voucher as VoucherRule
from schoolmarket.errors import InputError
from schoolmarket.scenarios.policies.base import Context, Policy


class Voucher(Policy):
    """Pay part of private tuition, and never more than all of it."""

    models = ("city", "metro")

    amount: float = Field(ge=0, le=1e8)
    """Dollars a year."""
    nonsectarian_only: bool = False
    """Not for religious schools."""
    poor_only: bool = False
    """Only for poor families."""
    budget: float | None = Field(None, ge=0, le=1e13)
    """The most that it may cost in a year. Holders renew first, and a lottery shares the rest."""
    switchers_only: bool = False
    """Only for children who would be in no private school without it."""
    phase_in: int = Field(1, ge=1, le=100)
    """The years over which it reaches every eligible child, in equal steps."""

    def check_model(self, model: str) -> None:
        super().check_model(model)
        if model == "metro" and self._terms != NO_LIMITS:
            raise InputError(
                "The metro model's vouchers take no budget, switchers_only or phase_in.",
                "Leave those out, or use the city model.",
            )

    def prepare(self, context: Context) -> Policy:
        if self.phase_in == 1 or self.from_year:
            return self
        return self.model_copy(update={"from_year": context.city.base_year + 1})

    def apply(self, rules: Rules) -> Rules:
        voucher = VoucherRule(self.amount, self.nonsectarian_only, self.poor_only)
        terms = _joined(rules.voucher_terms, self._terms) if rules.vouchers else self._terms
        return rules.replace(vouchers=(*rules.vouchers, voucher), voucher_terms=terms)

    def describe(self) -> str:
        who = "Poor families" if self.poor_only else "Families"
        if self.switchers_only:
            who += " who leave public schools"
        where = "nonsectarian" if self.nonsectarian_only else "private"
        text = f"{who} get up to ${self.amount:,.0f} a year toward {where} tuition"
        if self.budget is not None:
            text += f", by lottery within a yearly budget of ${self.budget:,.0f}"
        if self.phase_in > 1:
            text += f", phased in over {self.phase_in} years"
        return text

    @property
    def _terms(self) -> VoucherTerms:
        return VoucherTerms(
            budget=math.inf if self.budget is None else self.budget,
            switchers_only=self.switchers_only,
            phase_in=self.phase_in,
            first_year=self.from_year if self.phase_in > 1 else None,
        )


def _joined(one: VoucherTerms, other: VoucherTerms) -> VoucherTerms:
    """Vouchers that are in force together are one programme, with one lottery."""
    differences = {
        "budget": math.isinf(one.budget) != math.isinf(other.budget),
        "switchers_only": one.switchers_only != other.switchers_only,
        "phase_in": (one.phase_in, one.first_year) != (other.phase_in, other.first_year),
    }
    if keys := [key for key, differs in differences.items() if differs]:
        raise InputError(
            f"Two vouchers that are in force in the same year differ in {' and '.join(keys)}.",
            "Give both the same switchers_only and phase_in, and a budget each or none. "
            "Or end one with until_year before the other starts.",
        )
    return one._replace(budget=one.budget + other.budget)
