"""The mechanisms that a city's scenario has switched on, each with its constants."""

from dataclasses import dataclass

from schoolmarket.abm.city.housing.constants import Housing
from schoolmarket.abm.city.money.spending_effect import SpendingEffect
from schoolmarket.abm.city.supply.effort_payoff import EffortPayoff
from schoolmarket.agents.frozen import Frozen
from schoolmarket.agents.parameters import PrivateSupply


@dataclass(frozen=True, eq=False)
class Mechanisms(Frozen):
    """One that is off is None, and its stage returns at once."""

    effort: EffortPayoff | None = None
    spending_effect: SpendingEffect | None = None
    housing: Housing | None = None
    private_entry: PrivateSupply | None = None
