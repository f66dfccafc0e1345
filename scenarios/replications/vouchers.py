"""Tables 5a and 5b of Ferreyra (2005), and her state aid of the same cost."""

import math
from functools import cache

from schoolmarket.abm.metro.economy import Terms
from schoolmarket.abm.metro.model import settled
from schoolmarket.agents.rules import Voucher
from schoolmarket.calibration.metro.chicago1990 import chicago1990
from schoolmarket.calibration.metro.economy import MetroParameters, metropolis_of
from schoolmarket.scenarios.replications.verdicts import Replicated, Request, beside, reconstructed


def replicate(request: Request) -> Replicated:
    metropolis = metropolis_of(chicago1990(), MetroParameters())

    @cache
    def metrics(arm: str) -> dict[str, float]:
        kind, _, amount = arm.partition(" ")
        terms = Terms((Voucher(float(amount), kind == "nonsectarian"),) if amount else ())
        if kind == "aid":
            terms = Terms(income_tax=settled(metropolis, terms)[0].offer.income_tax)
        return settled(metropolis, terms)[1].metrics

    def ours(arm: str, words: list[str]) -> tuple[float, float]:
        base = metrics("benchmark")[words[-1]] if words[0] == "change" else 0.0
        return metrics(arm)[words[-1]] - base, math.nan

    return Replicated(beside("ferreyra", "published", ours), reconstructed("chicago1990"))
