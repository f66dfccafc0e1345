"""A school district and its ledger (Ridley and Terrier, 2018, section 2)."""

from collections.abc import Sequence
from typing import NamedTuple

from schoolmarket.agents.base import Agent
from schoolmarket.agents.market import Market


class Claims(NamedTuple):
    """What a year asks of a district, in dollars."""

    students: float  # in its own schools
    charter_tuition: float  # for the children who live in it
    grants: float  # extra funding that a policy gives its schools
    fixed_cost: float


class Ledger(NamedTuple):
    """One year, in whole cents: revenue + state_refund = charter_tuition + the two costs."""

    revenue: int
    state_refund: int
    charter_tuition: int
    fixed_cost: int
    variable_cost: int

    @property
    def spending(self) -> int:
        """On the district's own schools."""
        return self.fixed_cost + self.variable_cost


class District(Agent[Market]):
    """It pays charters' tuition and its fixed costs first, and teaches with what is left."""

    def __init__(self, market: Market, name: str) -> None:
        super().__init__(market)
        self.name = name
        self.ledgers: list[Ledger] = []
        self.claims: list[Claims] = []
        self._rises: list[int] = []  # in tuition, year by year; zero before any refund scheme

    def __repr__(self) -> str:
        return f"District({self.name!r})"

    def settle(self, claims: Claims) -> None:
        """Enter this fall's ledger."""
        finance, schedule = self.market.behaviour.finance, self.market.rules.refund_schedule
        self.claims.append(claims)
        first, now = (
            finance.public_cost * each.students + each.charter_tuition
            for each in (self.claims[0], claims)
        )
        revenue = _cents(first + finance.revenue_response * (now - first) + claims.grants)
        tuition, fixed = _cents(claims.charter_tuition), _cents(claims.fixed_cost)
        rise = tuition - self.ledgers[-1].charter_tuition if self.ledgers and schedule else 0
        self._rises.append(max(0, rise))
        refund = refunds(schedule, self._rises)
        self.ledgers.append(
            Ledger(revenue, refund, tuition, fixed, revenue + refund - tuition - fixed)
        )

    def tuition_room(self, share: float) -> float:
        """Dollars of tuition that a cap on its share of all spending still allows."""
        last = self.ledgers[-1]
        return (share * (last.spending + last.charter_tuition) - last.charter_tuition) / 100

    @property
    def teaching_change(self) -> float:
        """Variable spending a student, less any grants, against the first year's."""
        if not self.ledgers or not self.claims[0].students or not self.claims[-1].students:
            return 0.0
        first, last = (
            (self.ledgers[n].variable_cost / 100 - self.claims[n].grants) / self.claims[n].students
            for n in (0, -1)
        )
        return last - first


def refunds(schedule: Sequence[float], rises: Sequence[int]) -> int:
    """Cents due in the last year of `rises`, for that year's rise and for earlier ones."""
    return sum(round(share * rise) for share, rise in zip(schedule, rises[::-1], strict=False))


def _cents(dollars: float) -> int:
    return round(100 * dollars)
