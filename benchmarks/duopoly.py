"""The effort game in all 496 markets of nc1998, from one start, on one core."""

import numpy as np

from benchmarks.common import ratio, side_by_side
from schoolmarket.calibration.duopoly.economy import DuopolyParameters, economy_of
from schoolmarket.calibration.duopoly.markets import nc1998
from tests.duopoly_oracle import equilibrium


def rows():
    economy, found = economy_of("", nc1998(), DuopolyParameters()), []

    def plain():
        found[:] = [equilibrium(economy.technology, economy.markets, i) for i in range(496)]

    ours = economy.solve(1.0, False, ())
    times = side_by_side(lambda: economy.solve(1.0, False, ()), plain, rounds=1)
    np.testing.assert_allclose(ours.efforts, found, atol=1e-4)
    yield ratio("All markets", "Best responses with scipy", *times, 50)
