"""The market for homes: every home is let, and every family has one.

    families[zone, type] = weights[zone, type] * demand[type] / price[zone]

The two unknown factors make each zone's families add up to its homes, and each type's to its
number. That is a logit choice of zone, in which log(price) is the rent in utility.
"""

from typing import NamedTuple

import numpy as np

from schoolmarket.abm import fixed_point
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import ConvergenceError

_TOLERANCE = 1e-12  # in the log of each type's number
_ATTEMPTS = ((8, 300), (0, 20_000))  # Anderson's memory, and iterations


class Cleared(NamedTuple):
    """A market in which demand equals supply in every zone."""

    families: Floats  # [zone, type]
    rents: Floats  # [zone], in utility. Their mean over the homes is 0, as is an empty zone's


def clear(usual: Floats, utility: Floats | float, looking: Floats) -> Cleared:
    """Share out the homes that some families leave among those same families.

    Args:
        usual: By [zone, type], where they would choose to live at no `utility` and no rent.
        utility: By [zone, type], the change in what a home is worth, before its rent.
        looking: By [zone, type], where they live now.

    Raises:
        ConvergenceError: If no rents are found at which the market clears.
    """
    homes = looking.sum(axis=1)
    numbers = looking.sum(axis=0)
    families = np.zeros(looking.shape)
    rents = np.zeros(len(homes))
    if not homes.any():
        return Cleared(families, rents)
    cells = np.ix_(homes > 0, numbers > 0)
    # Taking out each type's mean and each zone's best changes no choice, and nothing overflows.
    utility = np.broadcast_to(utility, looking.shape)[cells]
    utility = utility - utility.mean(axis=0)
    best = utility.max(axis=1)
    weights = usual[cells] * np.exp(utility - best[:, None])

    demand = _demand(weights, homes[homes > 0], numbers[numbers > 0])
    prices = weights @ demand / homes[homes > 0]
    families[cells] = weights * demand / prices[:, None]
    levels = np.log(prices) + best
    rents[homes > 0] = levels - np.average(levels, weights=homes[homes > 0])
    return Cleared(families, rents)


def _demand(weights: Floats, homes: Floats, numbers: Floats) -> Floats:
    """Each type's factor, by proportional fitting."""

    def step(logs: Floats) -> Floats:
        prices = weights @ np.exp(logs) / homes
        moved = np.log(numbers / ((1 / prices) @ weights))
        centred: Floats = moved - moved.mean()
        return centred

    for memory, iterations in _ATTEMPTS:
        with np.errstate(all="ignore"):  # what overflows does not converge
            found = fixed_point.solve(
                step,
                np.zeros(len(numbers)),
                tolerance=_TOLERANCE,
                max_iterations=iterations,
                memory=memory,
            )
        if found.converged:
            demand: Floats = np.exp(found.point)
            return demand
    raise ConvergenceError(
        "The housing market did not clear: no rents were found at which every home is let and "
        "every family has one.",
        "Groups differ too much in what they would pay for the same home. Lower housing_response, "
        "or make the change that sets them apart smaller.",
    )
