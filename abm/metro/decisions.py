"""The agents' rules, as the search for an equilibrium calls them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from schoolmarket.abm.kernels import metro as kernels
from schoolmarket.abm.metro.choices import Choices, RuleChoices
from schoolmarket.abm.rule_calls import call_for_all, is_own, one_number
from schoolmarket.agents.metro import (
    Households,
    PrivateSchools,
    State,
    VotingDistrict,
    balanced_rate,
    median_vote,
)
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import InputError

_least_tax = VotingDistrict.least_tax
_BUILT_IN = (
    Households.utility,
    Households.ideal_tax,
    PrivateSchools.tuition,
    VotingDistrict.vote,
    VotingDistrict.least_tax,
    State.balance,
)


class Decisions:
    """The built-in rules, which need no agents and give every model the same equilibrium."""

    @property
    def choices(self) -> Choices:
        """What works out households' choices."""
        return kernels

    def vote(self, votes: Floats, tax: Floats) -> Floats:
        """Return each district's next rate, from `votes` [district, bin]."""
        pairs = zip(votes, tax, strict=True)
        return np.array([median_vote(own, kernels.VOTE_STEP, rate) for own, rate in pairs])

    def least_tax(self, needed: Floats, homes: Floats, other: Floats) -> Floats:
        """Return each district's lowest lawful rate."""
        return _least_tax(needed, homes, other)

    def balance(self, aid: float, vouchers: float, mean_income: float) -> float:
        """Return the state's income tax."""
        return balanced_rate(aid, vouchers, mean_income)

    def budget(self, income_tax: float, vouchers: float, mean_income: float) -> float:
        """Return what aid and vouchers may cost a household, for `balance` to give this tax."""
        return income_tax * mean_income


BUILT_IN = Decisions()


@dataclass(frozen=True, eq=False)
class AgentDecisions(Decisions):
    """The rules of one model's own agents."""

    housing_quality: Floats
    households: type[Households]
    private_schools: type[PrivateSchools]
    districts: Sequence[VotingDistrict]
    state: State

    @property
    def are_built_in(self) -> bool:
        """Whether no agent overrides a rule."""
        votes = (district.vote for district in self.districts)
        rules = (*self._choice_rules, *votes, self.districts[0].least_tax, self.state.balance)
        return not any(is_own(rule, _BUILT_IN) for rule in rules)

    @property
    def _choice_rules(self) -> tuple[object, ...]:
        return self.households.utility, self.households.ideal_tax, self.private_schools.tuition

    @property
    def choices(self) -> Choices:
        if not any(is_own(rule, _BUILT_IN) for rule in self._choice_rules):
            return kernels
        return RuleChoices(
            self.housing_quality,
            self.households.utility,
            self.households.ideal_tax,
            self.private_schools.tuition,
        )

    def vote(self, votes: Floats, tax: Floats) -> Floats:
        rates = []
        for district, own, rate in zip(self.districts, votes, tax.tolist(), strict=True):
            rates.append(one_number(district.vote, district.vote(own, kernels.VOTE_STEP, rate)))
        return np.array(rates)

    def least_tax(self, needed: Floats, homes: Floats, other: Floats) -> Floats:
        rule = self.districts[0].least_tax
        # Rounding can leave a rate of zero a hair below it.
        return call_for_all(rule, needed.shape, needed, homes.copy(), other, low=-1e-9)

    def balance(self, aid: float, vouchers: float, mean_income: float) -> float:
        return one_number(self.state.balance, self.state.balance(aid, vouchers, mean_income))

    def budget(self, income_tax: float, vouchers: float, mean_income: float) -> float:
        def excess(aid: float) -> float:
            return self.balance(aid, vouchers, mean_income) - income_tax

        if not excess(-mean_income) < 0 < excess(mean_income):
            raise InputError(
                f"No amount of aid makes {type(self.state).__name__}.balance give the voucher's "
                f"income tax of {income_tax:.4f}, as same_cost_as_voucher needs.",
                "Make the tax rise with aid, or use per_student.",
            )
        return float(brentq(excess, -mean_income, mean_income)) + vouchers
