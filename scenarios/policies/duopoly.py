"""Policies of the duopoly model."""

from pydantic import Field

from schoolmarket.agents.rules import Rules
from schoolmarket.scenarios.policies.base import Policy


class CharterMonopoly(Policy):
    """Give a charter that enters all of its market's students, and the public school's capital."""

    models = ("duopoly",)

    def apply(self, rules: Rules) -> Rules:
        return rules.replace(charter_monopoly=True)

    def describe(self) -> str:
        return "A charter that enters takes over its market"


class CharterCapital(Policy):
    """Scale charters' capital per student."""

    models = ("duopoly",)

    factor: float = Field(gt=0, le=100)
    """1.1 is 10% more."""

    def apply(self, rules: Rules) -> Rules:
        return rules.replace(charter_capital=rules.charter_capital * self.factor)

    def describe(self) -> str:
        direction = "more" if self.factor >= 1 else "less"
        return f"Charters have {100 * abs(self.factor - 1):.4g}% {direction} capital"
