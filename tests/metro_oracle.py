"""A metropolis checked from the paper's equations, with numerical optimisers and drawn tastes."""

import numpy as np


def maximise(function, low, high):
    """Ternary search, elementwise."""
    for _ in range(70):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        rises = function(left) < function(right)
        low, high = np.where(rises, left, low), np.where(rises, high, right)
    return (low + high) / 2


def log(values):
    return np.log(np.maximum(values, 1e-300))


def options(m, solution, income, wealth):
    """Log utility and tuition [row, neighbourhood, school], before religion and own tastes."""
    p, offer, at = m.people, solution.offer, m.district
    left = (wealth[:, None] - (1 + solution.tax[at]) * offer.price)[..., None] + np.zeros(3)
    voucher, pay = offer.voucher[income][:, None], p.incomes[income][:, None, None]
    match = np.column_stack([0 * at + 1, offer.match, 0 * at + 1])

    def utility(tuition):
        quality = pay**p.peers * (match * tuition) ** (1 - p.peers)
        quality[..., 0] = (solution.peers**p.peers * solution.spending ** (1 - p.peers))[at]
        spent = left - np.maximum(tuition - voucher, 0) * [0, 1, 1]
        housing = (1 - p.school - p.consumption) * np.log(m.quality)[:, None]
        return p.school * log(quality) + p.consumption * log(spent) + housing

    tuition = maximise(utility, 0 * left, left.clip(1) + voucher)
    return utility(tuition), tuition


def religion(m):
    """[religion, 1, school], in log utility."""
    return m.people.school * np.log(m.tastes)[:, None, None] * [0, 1, 0]


def benchmark_masses(m, solution):
    """Each row's income and wealth, and its mass by [row, neighbourhood, school]."""
    home, income = np.indices((len(m.quality), len(m.people.incomes))).reshape(2, -1)
    wealth = (1 - solution.offer.income_tax) * m.people.incomes[income] + solution.offer.price[home]
    utility = (options(m, solution, income, wealth)[0][:, None] + religion(m)) / m.people.spread
    weights = np.exp(utility - utility.max(axis=(2, 3), keepdims=True))
    chances = weights / weights.sum(axis=(2, 3), keepdims=True)
    mass = np.einsum("nrhs,r,n->nhs", chances, m.people.religions, m.people.houses[home])
    return income, wealth, mass / len(m.people.incomes)


class Drawn:
    """Households with their own tastes, in the benchmark and then under a policy."""

    def __init__(self, m, before, after, count=150_000):
        random, p, places = np.random.default_rng(0), m.people, len(m.quality)
        home, self.income, origin = np.indices((places, len(p.incomes), places)).reshape(3, -1)
        pay, sold = p.incomes[self.income], before.offer.price[home]
        gain = (after.offer.price - before.offer.price)[origin]
        self.wealth = (1 - after.offer.income_tax) * pay + sold + gain
        old = options(m, before, self.income, (1 - before.offer.income_tax) * pay + sold)[0]
        row = places * (
            random.choice(places, count, p=p.houses) * len(p.incomes)
            + np.arange(count) % len(p.incomes)
        )
        own = religion(m)[random.choice(len(m.tastes), count, p=p.religions)]
        self._own = own + random.gumbel(0, p.spread, (count, places, 3))
        utility = (old[row] + self._own).reshape(count, -1)
        self.was, self._had = utility.argmax(axis=1), utility.max(axis=1)
        self.row, self._m, self._after = row + self.was // 3, m, after
        self._barred = (np.arange(places) != origin[:, None])[..., None] * (0 if m.moving else -1e3)
        self.now = self._utility(0).argmax(axis=1)
        self.mass = np.zeros((len(home), 3 * places))
        np.add.at(self.mass, (self.row, self.now), 1 / count)
        self.mass = self.mass.reshape(len(home), places, 3)

    def _utility(self, paid):
        utility = options(self._m, self._after, self.income, self.wealth - paid)[0] + self._barred
        return (utility[self.row] + self._own).reshape(len(self.row), -1)

    def gains(self, grid):
        """Compensating variation, by straight lines between payments on a grid."""
        surplus = np.array([self._utility(paid).max(axis=1) - self._had for paid in grid])
        last, each = (surplus > 0).sum(axis=0).clip(1, len(grid) - 1) - 1, np.arange(len(self.row))
        above, below = surplus[last, each], surplus[last + 1, each]
        return grid[last] + np.diff(grid)[last] * above / (above - below)


def check(m, solution, income, wealth, mass, error):
    """Markets, budgets, peers and votes. `error` is that of a share of households."""
    p, offer = m.people, solution.offer
    np.testing.assert_allclose(mass.sum(axis=(0, 2)), p.houses, atol=error)
    spent = (mass.sum(axis=1) * offer.voucher[income]).sum()
    for district, (tax, spending) in enumerate(zip(solution.tax, solution.spending, strict=True)):
        here, aid = m.district == district, m.aid[district] + solution.extra_aid
        public = mass[:, here, 0]
        students, slack = public.sum(), 2 * error / public.sum()
        spent += aid * students
        base = p.houses[here] @ offer.price[here] + m.nonresidential[district] / (1 + tax)
        assert abs((tax * base / students + aid) / spending - 1) <= slack
        assert (
            abs(p.incomes[income] @ public.sum(axis=1) / students / solution.peers[district] - 1)
            <= slack
        )

        def utility(rate, base=base / students, aid=aid, here=here):
            left = wealth[:, None] - (1 + rate) * offer.price[here]
            return p.school * (1 - p.peers) * log(rate * base + aid) + p.consumption * log(left)

        ideal = maximise(utility, 0 * public, (wealth[:, None] / offer.price[here] - 1).clip(0))
        voters, margin = mass[:, here].sum(), 0.003 + 5 * error
        assert public[ideal > tax + margin].sum() / voters <= 0.5 + slack
        assert spending >= m.floor[district] * (1 - 1e-6)
        if spending > m.floor[district] * (1 + 1e-6) and tax > margin:
            assert public[ideal > tax - margin].sum() / voters >= 0.5 - slack
    assert abs(spent / p.incomes.mean() - offer.income_tax) <= error
