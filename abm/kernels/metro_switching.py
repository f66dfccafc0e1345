"""The chance that a household of the metropolis switches from one option to another.

Under a policy a household keeps its taste shocks. With weights w before and w' after, options
sorted by falling u = w / w', and omega[k] = sum of max(w, w' u[k]) (de Palma and Kilani, 2011):

    P(i, then i) = w[i] / omega[i]
    P(i, then j) = w[i] w'[j] * sum of (u[k] - u[k+1]) / (omega[k] omega[k+1]), i <= k < j
"""

import numpy as np

from schoolmarket.abm.kernels.jit import Floats, Ints, kernel
from schoolmarket.abm.kernels.metro_options import People, catholic_flags

# The rows of a ranking. For each religion, omega is _OTHERS plus its pull times _CATHOLIC.
_RATIO, _OTHERS, _CATHOLIC, _LEFT_OTHERS, _LEFT_CATHOLIC, _FLOW, _CATHOLIC_FLOW = range(7)


@kernel
def sort_falling(keys: Floats, order: Ints) -> None:
    """Sort both by falling key. By insertion, as similar households leave them nearly in order."""
    for end in range(1, len(keys)):
        key = keys[end]
        if keys[end - 1] < key:
            item = order[end]
            at = end
            while at > 0 and keys[at - 1] < key:
                keys[at] = keys[at - 1]
                order[at] = order[at - 1]
                at -= 1
            keys[at] = key
            order[at] = item


@kernel
def rank_options(
    old: Floats, new: Floats, is_catholic: Floats, order: Ints, ranking: Floats
) -> None:
    """Put `order` right for these weights, and fill the ratios and the two parts of omega."""
    for rank in range(len(order)):
        option = np.uint64(order[rank])  # unsigned, which spares the check for a negative index
        ranking[_RATIO, rank] = old[option] / new[option]
    sort_falling(ranking[_RATIO], order)
    others = catholic = 0.0
    for rank in range(len(order) - 1, -1, -1):
        option = np.uint64(order[rank])
        ranking[_OTHERS, rank] = others * ranking[_RATIO, rank]
        ranking[_CATHOLIC, rank] = catholic * ranking[_RATIO, rank]
        others += new[option] * (1 - is_catholic[option])
        catholic += new[option] * is_catholic[option]
    others = catholic = 0.0
    for rank in range(len(order)):
        option = np.uint64(order[rank])
        others += old[option] * (1 - is_catholic[option])
        catholic += old[option] * is_catholic[option]
        ranking[_OTHERS, rank] += others
        ranking[_CATHOLIC, rank] += catholic


@kernel
def switch(
    pulls: Floats,
    sizes: Floats,
    old: Floats,
    new: Floats,
    is_catholic: Floats,
    order: Ints,
    ranking: Floats,
    origins: tuple[int, int],
    out: Floats,
) -> None:
    """Fill `out` with those who chose one of `origins` (a first and an end), and then each option.

    They are summed over some religions, of the given `pulls` and `sizes`.
    """
    for rank in range(len(order)):
        out[rank] = 0.0
        for row in (_LEFT_OTHERS, _LEFT_CATHOLIC, _FLOW, _CATHOLIC_FLOW):
            ranking[row, rank] = 0.0
    start = len(order)
    for rank in range(len(order)):
        option = order[rank]
        if origins[0] <= option < origins[1]:
            start = min(start, rank)
            left = ranking[_LEFT_CATHOLIC if is_catholic[option] else _LEFT_OTHERS, rank:]
            weight = old[option]
            for later in range(len(left)):
                left[later] += weight
            for religion in range(len(pulls)):
                pull = pulls[religion]
                omega = ranking[_OTHERS, rank] + pull * ranking[_CATHOLIC, rank]
                stays = weight * (pull if is_catholic[option] else 1.0) / omega
                out[option] += sizes[religion] * stays
    # Nobody switches to an option that ranks before all of `origins`.
    options = order[start:]
    ratios = ranking[_RATIO, start:]
    others = ranking[_OTHERS, start:]
    catholic = ranking[_CATHOLIC, start:]
    from_others = ranking[_LEFT_OTHERS, start:]
    from_catholic = ranking[_LEFT_CATHOLIC, start:]
    flows = ranking[_FLOW, start:]
    catholic_flows = ranking[_CATHOLIC_FLOW, start:]
    for religion in range(len(pulls)):
        pull = pulls[religion]
        size = sizes[religion]
        for k in range(len(others) - 1):
            omegas = (others[k] + pull * catholic[k]) * (others[k + 1] + pull * catholic[k + 1])
            step = size * (from_others[k] + pull * from_catholic[k]) / omegas
            flows[k] += step
            catholic_flows[k] += step * pull
    flow = catholic_flow = 0.0
    for k in range(len(others) - 1):
        fall = ratios[k] - ratios[k + 1]
        flow += fall * flows[k]
        catholic_flow += fall * catholic_flows[k]
        to = np.uint64(options[k + 1])
        out[to] += new[to] * (is_catholic[to] * catholic_flow + (1 - is_catholic[to]) * flow)


@kernel
def switch_all(
    people: People, old: Floats, new: Floats, shares: Floats, first: Ints, count: int
) -> Floats:
    """`switch` for rows of weights, times `shares` [row, religion], as [row, religion, option]."""
    rows, options = old.shape
    mass = np.empty((rows, len(people.religions), options))
    is_catholic = catholic_flags(options)
    order = np.arange(options)
    ranking = np.empty((7, options))
    for row in range(rows):
        before = old[row]
        after = new[row]
        origins = (first[row], first[row] + count)
        rank_options(before, after, is_catholic, order, ranking)
        for religion in range(len(people.religions)):
            pull = people.catholic_pull[religion : religion + 1]
            size = shares[row, religion : religion + 1]
            out = mass[row, religion]
            switch(pull, size, before, after, is_catholic, order, ranking, origins, out)
    return mass
