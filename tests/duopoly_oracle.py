"""Mehta's game written plainly with scipy, from his equations."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr


def score(t, school, peers, effort, capital):
    a, b = t.effort_share[school], t.substitution[school]
    ces = (a * effort**b + (1 - a) * capital**b) ** (t.returns[school] / b)
    return t.productivity[school] * peers ** t.peers[school] * ces


def sorting(t, m, i, efforts):
    """The shares and mean abilities of both schools."""
    means, mean, sd = np.full(2, m.ability[i]), m.ability[i], m.spread[i]
    cost = (
        t.homework_cost * (efforts[1] - efforts[0])
        + t.distance_cost * m.extra_km[i]
        + t.charter_cost
    )
    for _ in range(100):
        public, charter = (score(t, s, means[s], efforts[s], m.capital[i, s]) for s in (0, 1))
        gain = charter - public - t.charter_cost_ability
        scale = np.sqrt(sd**2 * gain**2 + 2 * t.taste_spread**2)
        z = (mean * gain - cost) / scale
        shares = np.array([ndtr(-z), ndtr(z)]) @ m.bin_share[i]
        tilt = sd**2 * gain / scale * np.exp(-z * z / 2) @ m.bin_share[i] / np.sqrt(2 * np.pi)
        last, means = means, mean + np.array([-tilt, tilt]) / shares
        if abs(means - last).max() < 1e-12:
            break
    return shares, means


def payoff(t, m, i, school, efforts):
    shares, means = sorting(t, m, i, efforts)
    size, ability, capital, effort = (
        m.size[i] * shares[school],
        means[school],
        m.capital[i, school],
        efforts[school],
    )
    value = t.score_value[school] * ability * score(t, school, ability, effort, capital)
    return value + size - effort * t.effort_cost[school] @ [1, size, capital, ability]


def equilibrium(t, m, i):
    def reply(school, rival):
        def loss(effort):
            return -payoff(t, m, i, school, (rival, effort) if school else (effort, rival))

        return minimize_scalar(loss, bounds=(0.01, 24), options={"xatol": 1e-7}).x

    efforts = np.full(2, 2.5)
    for _ in range(100):
        charter = reply(1, efforts[0])
        last, efforts = efforts, np.array([reply(0, charter), charter])
        if abs(efforts - last).max() < 1e-6:
            break
    return efforts
