"""A user's own terms and household rules, as they enter the choice rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.choice.choice_set import ChoiceSet, SchoolAttributes
from schoolmarket.abm.city.choice.routes import ROUTE_TERMS
from schoolmarket.abm.city.choice.terms import BUILT_IN_TERMS, Axis, Term
from schoolmarket.abm.city.choice.zoned_routes import ZONING_TERMS
from schoolmarket.abm.user_code import checked_array
from schoolmarket.agents.family import SCHOOL_RULES, Family
from schoolmarket.agents.parameters import Budgets
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Voucher
from schoolmarket.agents.vocabulary import GROUPS, Floats
from schoolmarket.errors import InputError

TermValues = dict[str, tuple[Axis, Floats]]

# What is left of a school's utility once its terms are counted.
MERGER = "merger"
RATIONING = "rationing"
INTAKE_TERMS = ("intake_grade", "intake_group")  # under cohorts

_USUAL_RULES = {name: getattr(Family, name) for name in SCHOOL_RULES}


@dataclass(frozen=True)
class Additions:
    """What a scenario adds to families' choices in one year; by default nothing."""

    terms: tuple[Term, ...] = ()
    family: type[Family] = Family
    year: int = 0
    attributes: SchoolAttributes = field(default_factory=SchoolAttributes)

    def __bool__(self) -> bool:
        return bool(self.terms or self._own_rules)

    @cached_property
    def _own_rules(self) -> set[str]:
        return {
            name for name, rule in _USUAL_RULES.items() if getattr(self.family, name) is not rule
        }

    def overrides(self, rule: str) -> bool:
        """Return whether the household class has a version of its own of one of its rules."""
        return rule in self._own_rules

    def net_tuition(self, schools: Sequence[Profile], vouchers: Sequence[Voucher]) -> Floats:
        """Return what families pay, by [school, group]."""
        if not self.overrides("net_tuition"):
            return Family.net_tuition(schools, vouchers)
        shape = {"school": len(schools), "group": len(GROUPS)}
        return self._called("net_tuition", (schools, vouchers), shape, low=0)

    def voucher_amounts(
        self, schools: Sequence[Profile], vouchers: Sequence[Voucher], net_tuition: Floats
    ) -> Floats:
        """Return how far the vouchers lower what families pay, by [school, group]."""
        if not vouchers:
            return np.zeros(net_tuition.shape)
        return (self.net_tuition(schools, ()) - net_tuition).clip(0)

    def share_affording(self, budgets: Budgets, price: float, people: Population) -> Floats:
        """Return the share who can pay a price, by [group, zone]."""
        facts = (budgets, price, people.median_income, people.share_poor, people.scholarships)
        if price <= 0 or not self.overrides("share_affording"):
            return Family.share_affording(*facts)
        shape = {"group": len(people.scholarships), "zone": len(people.zones)}
        return self._called("share_affording", facts, shape, low=0, high=1)

    def values(self, choice: ChoiceSet) -> TermValues:
        """Return each added term's utility. An override of `utility` is a term of its own."""
        found: TermValues = {}
        columns = {"group": choice.groups, "grade": choice.grades, "zone": choice.zones}
        for term in self.terms:
            shape = {"school": len(choice.schools)}
            if term.by in columns:
                shape[term.by] = len(columns[term.by])
            utility = checked_array(f"The term '{term.name}'", term.function, (choice,), shape)
            found[term.name] = (term.by, utility)
        if self.overrides("utility"):
            facts = (choice.tastes, choice.schools, choice.net_tuition)
            shape = {"school": len(choice.schools), "group": len(choice.groups)}
            change = self._called("utility", facts, shape) - Family.utility(*facts)
            found[f"{self.family.__name__}.utility"] = ("group", change)
        return found

    def _called(
        self, rule: str, arguments: tuple[Any, ...], shape: dict[str, int], **limits: float
    ) -> Floats:
        function: Callable[..., object] = getattr(self.family, rule)
        return checked_array(f"{self.family.__name__}.{rule}", function, arguments, shape, **limits)


NO_ADDITIONS = Additions()


def check_names(terms: Sequence[Term]) -> None:
    """Refuse a term whose name is taken."""
    taken = {*BUILT_IN_TERMS, *ROUTE_TERMS, *ZONING_TERMS, MERGER, RATIONING, *INTAKE_TERMS}
    for term in terms:
        if term.name in taken:
            remedy = 'Name yours, as in sm.Term(function, name="mine").'
            raise InputError(f"There is a term named '{term.name}' already.", remedy)
        taken.add(term.name)


def same_terms(one: TermValues, other: TermValues) -> bool:
    """Return whether two sets of terms give the same utility."""
    return one.keys() == other.keys() and all(
        axis == other[name][0] and np.array_equal(values, other[name][1])
        for name, (axis, values) in one.items()
    )
