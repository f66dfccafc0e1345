"""The households, districts, private schools and state of Ferreyra's metropolis."""

import math
from typing import cast

import mesa
import numpy as np

from schoolmarket.agents.base import Agent
from schoolmarket.agents.market import Market
from schoolmarket.agents.vocabulary import Floats

SCHOOLS = ("public", "catholic", "other_private")
_RELUCTANCE = 1.0  # the majority, beyond a half, that moves a tax rate by 1 in a round


class _Member(Agent[Market]):
    def __init__(self, model: mesa.Model) -> None:
        super().__init__(cast(Market, model))


class Households(_Member):
    """Those of one income and one religious type, who differ in their house and in their tastes."""

    def __init__(self, model: mesa.Model, income: float, is_catholic: bool, taste: float) -> None:
        super().__init__(model)
        self.income, self.is_catholic = income, is_catholic
        self.taste = taste  # the paper's R: what a Catholic school's quality is worth to them
        self.choices = np.empty((0, len(SCHOOLS)))  # their shares by [neighbourhood, school]
        self.gain = 0.0  # the mean compensating variation, in dollars a year


class VotingDistrict(_Member):
    """Its residents set the property tax, which pays for its one public school."""

    def __init__(self, model: mesa.Model, name: str) -> None:
        super().__init__(model)
        self.name = name
        self.tax = self.spending = self.peers = math.nan

    @staticmethod
    def vote(votes: Floats, step: float, tax: float) -> float:
        """A move from `tax` toward the median ideal rate, given votes on a grid of `step`.

        The median jumps when a majority tips. A move that needs a wider majority the farther it
        goes does not, and it comes to rest only at the median.
        """
        rates = step * (np.arange(len(votes) + 1) - 0.5)
        below = np.append(0, votes.cumsum()) / votes.sum()
        return float(np.interp(0.5 + _RELUCTANCE * tax, below + _RELUCTANCE * rates, rates))

    @staticmethod
    def least_tax(needed: Floats, homes: Floats, other: Floats) -> Floats:
        """The rate t at which t (homes + other / (1 + t)) raises what the spending floor needs."""
        needed = needed.clip(0)
        middle = homes + other - needed
        rate: Floats = (np.sqrt(middle**2 + 4 * homes * needed) - middle) / (2 * homes)
        return rate


class PrivateSchools(_Member):
    """The Catholic, or the other, schools of one income. Each is a club that shares its costs."""

    def __init__(self, model: mesa.Model, income: float, is_catholic: bool) -> None:
        super().__init__(model)
        self.peers, self.is_catholic = income, is_catholic
        self.share = self.quality = math.nan  # of all households, and its mean


class State(_Member):
    """It pays for aid and vouchers with a flat tax on income."""

    def __init__(self, model: mesa.Model) -> None:
        super().__init__(model)
        self.income_tax = self.extra_aid = math.nan

    @staticmethod
    def balance(aid: float, vouchers: float, mean_income: float) -> float:
        """The tax rate, from what each costs a household."""
        return (aid + vouchers) / mean_income
