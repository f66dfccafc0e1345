"""Households: what they value, what they can afford, and how children grow up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from schoolmarket.agents.base import Agent
from schoolmarket.agents.market import Market
from schoolmarket.agents.parameters import Budgets, Tastes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Voucher
from schoolmarket.agents.vocabulary import GROUPS, IS_POOR, Floats, Sector


class Option(NamedTuple):
    """One school as a child sees it. The last four add up to its utility; no school is 0."""

    school_id: str | None  # None is the outside option
    probability: float
    miles: float
    distance: float
    peers: float
    quality: float
    tuition: float


class Family(Agent[Market]):
    """The decision rules of both resolutions.

    The rules take arrays, so that the model can hand all households to a kernel at once. Each child
    then picks the affordable school whose utility plus taste shock is highest (equation 11).
    """

    def __init__(self, market: Market, zone: int) -> None:
        super().__init__(market)
        self.zone = zone

    @staticmethod
    def net_tuition(schools: Sequence[Profile], vouchers: Sequence[Voucher]) -> Floats:
        """What each type pays at each school. Vouchers add up, and never pay more than tuition."""
        price: Floats = np.empty((len(schools), len(GROUPS)))
        price.T[:] = [school.tuition for school in schools]
        for voucher in vouchers:
            accepts = [
                not voucher.nonsectarian_only or school.sector is Sector.NONSECTARIAN
                for school in schools
            ]
            price -= voucher.amount * np.outer(accepts, IS_POOR | (not voucher.poor_only))
        return price.clip(0.0)

    @staticmethod
    def utility(tastes: Tastes, schools: Sequence[Profile], net_tuition: Floats) -> Floats:
        """Utility [school, type] at the anchor mix, before the grade's effect and distance."""
        category = np.array([school.category for school in schools], int).reshape(-1, 4)
        group_utility = np.array([school.group_utility for school in schools]).reshape(
            -1, len(GROUPS)
        )
        baseline_mix = np.array([school.baseline_mix for school in schools]).reshape(-1, 3)
        utility: Floats = (
            tastes.school[tuple(category.T)] + group_utility + baseline_mix @ tastes.peers.T
        )
        return utility - tastes.per_dollar * net_tuition

    @staticmethod
    def share_affording(
        budgets: Budgets, tuition: float, median_income: Floats, share_poor: Floats, aid: Floats
    ) -> Floats:
        """The share [type, zone] who can pay `tuition`.

        Incomes are lognormal with the poor at the bottom, and aid lifts the limit altogether.
        """
        if tuition <= 0:
            return np.ones((len(GROUPS), len(median_income)))
        rank = ndtr(np.log(tuition / budgets.tuition_limit / median_income) / budgets.income_spread)
        poor, nonpoor = 1 - rank / share_poor, (1 - rank) / (1 - share_poor)
        able = np.where(IS_POOR[:, None], poor, nonpoor).clip(0, 1)
        with_aid: Floats = aid[:, None] + (1 - aid[:, None]) * able
        return with_aid

    @staticmethod
    def incomes(
        budgets: Budgets, draws: Floats, poor: Floats, median_income: Floats, share_poor: Floats
    ) -> Floats:
        """Incomes from uniform draws, distributed as `share_affording` assumes."""
        rank = np.where(poor, draws * share_poor, share_poor + draws * (1 - share_poor))
        income: Floats = median_income * np.exp(budgets.income_spread * ndtri(rank))
        return income


class HouseholdGroup(Family):
    """All the households of one zone. Their enrolment is the expected value of their choices."""

    def __init__(self, market: Market, zone: int, zone_id: str, children: Floats) -> None:
        super().__init__(market, zone)
        self.zone_id = zone_id
        self.children = children  # [grade, type]

    def options(self, grade: int, kind: int) -> list[Option]:
        """The schools on offer to one grade and type, the likeliest first."""
        return self.market.options(self.zone, grade, kind, None)


class Household(Family):
    """One child and its family."""

    def __init__(
        self,
        market: Market,
        child_id: int,
        zone: int,
        kind: int,
        grade: int,
        income: float,
        has_scholarship: bool,
    ) -> None:
        super().__init__(market, zone)
        self.child_id, self.kind, self.grade = child_id, kind, grade
        self.income, self.has_scholarship = income, has_scholarship
        limit = market.behaviour.budgets.tuition_limit
        self.ceiling = np.inf if has_scholarship else limit * income  # the most tuition it can pay
        self.school_id: str | None = None

    def move_up(self, chance_to_stay: float, draw: float) -> bool:
        """Go up a grade, or graduate or leave the city. Returns whether the child is still here."""
        if draw >= chance_to_stay:
            self.remove()
            return False
        self.grade += 1
        return True

    def options(self) -> list[Option]:
        """The schools on offer, the likeliest first; those it cannot afford have no chance."""
        return self.market.options(self.zone, self.grade, self.kind, self.ceiling)
