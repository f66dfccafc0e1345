"""Households' choices of a neighbourhood and a school, and their votes, by the built-in rules.

An option is 3 * neighbourhood + school, where 0 is public, 1 Catholic and 2 other private.
Utilities are logarithms over the spread of tastes, so their exponentials are logit weights.

Under a policy a household keeps its taste shocks. With weights w before and w' after, options
sorted by falling u = w / w', and omega[k] = sum of max(w, w' u[k]) (de Palma and Kilani, 2011):

    P(i, then i) = w[i] / omega[i]
    P(i, then j) = w[i] w'[j] * sum of (u[k] - u[k+1]) / (omega[k] omega[k+1]), i <= k < j
"""

from typing import Any, NamedTuple

import numpy as np

from schoolmarket.abm.kernels.jit import Floats, Ints, kernel

VOTE_STEP, VOTE_BINS = 0.002, 2500  # ideal tax rates are counted on this grid
FLOOR = -200.0  # of a log weight against the best, which stands in for "cannot afford"
NEGLIGIBLE = 1e-13
EVEN = 0.005  # dollars: a smaller gain is no win
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)
MOVED, BETTER, WINS, GAIN, WINNERS_WEALTH = range(5)


class People(NamedTuple):
    """Every kind of household owns houses of every neighbourhood, in proportion."""

    incomes: Floats  # [income], equally common
    religions: Floats  # [religion], shares
    catholic_pull: Floats  # [religion], the factor on a Catholic school's logit weight
    houses: Floats  # [neighbourhood], shares
    school: float  # alpha
    consumption: float  # beta
    peers: float  # rho
    spread: float  # b


class Offer(NamedTuple):
    """What households take as given. Arrays are by neighbourhood unless noted."""

    district: Ints
    amenity: Floats  # the log of housing quality, times its weight
    price: Floats
    tax: Floats
    public: Floats  # the public school's quality
    crowding: Floats  # state aid over the tax base a student
    match: Floats  # a Catholic school's spending over its tuition
    voucher: Floats  # [income, school]
    income_tax: float


class Totals(NamedTuple):
    """As shares of all households."""

    chosen: Floats  # [income, religion, option]
    tuition: Floats  # [option], summed over those who choose it
    quality: Floats  # [income, option], likewise
    votes: Floats  # [district, bin]


@kernel
def _tuition(people: People, left: float, voucher: float) -> float:
    """A club of equals sets it, and never below the voucher, whose change nobody may keep."""
    share = people.school * (1 - people.peers)
    return max(share / (share + people.consumption) * (left + voucher), voucher, 1e-9)


@kernel
def _face(
    people: People, offer: Offer, income: int, wealth: float, only: int, seen: Floats
) -> None:
    """Fill `seen` [3, option] with utility, tuition and school quality. `only` bars all moves."""
    peers = people.peers * np.log(people.incomes[income])
    for place in range(len(offer.price)):
        left = wealth - (1 + offer.tax[place]) * offer.price[place]
        for school in range(3):
            option = 3 * place + school
            voucher = offer.voucher[income, school]
            if left <= 0 or (only >= 0 and place != only):
                seen[0, option] = -np.inf
                seen[1, option] = 0.0
                seen[2, option] = 0.0
                continue
            tuition = 0.0
            quality = offer.public[place]
            if school:
                tuition = _tuition(people, left, voucher)
                spending = tuition * (offer.match[place] if school == 1 else 1.0)
                quality = np.exp(peers + (1 - people.peers) * np.log(spending))
            spent = np.log(max(left + voucher - tuition, 1e-300))
            utility = people.school * np.log(quality) + people.consumption * spent
            seen[0, option] = (utility + offer.amenity[place]) / people.spread
            seen[1, option] = tuition
            seen[2, option] = quality


@kernel
def _weights(utility: Floats) -> Floats:
    best = max(utility.max(), -1e300)
    weights: Floats = np.exp(np.maximum(utility - best, FLOOR))
    return weights


@kernel
def _with_religion(weights: Floats, pull: float, out: Floats) -> None:
    for option in range(len(weights)):
        out[option] = weights[option] * (pull if option % 3 == 1 else 1.0)


@kernel
def no_totals(people: People, offer: Offer) -> Totals:
    incomes = len(people.incomes)
    options = 3 * len(offer.price)
    return Totals(
        np.zeros((incomes, len(people.religions), options)),
        np.zeros(options),
        np.zeros((incomes, options)),
        np.zeros((offer.district.max() + 1, VOTE_BINS)),
    )


@kernel
def _tally(
    people: People,
    offer: Offer,
    income: int,
    wealth: float,
    seen: Floats,
    mass: Floats,
    totals: Totals,
) -> None:
    """Private schools' families want no tax. The others weigh spending against consumption."""
    share = people.school * (1 - people.peers)
    for option in range(len(mass)):
        totals.tuition[option] += mass[option] * seen[1, option]
        totals.quality[income, option] += mass[option] * seen[2, option]
        place = option // 3
        ideal = 0.0
        if option % 3 == 0:
            means = share * (wealth / offer.price[place] - 1)
            ideal = (means - people.consumption * offer.crowding[place]) / (
                share + people.consumption
            )
        at = min(max(ideal / VOTE_STEP, 0.0), VOTE_BINS - 1.001)
        totals.votes[offer.district[place], int(at)] += mass[option] * (1 - at % 1)
        totals.votes[offer.district[place], int(at) + 1] += mass[option] * (at % 1)


@kernel
def choose(people: People, offer: Offer) -> Totals:
    """The benchmark, in which each household sells the house that it was endowed with."""
    totals = no_totals(people, offer)
    options = 3 * len(offer.price)
    seen = np.empty((3, options))
    own = np.empty(options)
    mass = np.empty(options)
    for home in range(len(offer.price)):
        for income in range(len(people.incomes)):
            wealth = (1 - offer.income_tax) * people.incomes[income] + offer.price[home]
            _face(people, offer, income, wealth, -1, seen)
            weights = _weights(seen[0])
            mass[:] = 0.0
            for religion in range(len(people.religions)):
                _with_religion(weights, people.catholic_pull[religion], own)
                each = (
                    people.houses[home]
                    * people.religions[religion]
                    / len(people.incomes)
                    / own.sum()
                )
                for option in range(options):
                    mass[option] += each * own[option]
                    totals.chosen[income, religion, option] += each * own[option]
            _tally(people, offer, income, wealth, seen, mass, totals)
    return totals


@kernel
def _switch(
    before: Floats, after: Floats, order: Ints, origins: Any, scratch: Floats, out: Floats
) -> None:
    """The chance of choosing one of `origins` (a first and an end), and then each option."""
    later = scratch
    total = 0.0
    for rank in range(len(order) - 1, -1, -1):
        later[rank], total = total, total + after[order[rank]]
    earlier = left = flow = last_ratio = last_inverse = 0.0
    for rank in range(len(order)):
        option = order[rank]
        earlier = earlier + before[option]
        ratio = before[option] / after[option]
        inverse = 1 / (earlier + later[rank] * ratio)
        flow += left * max(last_ratio - ratio, 0.0) * last_inverse * inverse
        out[option] = flow * after[option]
        if origins[0] <= option < origins[1]:
            out[option] += before[option] * inverse
            left += before[option]
        last_ratio = ratio
        last_inverse = inverse


@kernel
def switch_all(
    people: People, old: Floats, new: Floats, shares: Floats, first: Ints, count: int
) -> Floats:
    """`_switch` for rows of weights, times `shares` [row, religion], as [row, religion, option]."""
    rows, options = old.shape
    mass = np.empty((rows, len(people.religions), options))
    before = np.empty(options)
    after = np.empty(options)
    scratch = np.empty(options)
    out = np.empty(options)
    for row in range(rows):
        order = np.argsort(new[row] / old[row])
        for religion in range(len(people.religions)):
            _with_religion(old[row], people.catholic_pull[religion], before)
            _with_religion(new[row], people.catholic_pull[religion], after)
            _switch(before, after, order, (first[row], first[row] + count), scratch, out)
            for option in range(options):
                mass[row, religion, option] = shares[row, religion] * out[option]
    return mass


@kernel
def _wealths(people: People, past: Offer, offer: Offer, home: int, income: int, origin: int) -> Any:
    """Before and after: the owner of a benchmark house has its capital gain."""
    pay = people.incomes[income]
    sold = past.price[home]
    gain = offer.price[origin] - past.price[origin]
    return (1 - past.income_tax) * pay + sold, (1 - offer.income_tax) * pay + sold + gain


@kernel
def choose_again(people: People, past: Offer, offer: Offer, moving: bool) -> Totals:
    """A policy's choices, for households that chose their benchmark homes under `past`."""
    totals = no_totals(people, offer)
    places = len(offer.price)
    then = np.empty((3, 3 * places))
    seen = np.empty((3, 3 * places))
    work = np.empty((5, 3 * places))
    before = work[0]
    after = work[1]
    scratch = work[2]
    out = work[3]
    mass = work[4]
    for home in range(places):
        for income in range(len(people.incomes)):
            _face(people, past, income, _wealths(people, past, offer, home, income, 0)[0], -1, then)
            old = _weights(then[0])
            for origin in range(places):
                if old[3 * origin : 3 * origin + 3].sum() < NEGLIGIBLE:
                    continue
                wealth = _wealths(people, past, offer, home, income, origin)[1]
                _face(people, offer, income, wealth, -1 if moving else origin, seen)
                new = _weights(seen[0])
                order = np.argsort(new / old)
                mass[:] = 0.0
                for religion in range(len(people.religions)):
                    _with_religion(old, people.catholic_pull[religion], before)
                    _with_religion(new, people.catholic_pull[religion], after)
                    _switch(before, after, order, (3 * origin, 3 * origin + 3), scratch, out)
                    each = people.houses[home] * people.religions[religion] / len(people.incomes)
                    for option in range(3 * places):
                        mass[option] += each * out[option]
                        totals.chosen[income, religion, option] += each * out[option]
                _tally(people, offer, income, wealth, seen, mass, totals)
    return totals


@kernel
def _needed(people: People, offer: Offer, income: int, option: int, utility: float) -> float:
    """The wealth at which an option gives a utility."""
    place = option // 3
    school = option % 3
    share = people.school * (1 - people.peers)
    rest = utility * people.spread - offer.amenity[place]
    voucher = offer.voucher[income, school]
    cost = (1 + offer.tax[place]) * offer.price[place]
    if school == 0:
        return float(
            cost + np.exp((rest - people.school * np.log(offer.public[place])) / people.consumption)
        )
    rest -= people.school * people.peers * np.log(people.incomes[income])
    rest -= share * np.log(offer.match[place] if school == 1 else 1.0)
    ratio = share / people.consumption  # of tuition to consumption, above the voucher
    spent = np.exp((rest - share * np.log(ratio)) / (share + people.consumption))
    if ratio * spent >= voucher:
        return float(cost + (1 + ratio) * spent - voucher)
    return float(cost + np.exp((rest - share * np.log(voucher)) / people.consumption))


@kernel
def _not_gaining(people: People, then: Floats, now: Floats, option: int, out: Floats) -> None:
    """By religion, the chance that `option` beats all options both before and after."""
    others = catholic = 0.0
    for each in range(len(then)):
        weight = np.exp(min(max(then[each], now[each]) - then[option], -FLOOR))
        others = others + weight * (each % 3 != 1)
        catholic = catholic + weight * (each % 3 == 1)
    for religion in range(len(out)):
        pull = people.catholic_pull[religion]
        out[religion] = (pull if option % 3 == 1 else 1.0) / (others + catholic * pull)


@kernel
def follow(people: People, past: Offer, offer: Offer, moving: bool) -> tuple[Floats, Floats]:
    """Switches [income, religion, school before, school after], and sums [income, religion, 5].

    A household's gain is its compensating variation. It is at least what its old choice gives,
    and the chance that it is more has a closed form (Dagsvik and Karlstrom, 2005).
    """
    incomes = len(people.incomes)
    religions = len(people.religions)
    places = len(offer.price)
    switches = np.zeros((incomes, religions, 3, 3))
    sums = np.zeros((incomes, religions, 5))
    then = np.empty((3, 3 * places))
    seen = np.empty((3, 3 * places))
    work = np.empty((5, 3 * places))
    before = work[0]
    after = work[1]
    scratch = work[2]
    out = work[3]
    least = work[4]
    chose = np.empty(religions)
    losing = np.empty(religions)
    for home, income, origin in np.ndindex(places, incomes, places):
        was, wealth = _wealths(people, past, offer, home, income, origin)
        if origin == 0:
            _face(people, past, income, was, -1, then)
        old = _weights(then[0])
        only = -1 if moving else origin
        if old[3 * origin : 3 * origin + 3].sum() < 1e-10:
            continue
        each = people.houses[home] * people.religions / incomes
        _face(people, offer, income, wealth, only, seen)
        new = _weights(seen[0])
        quality = seen[2].copy()
        now = seen[0].copy()
        order = np.argsort(new / old)
        most = -np.inf
        for option in range(3 * places):
            # An option that was out of reach still counts from where it starts to matter.
            least[option] = wealth - _needed(
                people, offer, income, option, max(then[0, option], then[0].max() - 20)
            )
            if only < 0 or option // 3 == only:
                most = max(most, least[option])
        for option in range(3 * origin, 3 * origin + 3):
            if old[option] < 1e-10:
                continue
            _not_gaining(people, then[0], then[0], option, chose)
            for religion in range(religions):
                _with_religion(old, people.catholic_pull[religion], before)
                _with_religion(new, people.catholic_pull[religion], after)
                _switch(before, after, order, (option, option + 1), scratch, out)
                for to in range(3 * places):
                    mass = each[religion] * out[to]
                    switches[income, religion, option % 3, to % 3] += mass
                    sums[income, religion, MOVED] += mass * (to // 3 != origin)
                    sums[income, religion, BETTER] += mass * (quality[to] > then[2, option] + EVEN)
            own = wealth - _needed(people, offer, income, option, then[0, option])
            _not_gaining(people, then[0], now, option, losing)
            winners = each * (chose - losing * (own <= EVEN)) * (most > EVEN or own > EVEN)
            sums[income, :, WINS] += winners
            sums[income, :, WINNERS_WEALTH] += winners * (people.incomes[income] + past.price[home])
            sums[income, :, GAIN] += each * chose * own
            for node in range(len(NODES) if most > own + EVEN else 0):
                part = (1 + NODES[node]) / 2  # squared, as most of the mass lies near `own`
                _face(people, offer, income, wealth - own - (most - own) * part**2, only, seen)
                _not_gaining(people, then[0], seen[0], option, losing)
                sums[income, :, GAIN] += (
                    each * (chose - losing) * (most - own) * part * WEIGHTS[node]
                )
    return switches, sums
