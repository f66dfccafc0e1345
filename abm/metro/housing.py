"""House prices at which every house is lived in, by Newton's method with Broyden's updates."""

from collections.abc import Callable

import numpy as np

from schoolmarket.abm.kernels.metro import Totals
from schoolmarket.abm.metro.economy import Metropolis
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import ConvergenceError

_MOST_STEPS = 200


def first_prices(metropolis: Metropolis) -> Floats:
    """Were the richest to live in the best houses, with each marginal household indifferent."""
    people = metropolis.people
    order = metropolis.quality.argsort(kind="stable")
    ranks = (np.arange(len(people.incomes)) + 0.5) / len(people.incomes)
    incomes = np.interp(people.houses[order].cumsum()[:-1], ranks, people.incomes)
    power = (1 - people.school - people.consumption) / people.consumption
    quality = metropolis.quality[order]
    steps = 0.7 * incomes * (1 - (quality[:-1] / quality[1:]) ** power)
    prices = np.empty(len(order))
    prices[order] = np.append(0, steps.cumsum())
    prices += metropolis.pinned_price - prices[metropolis.pinned]
    return prices.clip(metropolis.pinned_price / 10)


class Housing:
    """Keeps its prices and their slopes from one round to the next."""

    def __init__(self, metropolis: Metropolis, prices: Floats, slopes: Floats | None) -> None:
        self._metropolis = metropolis
        self.prices = prices.copy()
        self.slopes = slopes
        self._free = np.delete(np.arange(len(prices)), metropolis.pinned)

    def clear(self, demand: Callable[[Floats], Totals], tolerance: float) -> Totals:
        """Move `prices` until demand meets the houses, and return that demand."""
        houses = self._metropolis.people.houses
        free = self._free

        def excess(change: Floats) -> tuple[Floats, Totals]:
            prices = self.prices.copy()
            prices[free] += change
            totals = demand(prices)
            residents = totals.chosen.sum(axis=(0, 1)).reshape(-1, 3).sum(axis=1)
            logs = np.log(np.maximum(residents, 1e-200) / houses)
            return logs[free] - logs[self._metropolis.pinned], totals

        gap, totals = excess(np.zeros(len(free)))
        is_fresh = False
        for _ in range(_MOST_STEPS):
            if np.abs(gap).max(initial=0) <= tolerance:
                return totals
            if self.slopes is None:
                self.slopes = np.column_stack(
                    [(excess(h)[0] - gap) / 0.01 for h in 0.01 * np.eye(len(free))]
                )
                is_fresh = True
            step = np.asarray(np.linalg.lstsq(self.slopes, -gap)[0], np.float64)
            step *= min(1.0, 0.8 / np.max(-step / self.prices[free], initial=1e-9))  # stay positive
            for _ in range(20 if is_fresh else 2):
                new, found = excess(step)
                if is_better := bool(new @ new < gap @ gap):
                    break
                step /= 3
            if is_better:
                surprise = new - gap - self.slopes @ step
                self.slopes = self.slopes + np.outer(surprise, step) / (step @ step)
                self.prices[free] += step
                gap = new
                totals = found
                is_fresh = False
            elif is_fresh:
                break
            else:
                self.slopes = None
        names = self._metropolis.neighbourhoods
        cheapest = int(self.prices.argmin())
        raise ConvergenceError(
            f"No positive prices fill every house; {names[cheapest]} is the cheapest, at "
            f"${self.prices[cheapest]:,.0f}.",
            f"Check the rent of {names[self._metropolis.pinned]}, which is pinned, and that the "
            "poorest can afford a house and its tax.",
        )
