"""Tables 5a and 5b of Ferreyra (2005), and her state aid of the same cost."""

import math
from functools import partial

from schoolmarket.abm.metro.economy import Metropolis, Terms
from schoolmarket.abm.metro.model import settled
from schoolmarket.agents.rules import Voucher
from schoolmarket.calibration.metro.chicago1990 import chicago1990
from schoolmarket.calibration.metro.economy import MetroParameters, metropolis_of
from schoolmarket.scenarios.replications.verdicts import (
    Replicated,
    Request,
    beside,
    published_rows,
    reconstructed,
)

_SECONDS = 0.2  # an arm, roughly


def replicate(request: Request) -> Replicated:
    metropolis = metropolis_of(chicago1990(), MetroParameters())
    arms = list(
        dict.fromkeys(["benchmark", *(row["scenario"] for row in published_rows("ferreyra"))])
    )
    found = request.each(partial(_metrics, metropolis), arms, _SECONDS)
    metrics = dict(zip(arms, found, strict=True))

    def ours(arm: str, words: list[str]) -> tuple[float, float]:
        base = metrics["benchmark"][words[-1]] if words[0] == "change" else 0.0
        return metrics[arm][words[-1]] - base, math.nan

    return Replicated(beside("ferreyra", "published", ours), reconstructed("chicago1990"))


def _metrics(metropolis: Metropolis, arm: str) -> dict[str, float]:
    kind, _, amount = arm.partition(" ")
    terms = Terms((Voucher(float(amount), kind == "nonsectarian"),) if amount else ())
    if kind == "aid":
        terms = Terms(income_tax=settled(metropolis, terms)[0].offer.income_tax)
    return settled(metropolis, terms)[1].metrics
