"""A scenario's policies, checked and combined into each year's rules."""

from collections.abc import Sequence
from dataclasses import dataclass

from schoolmarket.agents.rules import Rules
from schoolmarket.calibration import limits
from schoolmarket.errors import InputError
from schoolmarket.scenarios.policies.base import Context, Policy
from schoolmarket.scenarios.scenario import Scenario


@dataclass(frozen=True)
class PolicySchedule:
    """A scenario's policies, applied in order to the standing rules of each year."""

    policies: Sequence[Policy]
    first_year: int

    def __call__(self, year: int, rules: Rules) -> Rules:
        for policy in self.policies:
            if (policy.from_year or self.first_year) <= year <= (policy.until_year or year):
                rules = policy.apply(rules)
                if not isinstance(rules, Rules):
                    cause = f"{type(policy).__name__}.apply returned {type(rules).__name__}."
                    raise InputError(cause, "Return rules.replace(...).")
        return rules


def schedule_of(scenario: Scenario, years: range, context: Context | None = None) -> PolicySchedule:
    first, prepared = years[0] + (scenario.start == "observed"), {}
    if context is None and (scenario.record or scenario.start != "observed"):
        raise InputError("Only the city model takes `record` and `start`.", "Leave them out.")
    numbered = enumerate(scenario.policies, 1)
    for number, policy in sorted(numbered, key=lambda each: not each[1].opens_schools):
        try:
            policy.check_model(scenario.model)
            _check_year("from_year", policy.from_year, first, years[-1])
            _check_year("until_year", policy.until_year, first, years[0] + limits.YEARS)
            prepared[number] = policy.prepare(context) if context else policy
        except InputError as error:
            where = f"{scenario.name}, policy {number} ({policy.kind})"
            where += f", {error.where}" * bool(error.where)
            raise InputError(error.cause, error.remedy, where) from None
    return PolicySchedule([prepared[number] for number in sorted(prepared)], first)


def _check_year(key: str, year: int | None, first: int, last: int) -> None:
    if year is not None and year < first:
        cause = f"{key} {year} is too early: the years before {first} are as observed."
        raise InputError(cause, f"The nearest valid year is {first}.")
    if year is not None and year > last:
        raise InputError(f"{key} {year} is after the run ends.", f"Use {last}, or add years.")
