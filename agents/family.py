"""The rules that all households share: what they value, and what they can afford."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from schoolmarket.agents import checks, preferences
from schoolmarket.agents.market import CityAgent, Market
from schoolmarket.agents.parameters import Budgets, Tastes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Voucher
from schoolmarket.agents.state import ChildTable, GroupTable
from schoolmarket.agents.vocabulary import GROUPS, IS_POOR, Floats, Sector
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
