"""A metropolis with its parameters, what a policy changes in it, and a solution."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schoolmarket.abm.kernels.metro import Totals
from schoolmarket.abm.kernels.metro_options import Offer, People
from schoolmarket.agents.frozen import Frozen
from schoolmarket.agents.rules import Voucher
from schoolmarket.agents.vocabulary import Floats, Ints


@dataclass(frozen=True, eq=False)
class Metropolis(Frozen):
    """Amounts are dollars a year, and sizes are shares of all households."""

    name: str
    districts: tuple[str, ...]
    neighbourhoods: tuple[str, ...]
    people: People
    tastes: Floats  # [religion], R
    is_catholic: NDArray[np.bool]  # [religion]
    district: Ints  # [neighbourhood], and so is the next
    quality: Floats
    aid: Floats  # [district], a student; the next three are by district too
    nonresidential: Floats  # its value before tax, over all households
    floor: Floats  # of spending a student
    subsidy: Floats  # what donors add to a dollar of Catholic tuition
    pinned: int  # the neighbourhood whose price is given, since one market clears when the rest do
    pinned_price: float
    poor_income: float
    moving: bool  # whether households may move under a policy
    max_iterations: int

    @property
    def incomes(self) -> Floats:
        """The levels of income, which are equally common."""
        return self.people.incomes

    @property
    def houses(self) -> Floats:
        """Each neighbourhood's share of all houses."""
        return self.people.houses

    def by_district(self, values: Floats) -> Floats:
        """Sums of values by neighbourhood."""
        return np.bincount(self.district, values, len(self.districts)).astype(float)

    @cached_property
    def central(self) -> int:
        """The largest district."""
        return int(self.by_district(self.people.houses).argmax())


class Terms(NamedTuple):
    """A policy."""

    vouchers: tuple[Voucher, ...] = ()
    extra_aid: float = 0.0  # a public student
    income_tax: float | None = None  # if given, extra aid takes up what it raises

    def amounts(self, metropolis: Metropolis) -> Floats:
        """[income, school]. Vouchers add up."""
        incomes = metropolis.people.incomes
        amounts = np.zeros((len(incomes), 3))
        for amount, nonsectarian_only, poor_only in self.vouchers:
            whom = (incomes <= metropolis.poor_income) | (not poor_only)
            amounts += amount * np.outer(whom, [0, not nonsectarian_only, 1])
        return amounts


@dataclass(frozen=True, eq=False)
class Solution(Frozen):
    """An equilibrium. Its arrays are read-only, because models may share it."""

    offer: Offer
    totals: Totals
    tax: Floats  # [district], and so are the next two
    spending: Floats
    peers: Floats
    extra_aid: float
    state: Floats  # all that the outer loop iterates on, from which another solve can start
    slopes: Floats | None  # of excess demand, likewise
    residuals: tuple[float, ...]

    @property
    def chosen(self) -> Floats:
        """[income, religion, neighbourhood, school]."""
        chosen = self.totals.chosen
        return chosen.reshape(*chosen.shape[:2], -1, 3)

    @property
    def donations(self) -> float:
        """What donors give to Catholic schools, in dollars a household."""
        return float((self.offer.match - 1) @ self.totals.tuition[1::3])
