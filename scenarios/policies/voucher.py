"""Public money toward private tuition."""

from pydantic import Field

from schoolmarket.agents.rules import Rules
from schoolmarket.agents.rules import Voucher as VoucherRule
from schoolmarket.scenarios.policies.base import Policy


class Voucher(Policy):
    """Pay part of private tuition, and never more than all of it."""

    models = ("city", "metro")

    amount: float = Field(ge=0, le=1e8)
    """Dollars a year."""
    nonsectarian_only: bool = False
    """Not for religious schools."""
    poor_only: bool = False
    """Only for poor families."""

    def apply(self, rules: Rules) -> Rules:
        voucher = VoucherRule(self.amount, self.nonsectarian_only, self.poor_only)
        return rules.replace(vouchers=(*rules.vouchers, voucher))

    def describe(self) -> str:
        who = "Poor families" if self.poor_only else "Families"
        where = "nonsectarian" if self.nonsectarian_only else "private"
        return f"{who} get up to ${self.amount:,.0f} a year toward {where} tuition"
