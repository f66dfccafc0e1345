"""Finding the sets of schools whose closing costs families least for the money saved."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from schoolmarket.scenarios.closures.appraisal import Appraisal, Appraiser

_RESERVES = 8  # schools outside a set that may be swapped into it
_SAVINGS_TRIED = 5
_PENALTY = 1e15


def emptiest(appraise: Appraiser, candidates: Sequence[str], count: int) -> Appraisal:
    """What a spreadsheet would close: the least utilized, or without capacities the smallest."""

    def fullness(name: str) -> tuple[float, float]:
        school, size = appraise.schools[name], appraise.sizes[name]
        return float(
            np.nan_to_num((size + school.other_students) / school.capacity, nan=np.inf)
        ), size

    return appraise(sorted(candidates, key=fullness)[:count])


def search(
    appraise: Appraiser,
    candidates: Sequence[str],
    count: int,
    most_miles: float,
    progress: Callable[[int, int], None] | None = None,
) -> list[Appraisal]:
    """Every allowed set tried, the least harm per dollar first.

    Each school's harm alone suggests sets, and swaps then improve them on their true harm, in which
    neighbours' closings and full receivers interact. It is a local search.
    """
    alone = {name: appraise([name]) for name in candidates}

    def is_allowed(plan: Appraisal) -> bool:
        return not plan.short_grades and plan.extra_miles <= most_miles

    def improve(price: float, loss: Callable[[Appraisal], float]) -> Appraisal:
        """`price` is the harm that a dollar saved is worth."""

        def score(plan: Appraisal) -> float:
            excess = len(plan.short_grades) + max(0.0, plan.extra_miles - most_miles)
            return loss(plan) if is_allowed(plan) else _PENALTY * (1 + excess)

        order = sorted(
            alone, key=lambda n: (not is_allowed(alone[n]), alone[n].harm - price * alone[n].saving)
        )
        best = appraise(order[:count])
        while True:
            reserves = [name for name in order[: count + _RESERVES] if name not in best.closed]
            swaps = itertools.product(sorted(best.closed), reserves)
            better = min(
                (appraise(best.closed - {out} | {new}) for out, new in swaps),
                key=score,
                default=best,
            )
            if score(better) >= score(best):
                return best
            best = better

    def priced(price: float) -> Appraisal:
        return improve(price, lambda plan: plan.harm - price * plan.saving)

    ratios = sorted(plan.ratio for plan in alone.values())
    prices = [0.0, *np.quantile(ratios, np.linspace(0.1, 0.9, _SAVINGS_TRIED - 1)).tolist()]
    for done, price in enumerate(prices):
        priced(price)
        if progress:
            progress(done + 1, len(prices) + 2)
    improve(ratios[count - 1], lambda plan: plan.ratio)
    # The least harm among the sets that save as much as the spreadsheet's.
    floor = emptiest(appraise, candidates, count).saving
    enough = next((price for price in prices if priced(price).saving >= floor), prices[-1])
    improve(enough, lambda plan: plan.harm + 1e3 * max(0.0, floor - plan.saving))
    if progress:
        progress(len(prices) + 2, len(prices) + 2)
    found = [plan for plan in appraise.appraised if len(plan.closed) == count and is_allowed(plan)]
    return sorted(found, key=lambda plan: (plan.ratio, sorted(plan.closed)))


def frontier(plans: Sequence[Appraisal]) -> list[Appraisal]:
    """Those that no other beats on both saving and harm, from the least saving to the most."""
    kept: list[Appraisal] = []
    for plan in sorted(plans, key=lambda plan: (-plan.saving, plan.harm)):
        if not kept or plan.harm < kept[-1].harm:
            kept.append(plan)
    return kept[::-1]
