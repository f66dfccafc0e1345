"""A school district and its ledger (Ridley and Terrier, 2018, section 2)."""

from collections.abc import Sequence

from schoolmarket.agents import checks
from schoolmarket.agents.market import CityAgent, Market
from schoolmarket.agents.state import Claims, DistrictState, Ledger


class District(CityAgent):
    """It pays charters' tuition and its fixed costs first, and teaches with what is left."""

    RULES = ("revenue", "refund", "tuition_room", "teaching_change")

    def __init__(self, market: Market, state: DistrictState) -> None:
        self._state = state
        super().__init__(market)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"

    @property
    def name(self) -> str:
        """As in schools.csv, or "all"."""
        return self._state.name

    @property
    def claims(self) -> tuple[Claims, ...]:
        """For each year, its students and what it had to pay."""
        return tuple(self._state.claims)

    @property
    def ledgers(self) -> tuple[Ledger, ...]:
        """For each year, its accounts in cents."""
        return tuple(self._state.ledgers)

    def revenue(self, claims: Claims) -> float:
        """Return this year's revenue, which follows its students and its charter tuition.

        Args:
            claims: This year's students and payments.

        Returns:
            Dollars, before any refund.
        """
        finance = self.market.behaviour.finance

        def need(year: Claims) -> float:
            return finance.public_cost * year.students + year.charter_tuition

        at_first = need(self._state.claims[0])
        return at_first + finance.revenue_response * (need(claims) - at_first) + claims.grants

    def refund(self, rises: Sequence[int]) -> int:
        """Return what the state refunds of this year's rise in charter tuition and earlier ones.

        Args:
            rises: Each year's rise so far, in cents.

        Returns:
            Cents.
        """
        return refunds(self.market.rules.refund_schedule, rises)

    def settle(self, claims: Claims) -> None:
        """Enter this fall's ledger.

        Args:
            claims: This year's students and payments.
        """
        state = self._state
        state.claims.append(claims)
        tuition = _cents(claims.charter_tuition)
        fixed = _cents(claims.fixed_cost)
        rise = 0
        if state.ledgers and self.market.rules.refund_schedule:
            rise = max(0, tuition - state.ledgers[-1].charter_tuition)
        state.tuition_rises.append(rise)
        own = type(self).__name__
        revenue = _cents(checks.number(self.revenue(claims), f"{own}.revenue"))
        refund = round(checks.number(self.refund(tuple(state.tuition_rises)), f"{own}.refund"))
        variable = revenue + refund - tuition - fixed
        state.ledgers.append(Ledger(revenue, refund, tuition, fixed, variable))

    def tuition_room(self, share: float) -> float:
        """Return the charter tuition that a cap still allows.

        Args:
            share: The most of all its spending that may go to charters.

        Returns:
            Dollars, which are negative if the district is over the cap.
        """
        last = self._state.ledgers[-1]
        return (share * (last.spending + last.charter_tuition) - last.charter_tuition) / 100

    @property
    def teaching_change(self) -> float:
        """Variable spending a student, less any grants, against the first year's."""
        claims = self._state.claims
        ledgers = self._state.ledgers
        if not ledgers or not claims[0].students or not claims[-1].students:
            return 0.0

        def a_student(year: int) -> float:
            return (ledgers[year].variable_cost / 100 - claims[year].grants) / claims[year].students

        return a_student(-1) - a_student(0)


def refunds(schedule: Sequence[float], rises: Sequence[int]) -> int:
    """Return the cents due in the last year of `rises`, for that year's rise and earlier ones."""
    return sum(round(share * rise) for share, rise in zip(schedule, rises[::-1], strict=False))


def _cents(dollars: float) -> int:
    return round(100 * dollars)
