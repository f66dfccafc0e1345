"""More state aid for the public schools of a metropolis."""

from typing import Self

from pydantic import Field, model_validator

from schoolmarket.agents.rules import Rules
from schoolmarket.scenarios.policies.base import Policy


class StateAid(Policy):
    """Give every district the same amount more for each public student."""

    models = ("metro",)

    per_student: float | None = Field(None, ge=0, le=1e6)
    """Dollars a year."""
    same_cost_as_voucher: float | None = Field(None, ge=0, le=1e6)
    """As much as leaves the state's budget where a universal voucher of this amount would."""

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if (self.per_student is None) == (self.same_cost_as_voucher is None):
            raise ValueError("The aid needs one size. Give per_student or same_cost_as_voucher")
        return self

    def apply(self, rules: Rules) -> Rules:
        if self.per_student is None:
            return rules.replace(aid_costing=self.same_cost_as_voucher)
        return rules.replace(state_aid=rules.state_aid + self.per_student)

    def describe(self) -> str:
        if self.per_student is None:
            return f"State aid rises by the cost of a ${self.same_cost_as_voucher:,.0f} voucher"
        return f"State aid rises by ${self.per_student:,.0f} a public student"
