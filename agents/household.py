"""Households: what they value, what they can afford, and how children grow up."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from schoolmarket.agents import checks, preferences
from schoolmarket.agents.market import Chooser, CityAgent, Market, Option
from schoolmarket.agents.parameters import Budgets, Tastes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Voucher
from schoolmarket.agents.state import ChildTable, GroupTable
from schoolmarket.agents.vocabulary import GRADES, GROUPS, IS_POOR, Flags, Floats, Sector
from schoolmarket.errors import InputError, suggest

SCHOOL_RULES = ("utility", "net_tuition", "share_affording")  # those that enter the choice of one


class Family(CityAgent):
    """What `HouseholdGroup` and `Household` share.

    Each child picks the affordable school whose utility plus taste shock is highest (equation 11).
    All households choose in one pass, so these rules take arrays and have no `self`. An override
    holds from the first year after the base year, which stays as observed.
    """

    RULES: ClassVar[tuple[str, ...]] = (*SCHOOL_RULES, "home_value", "share_looking")

    def __init__(self, market: Market, state: GroupTable | ChildTable, row: int) -> None:
        self._state = state
        self._row = row
        super().__init__(market)

    @property
    def zone(self) -> int:
        """Its home, as a place in the city's list of zones. Set a place or an identifier."""
        return self._state.zone.item(self._row)

    @zone.setter
    def zone(self, value: int | str) -> None:
        zone_ids = self.market.zone_ids
        if isinstance(value, str):
            if value not in zone_ids:
                raise InputError(f"The city has no zone '{value}'.", suggest(value, zone_ids))
            value = zone_ids.index(value)
        self._state.zone[self._row] = checks.index(value, "zone", len(zone_ids))

    @property
    def zone_id(self) -> str:
        """The identifier of its home zone."""
        return self.market.zone_ids[self.zone]

    @property
    def income(self) -> float:
        """Dollars a year, and for a group the median. It limits tuition, and can be set."""
        return self._state.income.item(self._row)

    @income.setter
    def income(self, value: float) -> None:
        self._state.income[self._row] = checks.number(value, "income", 0)

    @staticmethod
    def utility(tastes: Tastes, schools: Sequence[Profile], net_tuition: Floats) -> Floats:
        """Return what each school is worth to each group, before its grade and its distance.

        Args:
            tastes: The published tastes.
            schools: The schools of one market.
            net_tuition: What each group pays, by [school, group].

        Returns:
            Utility by [school, group], at each school's baseline mix.
        """
        return (
            preferences.published_tastes(tastes, schools)
            + preferences.fitted_tastes(tastes, schools)
            + preferences.peers(tastes, schools)
            + preferences.tuition(tastes, net_tuition)
        )

    @staticmethod
    def net_tuition(schools: Sequence[Profile], vouchers: Sequence[Voucher]) -> Floats:
        """Return what families pay. Vouchers add up, and never pay more than tuition.

        Args:
            schools: The schools of one market.
            vouchers: The vouchers in force.

        Returns:
            Dollars a year, by [school, group].
        """
        price: Floats = np.empty((len(schools), len(GROUPS)))
        price.T[:] = [school.tuition for school in schools]
        for voucher in vouchers:
            accepts = [
                not voucher.nonsectarian_only or school.sector is Sector.NONSECTARIAN
                for school in schools
            ]
            is_eligible = IS_POOR | (not voucher.poor_only)
            price -= voucher.amount * np.outer(accepts, is_eligible)
        return price.clip(0.0)

    @staticmethod
    def share_affording(
        budgets: Budgets,
        tuition: float,
        median_income: Floats,
        share_poor: Floats,
        scholarships: Floats,
    ) -> Floats:
        """Return the share of families who can pay a price.

        Incomes are lognormal with the poor at the bottom, and a scholarship lifts the limit.

        Args:
            budgets: The limit on tuition, and the spread of incomes.
            tuition: Dollars a year, net of vouchers.
            median_income: By zone.
            share_poor: By zone.
            scholarships: By group, the share who hold one.

        Returns:
            Shares by [group, zone].
        """
        if tuition <= 0:
            return np.ones((len(GROUPS), len(median_income)))
        income_needed = tuition / budgets.tuition_limit
        share_below = ndtr(np.log(income_needed / median_income) / budgets.income_spread)
        among_poor = 1 - share_below / share_poor
        among_others = (1 - share_below) / (1 - share_poor)
        unaided = np.where(IS_POOR[:, None], among_poor, among_others).clip(0, 1)
        shares: Floats = scholarships[:, None] + (1 - scholarships[:, None]) * unaided
        return shares

    @staticmethod
    def home_value(school_change: Floats) -> Floats:
        """Return what a family would pay more for a home in each zone, under `housing`.

        A family that looks weighs this against the zone's rent and its own liking for the place.

        Args:
            school_change: By [group, zone], the change in what last fall's schools were worth from
                there, in dollars a year.

        Returns:
            Dollars a year, by [group, zone].
        """
        return school_change

    @staticmethod
    def share_looking(usual: float, school_change: Floats) -> Floats:
        """Return the share of families who look for a home this summer, under `housing`.

        Args:
            usual: The parameter `share_looking`.
            school_change: As for `home_value`.

        Returns:
            Shares by [group, zone].
        """
        return np.full(school_change.shape, usual)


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
