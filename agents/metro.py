"""The households, districts, private schools and state of Ferreyra's metropolis."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from schoolmarket.agents.guarded import FOR_ALL, GuardedAgent
from schoolmarket.agents.region import Region
from schoolmarket.agents.vocabulary import Floats, Ints

SCHOOLS = ("public", "catholic", "other_private")
PUBLIC, CATHOLIC, OTHER_PRIVATE = range(len(SCHOOLS))
_RELUCTANCE = 1.0  # the majority, beyond a half, that moves a tax rate by 1 in a round
_INCOME_UNIT = 10_000  # of `pos`, so that its two axes are of a size


class Weights(NamedTuple):
    """The exponents of equations 1 and 3.

    Attributes:
        school: Of school quality in utility, alpha.
        consumption: Of consumption in utility, beta.
        peers: Of peers' income in school quality, rho.
    """

    school: float
    consumption: float
    peers: float

    @property
    def housing(self) -> float:
        """The exponent of housing quality in utility."""
        return 1 - self.school - self.consumption

    @property
    def spending(self) -> float:
        """The exponent of a school's spending in utility, through its quality."""
        return self.school * (1 - self.peers)


class Options(NamedTuple):
    """Homes and schools that households weigh, as arrays that broadcast together.

    Attributes:
        school_quality: The school's quality, in dollars.
        consumption: Dollars left after housing, taxes and tuition.
        housing_quality: The neighbourhood's quality.
        income: The household's income.
        school: The kind of school, as a place in `SCHOOLS`.
    """

    school_quality: Floats
    consumption: Floats
    housing_quality: Floats
    income: Floats
    school: Ints


class Voters(NamedTuple):
    """Households at the polls, as arrays that broadcast together.

    Attributes:
        wealth: Income after tax, and the rent of the house that the household owns.
        price: The rent of the house that it lives in, before tax.
        aid_ratio: Its district's state aid over the tax base, both for one student.
        is_public: Whether its child is in the public school.
    """

    wealth: Floats
    price: Floats
    aid_ratio: Floats
    is_public: NDArray[np.bool]


def median_vote(votes: Floats, step: float, tax: float) -> float:
    """Return a move from `tax` toward the median ideal rate, given votes on a grid of `step`.

    The median jumps when a majority tips. A move that needs a wider majority the farther it
    goes does not, and it comes to rest only at the median.
    """
    rates = step * np.arange(-0.5, len(votes))
    below = np.concatenate([[0.0], votes.cumsum()]) / votes.sum()
    return float(np.interp(0.5 + _RELUCTANCE * tax, below + _RELUCTANCE * rates, rates))


def balanced_rate(aid: float, vouchers: float, mean_income: float) -> float:
    """Return the income tax that pays for aid and vouchers, from what each costs a household."""
    return (aid + vouchers) / mean_income


class _Member(GuardedAgent[Region]):
    def _place(self, living: Floats, income: float) -> tuple[float, float]:
        """Return mean housing quality and income, for people spread over the neighbourhoods."""
        metropolis = self.market.metropolis
        if not living.sum() > 0:
            living = metropolis.houses
        return float(np.average(metropolis.quality, weights=living)), income / _INCOME_UNIT


class Households(_Member):
    """Those of one income and one religious type, who differ in their house and in their tastes.

    Args:
        region: The model, which creates its own agents.
        income_level: The place of their income among the metropolis's.
        religion: The place of their religious type.

    Example:
        ```python
        class Wary(Households):
            @staticmethod
            def utility(options, weights):
                is_private = options.school > 0
                return Households.utility(options, weights) - 0.02 * is_private
        ```
    """

    RULES = ("utility", "ideal_tax")
    _READ_ONLY: ClassVar[Mapping[str, str]] = {
        "income": "All religious types share it. Change `incomes` in metro.toml.",
        "is_catholic": "All incomes share it. Change `share_catholic` in metro.toml.",
        "taste": "All incomes share it. Change the parameter catholic_premium or religious_spread.",
        "choices": "It is a result of the equilibrium. Override utility.",
        "gain": "It is a result of the equilibrium. Override utility, or change a policy.",
        **dict.fromkeys(RULES, FOR_ALL),
    }

    def __init__(self, region: Region, income_level: int, religion: int) -> None:
        self._level = income_level
        self._religion = religion
        super().__init__(region)

    @property
    def income(self) -> float:
        """Dollars a year, before tax."""
        return float(self.market.metropolis.incomes[self._level])

    @property
    def is_catholic(self) -> bool:
        """Whether they are Catholic."""
        return bool(self.market.metropolis.is_catholic[self._religion])

    @property
    def taste(self) -> float:
        """The paper's R: the factor on a Catholic school's quality in their eyes."""
        return float(self.market.metropolis.tastes[self._religion])

    @property
    def choices(self) -> Floats:
        """Their shares by [neighbourhood, school], as a read-only array."""
        chosen = self.market.settlement.chosen[self._level, self._religion]
        shares: Floats = chosen / (chosen.sum() or 1)
        shares.flags.writeable = False
        return shares

    @property
    def gain(self) -> float:
        """Their mean compensating variation from the benchmark, in dollars a year."""
        return float(self.market.settlement.gains[self._level, self._religion])

    @property
    def pos(self) -> tuple[float, float]:  # type: ignore[override]
        """The mean quality of their homes, and their income in tens of thousands of dollars."""
        return self._place(self.choices.sum(axis=1), self.income)

    @staticmethod
    def utility(options: Options, weights: Weights) -> Floats:
        """Return the logarithm of utility (equation 1), for all households and options at once.

        The model adds the taste for a Catholic school and each household's own tastes. It measures
        gains in dollars with this rule, which must therefore rise with consumption.

        Args:
            options: What each option offers.
            weights: The exponents of utility.

        Returns:
            A log utility for each option.
        """
        utility: Floats = (
            weights.school * np.log(options.school_quality)
            + weights.consumption * np.log(options.consumption)
            + weights.housing * np.log(options.housing_quality)
        )
        return utility

    @staticmethod
    def ideal_tax(voters: Voters, weights: Weights) -> Floats:
        """Return the property tax that households vote for, for all at once.

        Private schools' families want none. The others weigh spending against consumption.

        Args:
            voters: What each household has, pays and uses.
            weights: The exponents of utility.

        Returns:
            A rate on a year's rent for each, of zero or more.
        """
        means = weights.spending * (voters.wealth / voters.price - 1)
        replaced_by_aid = weights.consumption * voters.aid_ratio
        rate = (means - replaced_by_aid) / (weights.spending + weights.consumption)
        return np.where(voters.is_public, np.maximum(rate, 0), 0.0)


class VotingDistrict(_Member):
    """Its residents set the property tax, which pays for its one public school.

    `aid` and `spending_floor` can be written, and hold from the next equilibrium on.

    Args:
        region: The model, which creates its own agents.
        name: Its name in districts.csv.

    Example:
        ```python
        class Capped(VotingDistrict):
            def vote(self, votes, step, tax):
                return min(super().vote(votes, step, tax), 0.2)
        ```
    """

    RULES = ("vote", "least_tax")
    _READ_ONLY: ClassVar[Mapping[str, str]] = {
        "name": "It comes from districts.csv.",
        "tax": "It is a result of the vote. Override vote, or set spending_floor.",
        "spending": "It is a result of the tax and of aid. Set aid or spending_floor.",
        "peers": "It is a result of who chooses the public school.",
        "least_tax": FOR_ALL,
    }

    def __init__(self, region: Region, name: str) -> None:
        self._row = region.metropolis.districts.index(name)
        super().__init__(region)

    @property
    def name(self) -> str:
        """Its name in districts.csv."""
        return self.market.metropolis.districts[self._row]

    @property
    def aid(self) -> float:
        """State aid in dollars a public student, before what a policy adds."""
        return float(self.market.metropolis.aid[self._row])

    @aid.setter
    def aid(self, value: float) -> None:
        self.market.set_input("aid", self._row, value)

    @property
    def spending_floor(self) -> float:
        """The least that it may spend, in dollars a student."""
        return float(self.market.metropolis.floor[self._row])

    @spending_floor.setter
    def spending_floor(self, value: float) -> None:
        self.market.set_input("floor", self._row, value)

    @property
    def tax(self) -> float:
        """Its property tax, as a rate on a year's rent."""
        return float(self.market.settlement.tax[self._row])

    @property
    def spending(self) -> float:
        """What its public school spends, in dollars a student."""
        return float(self.market.settlement.spending[self._row])

    @property
    def peers(self) -> float:
        """The mean income of its public school's families."""
        return float(self.market.settlement.peers[self._row])

    @property
    def pos(self) -> tuple[float, float]:  # type: ignore[override]
        """The mean quality of its homes, and its residents' income in tens of thousands."""
        metropolis = self.market.metropolis
        is_here = metropolis.district == self._row
        residents = self.market.settlement.chosen[:, :, is_here].sum(axis=(1, 2, 3))
        weights = residents if residents.sum() > 0 else None
        income = float(np.average(metropolis.incomes, weights=weights))
        return self._place(metropolis.houses * is_here, income)

    def vote(self, votes: Floats, step: float, tax: float) -> float:
        """Return its next tax rate, in one round of the search for an equilibrium.

        It is called many times a year, and must give the same answer to the same arguments. The
        built-in rule comes to rest at the median voter's rate.

        Args:
            votes: The residents whose ideal rate is 0, `step`, twice `step` and so on.
            step: The gap between those rates.
            tax: The rate in this round.

        Returns:
            A rate on a year's rent. The model raises it to `least_tax` if it is lower.
        """
        return median_vote(votes, step, tax)

    @staticmethod
    def least_tax(needed: Floats, homes: Floats, other: Floats) -> Floats:
        """Return the lowest rates that meet the spending floors, for all districts at once.

        Args:
            needed: What each floor costs beyond state aid.
            homes: The rent of each district's homes.
            other: The rent of its other property with tax, which the tax does not move.

        Returns:
            For each, the rate t at which t (homes + other / (1 + t)) raises what is needed.
        """
        needed = needed.clip(0)
        middle = homes + other - needed
        rate: Floats = (np.sqrt(middle**2 + 4 * homes * needed) - middle) / (2 * homes)
        return rate


class PrivateSchools(_Member):
    """The Catholic, or the other, schools of one income. Each is a club that shares its costs.

    Args:
        region: The model, which creates its own agents.
        income_level: The place of their families' income among the metropolis's.
        is_catholic: Whether they are the Catholic ones.

    Example:
        ```python
        class Dear(PrivateSchools):
            @staticmethod
            def tuition(budget, voucher, is_catholic, weights):
                return PrivateSchools.tuition(budget, voucher, is_catholic, weights).clip(4000)
        ```
    """

    RULES = ("tuition",)
    _READ_ONLY: ClassVar[Mapping[str, str]] = {
        "peers": "It is their families' income. Change `incomes` in metro.toml.",
        "is_catholic": "Each income has schools of both kinds.",
        "share": "It is a result of households' choices. Override tuition.",
        "quality": "It is a result of peers and spending. Override tuition.",
        "tuition": FOR_ALL,
    }

    def __init__(self, region: Region, income_level: int, is_catholic: bool) -> None:
        self._level = income_level
        self._school = CATHOLIC if is_catholic else OTHER_PRIVATE
        super().__init__(region)

    @property
    def peers(self) -> float:
        """Their families' income."""
        return float(self.market.metropolis.incomes[self._level])

    @property
    def is_catholic(self) -> bool:
        """Whether they are Catholic."""
        return self._school == CATHOLIC

    @property
    def share(self) -> float:
        """The share of all households that choose them."""
        return float(self._families.sum())

    @property
    def quality(self) -> float:
        """Their students' mean school quality, in dollars."""
        total = self.market.settlement.quality[self._level, :, self._school].sum()
        return float(total / max(self.share, 1e-300))

    @property
    def pos(self) -> tuple[float, float]:  # type: ignore[override]
        """The mean quality of their families' homes, and their income in tens of thousands."""
        return self._place(self._families, self.peers)

    @property
    def _families(self) -> Floats:
        families: Floats = self.market.settlement.chosen[self._level, :, :, self._school].sum(
            axis=0
        )
        return families

    @staticmethod
    def tuition(
        budget: Floats, voucher: Floats, is_catholic: NDArray[np.bool], weights: Weights
    ) -> Floats:
        """Return the tuition that clubs of equal families set, for all at once.

        Nobody may keep a voucher's change, so the model raises a lower tuition to the voucher.

        Args:
            budget: What a family has left after housing and taxes.
            voucher: The voucher that it may use at the school.
            is_catholic: Whether the school is Catholic.
            weights: The exponents of utility.

        Returns:
            Dollars a year for each club. A family that cannot pay them does not join.
        """
        share = weights.spending / (weights.spending + weights.consumption)
        return np.maximum(share * (budget + voucher), voucher)


class State(_Member):
    """It pays for aid and vouchers with a flat tax on income.

    Example:
        ```python
        class Wasteful(State):
            def balance(self, aid, vouchers, mean_income):
                return super().balance(aid, 1.1 * vouchers, mean_income)
        ```
    """

    RULES = ("balance",)
    _READ_ONLY: ClassVar[Mapping[str, str]] = {
        "income_tax": "It is a result of the state's budget. Override balance.",
        "extra_aid": "The policy state_aid sets it. Use that, or set a district's aid.",
    }

    @property
    def income_tax(self) -> float:
        """Its rate on income."""
        return float(self.market.settlement.income_tax)

    @property
    def extra_aid(self) -> float:
        """What a policy adds to aid, in dollars a public student."""
        return float(self.market.settlement.extra_aid)

    @property
    def pos(self) -> tuple[float, float]:  # type: ignore[override]
        """The mean quality of all homes, and the mean income in tens of thousands of dollars."""
        metropolis = self.market.metropolis
        return self._place(metropolis.houses, float(metropolis.incomes.mean()))

    def balance(self, aid: float, vouchers: float, mean_income: float) -> float:
        """Return the income tax, in one round of the search for an equilibrium.

        It is called many times a year, and must give the same answer to the same arguments.

        Args:
            aid: What state aid costs, in dollars a household.
            vouchers: What vouchers cost, likewise.
            mean_income: The mean household's income.

        Returns:
            The rate on income.
        """
        return balanced_rate(aid, vouchers, mean_income)
