"""A voucher equilibrium with its benchmark and its welfare, on one core."""

import time

from schoolmarket.abm.metro.economy import Terms
from schoolmarket.abm.metro.model import settled
from schoolmarket.agents.rules import Voucher
from schoolmarket.calibration.metro.chicago1990 import Shape, chicago1990, metro_like
from schoolmarket.calibration.metro.economy import MetroParameters, metropolis_of

PAPER_SECONDS = 3600  # the quickest of her voucher equilibria, on a processor of 2005


def rows():
    settled(
        metropolis_of(metro_like(Shape(), "", 1, 1), MetroParameters()), Terms((Voucher(1),))
    )  # compiles
    large = metro_like(Shape(), "50 districts", 7, 49)
    for metro, amount in ((chicago1990(), 1000), (chicago1990(), 7000), (large, 5000)):
        start = time.perf_counter()
        solution, _ = settled(metropolis_of(metro, MetroParameters()), Terms((Voucher(amount),)))
        seconds = time.perf_counter() - start
        yield {
            "Metropolis": f"{metro.settings.name}, {len(metro.neighbourhoods)} neighbourhoods",
            "Voucher": f"${amount:,}",
            "Rounds": len(solution.residuals),
            "Residual": f"{solution.residuals[-1]:.0e}",
            "Time": f"{seconds:.1f} s",
            "The paper's hour over that": f"{PAPER_SECONDS / seconds:,.0f}",
        }
