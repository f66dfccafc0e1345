"""The named terms of a family's utility, other than those that depend on the trip to school."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from schoolmarket.abm.city.choice.choice_set import ChoiceSet, SchoolSet
from schoolmarket.abm.user_code import check_function, name_of
from schoolmarket.agents import preferences
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import InputError, suggest

Axis = Literal["school", "group", "grade", "zone"]


@dataclass(frozen=True)
class Term:
    """One named part of what a school is worth to a family.

    Like a policy, it holds from the first year after the base year. It enters families' choices,
    their welfare, the regulator's forecasts and the inspectors alike.

    Args:
        function: Takes a `ChoiceSet`, and returns utility. A rise of 0.1 draws about 10% more
            students to a small school.
        by: What the term varies by. "school" needs a number for each school. "group", "grade" and
            "zone" need a row for each school, and a column for each of those.
        name: What inspectors and error messages call it; by default the function's name.

    Example:
        ```python
        def walkable(choice):
            return 0.5 * (choice.miles < 1)


        sm.Scenario(terms=[sm.Term(walkable, by="zone")])
        ```
    """

    function: Callable[[ChoiceSet], ArrayLike]
    _: KW_ONLY
    by: Axis = "school"
    name: str = ""

    def __post_init__(self) -> None:
        check_function(self.function, "A term", "the choice set")
        if not isinstance(self.name, str):
            raise InputError(f"{self.name!r:.60} cannot name a term.", "Give text.")
        object.__setattr__(self, "name", self.name or name_of(self.function))
        if not isinstance(self.by, str) or self.by not in get_args(Axis):
            cause = f"The term '{self.name}' cannot vary by {self.by!r:.60}."
            raise InputError(cause, suggest(self.by, get_args(Axis)))


def _fitted_grades(choice: SchoolSet) -> Floats:
    by_grade = [school.grade_utility for school in choice.schools]
    return np.array(by_grade).reshape(-1, len(choice.grades))


def _funding(choice: SchoolSet) -> Floats:
    return np.outer(_part("felt_funding", choice), choice.tastes.funding)


def _part(name: str, choice: SchoolSet) -> Floats:
    return np.array([getattr(school, name) for school in choice.schools], float)


def _tastes(choice: SchoolSet) -> Floats:
    return preferences.published_tastes(choice.tastes, choice.schools)


def _fitted_groups(choice: SchoolSet) -> Floats:
    return preferences.fitted_tastes(choice.tastes, choice.schools)


def _peers(choice: SchoolSet) -> Floats:
    return preferences.peers(choice.tastes, choice.schools)


def _tuition(choice: SchoolSet) -> Floats:
    return preferences.tuition(choice.tastes, choice.net_tuition)


# By name: what each varies by, and its function.
BUILT_IN_TERMS: dict[str, tuple[Axis, Callable[[SchoolSet], Floats]]] = {
    "fitted_grade": ("grade", _fitted_grades),
    "site": ("school", partial(_part, "site_utility")),
    "policy": ("school", partial(_part, "policy_utility")),
    "funding": ("grade", _funding),
    "quality": ("school", partial(_part, "quality")),
    "shock": ("school", partial(_part, "shock")),
    "tastes": ("group", _tastes),
    "fitted_group": ("group", _fitted_groups),
    "peers": ("group", _peers),
    "tuition": ("group", _tuition),
}
