"""Households at both resolutions: the group of a zone, and the individual child."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from schoolmarket.agents import checks
from schoolmarket.agents.family import Family as Family
from schoolmarket.agents.market import Chooser, Option
from schoolmarket.agents.parameters import Budgets
from schoolmarket.agents.state import ChildTable, GroupTable
from schoolmarket.agents.vocabulary import GRADES, GROUPS, Flags, Floats
from schoolmarket.errors import InputError


class HouseholdGroup(Family):
    """The households of one zone. Their enrolment is the expected value of their choices."""

    _state: GroupTable

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("grade", "group", "has_scholarship", "has_aid", "school_id"):
            raise AttributeError(
                f"A group of households has no {name}. Change its children, or use households="
                '"individual".'
            )
        object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.zone_id!r}, {self.children.sum():.0f} children)"

    @property
    def children(self) -> Floats:
        """Its children by [grade, group]. Assign to it or change it in place; trends act on top."""
        children: Floats = self._state.children[self._row]
        return children

    @children.setter
    def children(self, value: ArrayLike) -> None:
        try:
            children = np.broadcast_to(np.asarray(value, float), self.children.shape)
        except (TypeError, ValueError):
            remedy = f"Give numbers of the shape {self.children.shape}: grades by groups."
            raise InputError(f"children cannot be {value!r:.60}.", remedy) from None
        if not (np.isfinite(children) & (children >= 0)).all():
            raise InputError("children cannot be negative, infinite or NaN.", "Give 0 or more.")
        self._state.children[self._row] = children

    def options(
        self, grade: int, group: int | None = None, *, kind: int | None = None
    ) -> list[Option]:
        """Return the schools on offer to one grade and group, the likeliest first.

        Args:
            grade: From 0, for kindergarten, to 12.
            group: From 0 to 5: Black, white and Hispanic families, each poor and then not poor.
            kind: An earlier name of `group`.

        Returns:
            An option for each school, and one for attending none, in the latest equilibrium.
        """
        return self.market.options_of(self._chooser(grade, kind if group is None else group))

    def utility_terms(self, school_id: str, grade: int, group: int) -> dict[str, float]:
        """Return the terms that add up to a school's utility.

        Args:
            school_id: A school that teaches the grade.
            grade: As for `options`.
            group: As for `options`.

        Returns:
            Utility by the name of the term, your own terms included.
        """
        return self.market.utility_terms(self._chooser(grade, group), school_id)

    def home_terms(self, group: int) -> dict[str, float]:
        """Return why families of one group moved into its zone this summer, or out of it.

        Args:
            group: As for `options`.

        Returns:
            Dollars a year for `schools`, `rent` and `elsewhere`, and for `own rule` if
            `home_value` adds to them. The zone draws more such families than it used to if their
            sum is above zero. With no housing market there are none.
        """
        return self.market.home_terms(self.zone, checks.index(group, "group", len(GROUPS)))

    def _chooser(self, grade: object, group: object) -> Chooser:
        return Chooser(
            self.zone,
            checks.index(grade, "grade", len(GRADES)),
            checks.index(group, "group", len(GROUPS)),
            median_income=self.income,
        )


class Household(Family):
    """One child and its family, under `households="individual"`."""

    RULES = ("incomes", "ceiling", "move_up", "choose_school")

    _state: ChildTable

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.child_id}, grade {GRADES[self.grade]})"

    @property
    def child_id(self) -> int:
        """The child's number, which is the same under every policy."""
        return self._row

    @property
    def children(self) -> int:
        """1 while the child lives in the city. Setting 0 removes it."""
        return int(self._state.is_present[self._row])

    @children.setter
    def children(self, value: int) -> None:
        count = checks.number(value, "children", 0)
        if count not in (0, self.children):
            remedy = 'Set 0 to remove it, or scale a zone\'s children under households="groups".'
            raise InputError("An individual household is one child.", remedy)
        if count == 0:
            self.remove()

    @property
    def grade(self) -> int:
        """From 0, for kindergarten, to 12. It can be set."""
        return self._state.grade.item(self._row)

    @grade.setter
    def grade(self, value: int) -> None:
        self._state.grade[self._row] = checks.index(value, "grade", len(GRADES))

    @property
    def group(self) -> int:
        """From 0 to 5: Black, white and Hispanic, each poor and then not poor. It can be set."""
        return self._state.group.item(self._row)

    @group.setter
    def group(self, value: int) -> None:
        self._state.group[self._row] = checks.index(value, "group", len(GROUPS))

    @property
    def has_scholarship(self) -> bool:
        """Whether its income puts no limit on tuition. It can be set."""
        return self._state.has_scholarship.item(self._row)

    @has_scholarship.setter
    def has_scholarship(self, value: bool) -> None:
        if not isinstance(value, bool | np.bool):
            raise InputError(f"has_scholarship cannot be {value!r:.60}.", "Give True or False.")
        self._state.has_scholarship[self._row] = value

    @property
    def school_id(self) -> str | None:
        """The school that the child attends, or None."""
        school_id: str | None = self._state.school_id[self._row]
        return school_id

    @property
    def ceiling(self) -> float:
        """The most tuition that the family can pay, in dollars a year."""
        if self.has_scholarship:
            return math.inf
        return self.market.behaviour.budgets.tuition_limit * self.income

    @staticmethod
    def incomes(
        budgets: Budgets, draws: Floats, is_poor: Flags, median_income: Floats, share_poor: Floats
    ) -> Floats:
        """Return the incomes of arriving families, distributed as `share_affording` assumes.

        Args:
            budgets: The spread of incomes within a zone.
            draws: A uniform draw for each family.
            is_poor: Whether each family is poor.
            median_income: That of each family's zone.
            share_poor: That of each family's zone.

        Returns:
            Dollars a year, for each family.
        """
        rank = np.where(is_poor, draws * share_poor, share_poor + draws * (1 - share_poor))
        income: Floats = median_income * np.exp(budgets.income_spread * ndtri(rank))
        return income

    def move_up(self, chance_to_stay: float, draw: float) -> bool:
        """Go up a grade at the start of a year, or else graduate or leave the city.

        Args:
            chance_to_stay: The chance that keeps the next grade its expected size.
            draw: The child's uniform draw.

        Returns:
            Whether the child is still in the city.
        """
        if draw >= chance_to_stay:
            return False
        self.grade += 1
        return True

    def choose_school(self, favourite: str | None) -> str | None:
        """Return the school to attend, or to apply to first where seats bind.

        Args:
            favourite: The affordable school with the highest utility plus taste shock, or None if
                attending none is best. `school_id` is still last year's school.

        Returns:
            An open school of its market that teaches its grade, or None.
        """
        return favourite

    def options(self) -> list[Option]:
        """Return the schools on offer, the likeliest first.

        Returns:
            An option for each school, and one for attending none. Those that the family cannot
            afford have no chance.
        """
        return self.market.options_of(self._chooser())

    def utility_terms(self, school_id: str) -> dict[str, float]:
        """Return the terms that add up to a school's utility, before the child's taste shock.

        Args:
            school_id: A school that teaches the child's grade.

        Returns:
            Utility by the name of the term, your own terms included.
        """
        return self.market.utility_terms(self._chooser(), school_id)

    def home_terms(self) -> dict[str, float]:
        """Return what its zone offered this summer to a family like its own.

        Returns:
            Dollars a year, as for `HouseholdGroup.home_terms`.
        """
        return self.market.home_terms(self.zone, self.group)

    def _chooser(self) -> Chooser:
        return Chooser(self.zone, self.grade, self.group, self.ceiling)

    # Earlier names, which programs may use.
    kind = group
    has_aid = has_scholarship
