"""What a policy is worth to a household of the metropolis, in dollars."""

import numpy as np

from schoolmarket.abm.kernels.elementary import vector_exp
from schoolmarket.abm.kernels.jit import Floats, kernel
from schoolmarket.abm.kernels.metro_options import (
    FLOOR,
    People,
    fill_utilities,
    greatest_of,
    wealth_needed,
)

EVEN = 0.005  # dollars: a smaller gain is no win
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


@kernel
def _not_gaining(
    people: People, then: Floats, now: Floats, is_catholic: Floats, option: int, out: Floats
) -> None:
    """By religion, the chance that `option` beats all options both before and after."""
    others = catholic = 0.0
    had = then[option]
    for each in range(len(then)):
        weight = vector_exp(min(max(max(then[each], now[each]) - had, FLOOR), -FLOOR))
        others += weight * (1 - is_catholic[each])
        catholic += weight * is_catholic[each]
    for religion in range(len(out)):
        pull = people.catholic_pull[religion]
        out[religion] = (pull if option % 3 == 1 else 1.0) / (others + catholic * pull)


@kernel
def most_spare(people: People, menu: Floats, then: Floats, wealth: float) -> float:
    """Return the most that a household could pay and still like some option as well as before."""
    # An option that was out of reach still counts from where it starts to matter.
    least = greatest_of(then) - 20
    most = -np.inf
    for option in range(len(then)):
        most = max(most, wealth - wealth_needed(people, menu, option, max(then[option], least)))
    return most


@kernel
def expected_gains(
    people: People,
    menu: Floats,
    then: Floats,
    is_catholic: Floats,
    option: int,
    wealth: float,
    most: float,
) -> tuple[Floats, Floats]:
    """By religion, the chance of choosing `option` and then winning, and the gain expected so.

    A household's gain is its compensating variation. It is at least what its old choice gives,
    and the chance that it is more has a closed form (Dagsvik and Karlstrom, 2005).
    """
    religions = len(people.religions)
    winners = np.zeros(religions)
    gains = np.empty(religions)
    chose = np.empty(religions)
    losing = np.empty(religions)
    now = np.empty(len(then))
    own = wealth - wealth_needed(people, menu, option, then[option])
    fill_utilities(people, menu, wealth, now)
    _not_gaining(people, then, then, is_catholic, option, chose)
    _not_gaining(people, then, now, is_catholic, option, losing)
    for religion in range(religions):
        gains[religion] = chose[religion] * own
        if max(most, own) > EVEN:
            winners[religion] = chose[religion] - losing[religion] * (own <= EVEN)
    for node in range(len(NODES) if most > own + EVEN else 0):
        part = (1 + NODES[node]) / 2  # squared, as most of the mass lies near `own`
        fill_utilities(people, menu, wealth - own - (most - own) * part**2, now)
        _not_gaining(people, then, now, is_catholic, option, losing)
        width = (most - own) * part * WEIGHTS[node]
        for religion in range(religions):
            gains[religion] += (chose[religion] - losing[religion]) * width
    return winners, gains
