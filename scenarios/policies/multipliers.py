"""Policies that scale charters' money or their number of applicants."""

from abc import abstractmethod

from pydantic import Field

from schoolmarket.agents.rules import Multiplier, Rules
from schoolmarket.agents.vocabulary import Span
from schoolmarket.calibration.validation import Several
from schoolmarket.scenarios.policies.base import Context, Policy, SpanText, check_known


class _Scaling(Policy):
    factor: float = Field(ge=0, le=1000)
    """1.2 is 20% more."""
    regions: Several[str] = ()
    """Only in these regions."""
    spans: Several[SpanText] = ()
    """Only for schools whose grades all lie in these spans."""

    @abstractmethod
    def apply(self, rules: Rules) -> Rules: ...

    def prepare(self, context: Context) -> Policy:
        for region in self.regions:
            check_known("region", region, context.city.regions)
        return self

    @property
    def multiplier(self) -> Multiplier:
        return Multiplier(self.factor, self.regions, tuple(map(Span.parse, self.spans)))

    def _phrase(self, what: str) -> str:
        change = f"{'rise' if self.factor >= 1 else 'fall'} by {100 * abs(self.factor - 1):.4g}%"
        spans = f" for grades {', '.join(map(str, self.multiplier.spans))}" if self.spans else ""
        regions = f" in {', '.join(self.regions)}" if self.regions else ""
        return f"{what} {change}{spans}{regions}"


class CharterFunding(_Scaling):
    """Scale what a charter is paid for each student."""

    def apply(self, rules: Rules) -> Rules:
        return rules.replace(funding=(*rules.funding, self.multiplier))

    def describe(self) -> str:
        return self._phrase("Payments to charters")


class ApplicationRate(_Scaling):
    """Scale the chance that a founder applies."""

    def apply(self, rules: Rules) -> Rules:
        return rules.replace(application_rates=(*rules.application_rates, self.multiplier))

    def describe(self) -> str:
        return self._phrase("Applications to open a charter")
