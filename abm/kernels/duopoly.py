"""Sorting, best responses and equilibrium in Mehta's game. Index 0 is public, and 1 is charter."""

import math
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.kernels.jit import Floats, kernel

LEAST_EFFORT, MOST_EFFORT = 0.01, 24.0  # hours of homework
GRID = 9  # efforts tried before refining a best response
_TOLERANCE = 1e-8
_MOST_ROUNDS = 200


class Technology(NamedTuple):
    """Equations 1 to 4. Arrays are by school."""

    productivity: Floats  # omega
    effort_share: Floats  # alpha
    substitution: Floats  # beta
    returns: Floats  # tau
    peers: Floats  # theta
    score_value: Floats  # delta
    effort_cost: Floats  # psi [school, 4]: alone, and times size, capital and mean ability
    charter_cost: float  # c_ch
    charter_cost_ability: float  # c_ch,a
    homework_cost: float  # c_e
    distance_cost: float  # c_r
    taste_spread: float  # sigma_eta


class Markets(NamedTuple):
    ability: Floats  # [market]
    spread: Floats  # [market], of ability
    size: Floats  # [market]
    capital: Floats  # [market, school]
    extra_km: Floats  # [market, bin]
    bin_share: Floats  # [market, bin]


@kernel
def inputs(t: Technology, school: int, effort: float, capital: float) -> float:
    """The score of a student of ability 1 among peers of ability 1."""
    share = t.effort_share[school]
    power = t.substitution[school]
    if abs(power) < 1e-7:
        mean = effort**share * capital ** (1 - share)
    else:
        mean = (share * effort**power + (1 - share) * capital**power) ** (1 / power)
    return float(t.productivity[school] * mean ** t.returns[school])


@kernel
def sort(
    t: Technology, m: Markets, i: int, public: float, charter: float
) -> tuple[float, float, float]:
    """The charter's share, and mean ability at each school, at these efforts (equations 22 to 26).

    With z = (ability * gain - cost) / s, the share is Phi(z), and the ability that those who
    choose the charter bring is ability * Phi(z) + spread^2 * gain / s * phi(z).
    """
    made = inputs(t, 0, public, m.capital[i, 0]), inputs(t, 1, charter, m.capital[i, 1])
    ability = m.ability[i]
    variance = m.spread[i] ** 2
    cost = t.homework_cost * (charter - public) + t.charter_cost
    share = 0.0
    at_public = ability
    at_charter = ability
    for _ in range(_MOST_ROUNDS):
        gain = made[1] * at_charter ** t.peers[1] - made[0] * at_public ** t.peers[0]
        gain -= t.charter_cost_ability
        scale = math.sqrt(variance * gain * gain + 2 * t.taste_spread**2)
        share = rest = density = 0.0
        for band in range(m.extra_km.shape[1]):
            z = (ability * gain - cost - t.distance_cost * m.extra_km[i, band]) / scale
            z = min(max(z, -25.0), 25.0)
            tail = 0.5 * math.erfc(abs(z) / math.sqrt(2))
            share += m.bin_share[i, band] * (tail if z < 0 else 1 - tail)
            rest += m.bin_share[i, band] * (1 - tail if z < 0 else tail)
            density += m.bin_share[i, band] * math.exp(-z * z / 2)
        pull = variance * gain / scale * density / math.sqrt(2 * math.pi)
        now = max(ability - pull / rest, 1e-3), max(ability + pull / share, 1e-3)
        change = abs(now[0] - at_public) + abs(now[1] - at_charter)
        at_public, at_charter = now
        if change < 1e-12:
            return share, at_public, at_charter
    return math.nan, math.nan, math.nan


@kernel
def value(
    t: Technology, school: int, effort: float, capital: float, size: float, ability: float
) -> float:
    """Equations 3 and 4, without the charter's taste for the market."""
    score = ability ** (1 + t.peers[school]) * inputs(t, school, effort, capital)
    cost = t.effort_cost
    each = (
        cost[school, 0]
        + cost[school, 1] * size
        + cost[school, 2] * capital
        + cost[school, 3] * ability
    )
    return float(t.score_value[school] * score + size - effort * each)


@kernel
def payoff(t: Technology, m: Markets, i: int, school: int, effort: float, rival: float) -> float:
    """A rival's effort of NaN means that the school has the market to itself."""
    size = m.size[i]
    ability = m.ability[i]
    if not math.isnan(rival):
        share, at_public, at_charter = (
            sort(t, m, i, rival, effort) if school else sort(t, m, i, effort, rival)
        )
        size, ability = (size * share, at_charter) if school else (size * (1 - share), at_public)
    return value(t, school, effort, m.capital[i, school], size, ability)


@kernel
def _climb(t: Technology, m: Markets, i: int, school: int, rival: float, effort: float) -> float:
    """The nearest peak, by Newton's method on log effort with steps of limited length."""
    low = math.log(LEAST_EFFORT)
    high = math.log(MOST_EFFORT)
    h = 1e-4
    x = math.log(effort)
    longest = 0.5
    last = 0.0
    for _ in range(100):
        here = payoff(t, m, i, school, math.exp(x), rival)
        up = payoff(t, m, i, school, math.exp(x + h), rival)
        down = payoff(t, m, i, school, math.exp(x - h), rival)
        slope = (up - down) / (2 * h)
        bend = (up - 2 * here + down) / (h * h)
        if math.isnan(slope + bend):
            break
        step = -slope / bend if bend < 0 else math.copysign(longest, slope)
        longest /= 2 if step * last < 0 else 1
        last = min(max(step, -longest, low - x), longest, high - x)
        x += last
        if abs(last) < 1e-5:  # what is left after a Newton step is about its square
            return math.exp(x)
    return math.nan


@kernel
def best_response(t: Technology, m: Markets, i: int, school: int, rival: float) -> float:
    """The climb starts from the best point of a grid, in case the payoff has several peaks."""
    best = -math.inf
    start = math.nan
    for point in range(GRID):
        effort = MOST_EFFORT * 0.55**point
        found = payoff(t, m, i, school, effort, rival)
        if found > best:
            best = found
            start = effort
    return _climb(t, m, i, school, rival, start)


@kernel
def _equilibrium(t: Technology, m: Markets, i: int, public: float) -> tuple[float, float]:
    """Alternate best responses from the public school's effort; NaN if they never settle.

    Between full searches each school only climbs from where it is.
    """
    charter = math.nan
    search = True
    for _ in range(_MOST_ROUNDS):
        new = best_response(t, m, i, 1, public) if search else _climb(t, m, i, 1, public, charter)
        reply = best_response(t, m, i, 0, new) if search else _climb(t, m, i, 0, new, public)
        change = abs(new - charter) + abs(reply - public)
        public = reply
        charter = new
        if math.isnan(public + charter):
            break
        if search and change < 100 * _TOLERANCE:
            return public, charter
        search = change < _TOLERANCE
    return math.nan, math.nan


@kernel
def monopoly_efforts(t: Technology, m: Markets, school: int) -> Floats:
    efforts = np.empty(len(m.size))
    for i in range(len(efforts)):
        efforts[i] = best_response(t, m, i, school, math.nan)
    return efforts


@kernel
def equilibria(t: Technology, m: Markets, starts: Floats) -> Floats:
    """Efforts [market, school] reached from each market's first public effort."""
    efforts = np.empty((len(starts), 2))
    for i, start in enumerate(starts):
        efforts[i, 0], efforts[i, 1] = _equilibrium(t, m, i, start)
    return efforts


@kernel
def sort_all(t: Technology, m: Markets, efforts: Floats) -> Floats:
    """`sort` for each market, as [3, market]."""
    found = np.full((3, len(efforts)), np.nan)
    for i in range(len(efforts)):
        if not math.isnan(efforts[i, 0] + efforts[i, 1]):
            found[0, i], found[1, i], found[2, i] = sort(t, m, i, efforts[i, 0], efforts[i, 1])
    return found


@kernel
def inputs_all(t: Technology, school: int, efforts: Floats, capital: Floats) -> Floats:
    made = np.empty(len(efforts))
    for i, effort in enumerate(efforts):
        made[i] = inputs(t, school, effort, capital[i])
    return made


@kernel
def charter_values(t: Technology, m: Markets, efforts: Floats, rivals: Floats) -> Floats:
    values = np.empty(len(efforts))
    for i, effort in enumerate(efforts):
        values[i] = payoff(t, m, i, 1, effort, rivals[i])
    return values
