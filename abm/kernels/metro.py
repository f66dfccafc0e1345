"""Households' choices of a neighbourhood and a school, and their votes, by the built-in rules.

An option is 3 * neighbourhood + school, where 0 is public, 1 Catholic and 2 other private.
Utilities are logarithms over the spread of tastes, so their exponentials are logit weights.

Under a policy a household keeps its taste shocks. With weights w before and w' after, options
sorted by falling u = w / w', and omega[k] = sum of max(w, w' u[k]) (de Palma and Kilani, 2011):

    P(i, then i) = w[i] / omega[i]
    P(i, then j) = w[i] w'[j] * sum of (u[k] - u[k+1]) / (omega[k] omega[k+1]), i <= k < j

A policy has a row of options for each endowed house, income and first home, so time grows with
the cube of the neighbourhoods. The loops over a row are written so that they vectorise.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from schoolmarket.abm.kernels.jit import Floats, Ints, kernel

VOTE_STEP, VOTE_BINS = 0.002, 2500  # ideal tax rates are counted on this grid
FLOOR = -200.0  # of a log weight against the best, which stands in for "cannot afford"
NEGLIGIBLE = 1e-13
EVEN = 0.005  # dollars: a smaller gain is no win
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)
MOVED, BETTER, WINS, GAIN, WINNERS_WEALTH = range(5)

# The rows of a menu, which says what each option is to one income. A family either pays just the
# voucher, or tops it up. Its utility is a base plus a slope times the log of what it can spend.
_COST, _VOUCHER, _TOP_UP_FROM, _BASE, _TOPPED_BASE, _QUALITY, _TOPPED_QUALITY = range(7)
# The rows of a ranking. For each religion, omega is _OTHERS plus its pull times _CATHOLIC.
_RATIO, _OTHERS, _CATHOLIC, _LEFT_OTHERS, _LEFT_CATHOLIC, _FLOW, _CATHOLIC_FLOW = range(7)

_LOG_2 = math.log(2)
_EXP_SERIES = tuple(_LOG_2**power / math.factorial(power) for power in range(13, -1, -1))
_LOG_SERIES = tuple(2 / power for power in range(19, 0, -2))
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))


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
def _exp(x: float) -> float:
    """For |x| under 700. The C library's is a call, which keeps a loop from vectorising."""
    doublings = x * (1 / _LOG_2)
    whole = np.floor(doublings + 0.5)
    total = 0.0
    for coefficient in _EXP_SERIES:
        total = total * (doublings - whole) + coefficient
    return float(total * np.int64((np.int32(whole) + 1023) << 52).view(np.float64))


@kernel
def _log(x: float) -> float:
    """Likewise, for a positive x. It is split into a power of two and a factor near 1."""
    bits = np.float64(x).view(np.int64)
    doublings = (bits - _ROOT_HALF_BITS) >> 52
    factor = np.int64(bits - (doublings << 52)).view(np.float64)
    odd = (factor - 1) / (factor + 1)
    total = 0.0
    for coefficient in _LOG_SERIES:
        total = total * (odd * odd) + coefficient
    return float(total * odd + np.int32(doublings) * _LOG_2)


@kernel
def _slopes(people: People) -> tuple[float, float, float]:
    """Return utility's slope, its slope for those who top up, and what share they pay as tuition.

    A club of equals sets tuition, and never below the voucher, whose change nobody may keep.
    """
    spending = people.school * (1 - people.peers)
    both = spending + people.consumption
    return people.consumption / people.spread, both / people.spread, spending / both


@kernel
def _menu(people: People, offer: Offer, income: int) -> Floats:
    """Return all about each option that does not depend on a household's wealth."""
    share = _slopes(people)[2]
    peers = people.incomes[income] ** people.peers
    menu = np.zeros((7, 3 * len(offer.price)))
    for option in range(menu.shape[1]):
        place = option // 3
        school = option % 3
        menu[_COST, option] = (1 + offer.tax[place]) * offer.price[place]
        menu[_TOP_UP_FROM, option] = np.inf
        quality = offer.public[place]
        if school:
            voucher = offer.voucher[income, school]
            match = offer.match[place] if school == 1 else 1.0
            quality = peers * (match * max(voucher, 1e-9)) ** (1 - people.peers)
            topped = peers * (match * share) ** (1 - people.peers)
            utility = people.school * np.log(topped) + people.consumption * np.log(1 - share)
            menu[_VOUCHER, option] = voucher
            menu[_TOP_UP_FROM, option] = voucher / share
            menu[_TOPPED_QUALITY, option] = topped
            menu[_TOPPED_BASE, option] = (utility + offer.amenity[place]) / people.spread
        utility = people.school * np.log(quality)
        menu[_QUALITY, option] = quality
        menu[_BASE, option] = (utility + offer.amenity[place]) / people.spread
    return menu


@kernel
def _confined(menu: Floats, place: int) -> Floats:
    """Return the menu of those who may not leave a neighbourhood."""
    confined = menu.copy()
    for option in range(menu.shape[1]):
        if option // 3 != place:
            confined[_COST, option] = np.inf
    return confined


@kernel
def _utilities(people: People, menu: Floats, wealth: float, out: Floats) -> None:
    slope, topped_slope, _ = _slopes(people)
    for option in range(len(out)):
        left = wealth - menu[_COST, option]
        with_voucher = left + menu[_VOUCHER, option]
        tops_up = with_voucher >= menu[_TOP_UP_FROM, option]
        spent = _log(with_voucher if tops_up else left)
        plain = menu[_BASE, option] + slope * spent
        topped = menu[_TOPPED_BASE, option] + topped_slope * spent
        out[option] = (topped if tops_up else plain) if left > 0 else -np.inf


@kernel
def _tuitions(people: People, menu: Floats, wealth: float, out: Floats) -> None:
    share = _slopes(people)[2]
    for option in range(len(out)):
        left = wealth - menu[_COST, option]
        voucher = menu[_VOUCHER, option]
        tops_up = left + voucher >= menu[_TOP_UP_FROM, option]
        out[option] = (share * (left + voucher) if tops_up else voucher) if left > 0 else 0.0


@kernel
def _qualities(people: People, menu: Floats, wealth: float, out: Floats) -> None:
    for option in range(len(out)):
        left = wealth - menu[_COST, option]
        with_voucher = max(left + menu[_VOUCHER, option], 1e-300)
        tops_up = with_voucher >= menu[_TOP_UP_FROM, option]
        plain = menu[_QUALITY, option]
        topped = menu[_TOPPED_QUALITY, option] * _exp((1 - people.peers) * _log(with_voucher))
        out[option] = (topped if tops_up else plain) if left > 0 else 0.0


@kernel
def _greatest(values: Floats) -> float:
    greatest = -1e300
    for place in range(len(values)):
        greatest = max(greatest, values[place])
    return greatest


@kernel
def _weights(utility: Floats, out: Floats) -> None:
    best = _greatest(utility)
    for option in range(len(out)):
        out[option] = _exp(max(utility[option] - best, FLOOR))


@kernel
def _catholic_flags(options: int) -> Floats:
    flags = np.zeros(options)
    for option in range(1, options, 3):
        flags[option] = 1.0
    return flags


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
    tuition: Floats,
    quality: Floats,
    mass: Floats,
    totals: Totals,
) -> None:
    """Private schools' families want no tax. The others weigh spending against consumption."""
    for option in range(len(mass)):
        totals.tuition[option] += mass[option] * tuition[option]
        totals.quality[income, option] += mass[option] * quality[option]
    share = people.school * (1 - people.peers)
    per_step = 1 / ((share + people.consumption) * VOTE_STEP)
    for place in range(len(offer.price)):
        means = share * (wealth / offer.price[place] - 1)
        ideal = (means - people.consumption * offer.crowding[place]) * per_step
        at = min(ideal, VOTE_BINS - 1.001) if ideal > 0 else 0.0
        below = int(at)
        public = mass[3 * place]
        district = offer.district[place]
        totals.votes[district, 0] += mass[3 * place + 1] + mass[3 * place + 2]
        totals.votes[district, below] += public * (1 - (at - below))
        totals.votes[district, below + 1] += public * (at - below)


@kernel
def choose(people: People, offer: Offer) -> Totals:
    """The benchmark, in which each household sells the house that it was endowed with."""
    totals = no_totals(people, offer)
    options = 3 * len(offer.price)
    is_catholic = _catholic_flags(options)
    utility = np.empty(options)
    weights = np.empty(options)
    tuition = np.empty(options)
    quality = np.empty(options)
    for income in range(len(people.incomes)):
        menu = _menu(people, offer, income)
        for home in range(len(offer.price)):
            wealth = (1 - offer.income_tax) * people.incomes[income] + offer.price[home]
            _utilities(people, menu, wealth, utility)
            _weights(utility, weights)
            others = catholic = 0.0
            for option in range(options):
                others += weights[option] * (1 - is_catholic[option])
                catholic += weights[option] * is_catholic[option]
            mass = np.zeros(options)
            for religion in range(len(people.religions)):
                pull = people.catholic_pull[religion]
                size = people.houses[home] * people.religions[religion] / len(people.incomes)
                each = size / (others + pull * catholic)
                for option in range(options):
                    chosen = each * weights[option] * (pull if is_catholic[option] else 1.0)
                    mass[option] += chosen
                    totals.chosen[income, religion, option] += chosen
            _tuitions(people, menu, wealth, tuition)
            _qualities(people, menu, wealth, quality)
            _tally(people, offer, income, wealth, tuition, quality, mass, totals)
    return totals


@kernel
def _sort(keys: Floats, order: Ints) -> None:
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
def _rank(old: Floats, new: Floats, is_catholic: Floats, order: Ints, ranking: Floats) -> None:
    """Put `order` right for these weights, and fill the ratios and the two parts of omega."""
    for rank in range(len(order)):
        option = np.uint64(order[rank])  # unsigned, which spares the check for a negative index
        ranking[_RATIO, rank] = old[option] / new[option]
    _sort(ranking[_RATIO], order)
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
def _switch(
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
    """`_switch` for rows of weights, times `shares` [row, religion], as [row, religion, option]."""
    rows, options = old.shape
    mass = np.empty((rows, len(people.religions), options))
    is_catholic = _catholic_flags(options)
    order = np.arange(options)
    ranking = np.empty((7, options))
    for row in range(rows):
        before = old[row]
        after = new[row]
        origins = (first[row], first[row] + count)
        _rank(before, after, is_catholic, order, ranking)
        for religion in range(len(people.religions)):
            pull = people.catholic_pull[religion : religion + 1]
            size = shares[row, religion : religion + 1]
            out = mass[row, religion]
            _switch(pull, size, before, after, is_catholic, order, ranking, origins, out)
    return mass


@kernel
def _wealths(people: People, past: Offer, offer: Offer, home: int, income: int, origin: int) -> Any:
    """Before and after: the owner of a benchmark house has its capital gain."""
    pay = people.incomes[income]
    sold = past.price[home]
    gain = offer.price[origin] - past.price[origin]
    return (1 - past.income_tax) * pay + sold, (1 - offer.income_tax) * pay + sold + gain


@kernel
def _by_capital_gain(past: Offer, offer: Offer) -> Ints:
    """Return the neighbourhoods in an order in which each one's owners are much like the last's."""
    places = np.arange(len(offer.price))
    gains = np.empty(len(places))
    for place in range(len(places)):
        gains[place] = offer.price[place] - past.price[place]
    _sort(gains, places)
    return places


@kernel
def choose_again(people: People, past: Offer, offer: Offer, moving: bool, in_full: bool) -> Totals:
    """A policy's choices, for households that chose their benchmark homes under `past`.

    Unless `in_full`, which takes several times as long, everyone is counted under the first
    religion and the totals have no school quality.
    """
    totals = no_totals(people, offer)
    options = 3 * len(offer.price)
    together = 1 if in_full else len(people.religions)
    origins = _by_capital_gain(past, offer)
    is_catholic = _catholic_flags(options)
    order = np.arange(options)
    ranking = np.empty((7, options))
    sizes = np.empty(len(people.religions))
    utility = np.empty(options)
    old = np.empty(options)
    new = np.empty(options)
    tuition = np.empty(options)
    quality = np.zeros(options)
    out = np.empty(options)
    mass = np.empty(options)
    for income in range(len(people.incomes)):
        past_menu = _menu(people, past, income)
        whole_menu = _menu(people, offer, income)
        for home in range(len(offer.price)):
            for religion in range(len(sizes)):
                share = people.houses[home] * people.religions[religion]
                sizes[religion] = share / len(people.incomes)
            was = _wealths(people, past, offer, home, income, 0)[0]
            _utilities(people, past_menu, was, utility)
            _weights(utility, old)
            for origin in origins:
                first = 3 * origin
                if old[first] + old[first + 1] + old[first + 2] < NEGLIGIBLE:
                    continue
                menu = whole_menu if moving else _confined(whole_menu, origin)
                wealth = _wealths(people, past, offer, home, income, origin)[1]
                _utilities(people, menu, wealth, utility)
                _weights(utility, new)
                _rank(old, new, is_catholic, order, ranking)
                mass[:] = 0.0
                for religion in range(0, len(sizes), together):
                    pulls = people.catholic_pull[religion : religion + together]
                    some = sizes[religion : religion + together]
                    own = (first, first + 3)
                    _switch(pulls, some, old, new, is_catholic, order, ranking, own, out)
                    for option in range(options):
                        mass[option] += out[option]
                        totals.chosen[income, religion, option] += out[option]
                _tuitions(people, menu, wealth, tuition)
                if in_full:
                    _qualities(people, menu, wealth, quality)
                _tally(people, offer, income, wealth, tuition, quality, mass, totals)
    return totals


@kernel
def _needed(people: People, menu: Floats, option: int, utility: float) -> float:
    """The wealth at which an option gives a utility."""
    slope, topped_slope, _ = _slopes(people)
    if option % 3:
        with_voucher = np.exp((utility - menu[_TOPPED_BASE, option]) / topped_slope)
        if with_voucher >= menu[_TOP_UP_FROM, option]:
            return float(menu[_COST, option] + with_voucher - menu[_VOUCHER, option])
    return float(menu[_COST, option] + np.exp((utility - menu[_BASE, option]) / slope))


@kernel
def _not_gaining(
    people: People, then: Floats, now: Floats, is_catholic: Floats, option: int, out: Floats
) -> None:
    """By religion, the chance that `option` beats all options both before and after."""
    others = catholic = 0.0
    had = then[option]
    for each in range(len(then)):
        weight = _exp(min(max(max(then[each], now[each]) - had, FLOOR), -FLOOR))
        others += weight * (1 - is_catholic[each])
        catholic += weight * is_catholic[each]
    for religion in range(len(out)):
        pull = people.catholic_pull[religion]
        out[religion] = (pull if option % 3 == 1 else 1.0) / (others + catholic * pull)


@kernel
def _most_spare(people: People, menu: Floats, then: Floats, wealth: float) -> float:
    """Return the most that a household could pay and still like some option as well as before."""
    # An option that was out of reach still counts from where it starts to matter.
    least = _greatest(then) - 20
    most = -np.inf
    for option in range(len(then)):
        most = max(most, wealth - _needed(people, menu, option, max(then[option], least)))
    return most


@kernel
def _gains(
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
    own = wealth - _needed(people, menu, option, then[option])
    _utilities(people, menu, wealth, now)
    _not_gaining(people, then, then, is_catholic, option, chose)
    _not_gaining(people, then, now, is_catholic, option, losing)
    for religion in range(religions):
        gains[religion] = chose[religion] * own
        if max(most, own) > EVEN:
            winners[religion] = chose[religion] - losing[religion] * (own <= EVEN)
    for node in range(len(NODES) if most > own + EVEN else 0):
        part = (1 + NODES[node]) / 2  # squared, as most of the mass lies near `own`
        _utilities(people, menu, wealth - own - (most - own) * part**2, now)
        _not_gaining(people, then, now, is_catholic, option, losing)
        width = (most - own) * part * WEIGHTS[node]
        for religion in range(religions):
            gains[religion] += (chose[religion] - losing[religion]) * width
    return winners, gains


@kernel
def _count_switches(
    mass: Floats, quality: Floats, better: float, origin: int, flows: Floats, sums: Floats
) -> None:
    """Add `mass`, who came from one option, to `flows` [school] and to two of the `sums`."""
    moved = improved = 0.0
    for school in range(3):
        flow = 0.0
        for place in range(len(mass) // 3):
            option = 3 * place + school
            flow += mass[option]
            moved += mass[option] * (place != origin)
            improved += mass[option] * (quality[option] > better)
        flows[school] += flow
    sums[MOVED] += moved
    sums[BETTER] += improved


@kernel
def follow(people: People, past: Offer, offer: Offer, moving: bool) -> tuple[Floats, Floats]:
    """Switches [income, religion, school before, school after], and sums [income, religion, 5]."""
    incomes = len(people.incomes)
    religions = len(people.religions)
    options = 3 * len(offer.price)
    switches = np.zeros((incomes, religions, 3, 3))
    sums = np.zeros((incomes, religions, 5))
    origins = _by_capital_gain(past, offer)
    is_catholic = _catholic_flags(options)
    order = np.arange(options)
    ranking = np.empty((7, options))
    size = np.empty(1)
    then = np.empty(options)
    now = np.empty(options)
    old = np.empty(options)
    new = np.empty(options)
    old_quality = np.empty(options)
    quality = np.empty(options)
    out = np.empty(options)
    for income in range(incomes):
        past_menu = _menu(people, past, income)
        whole_menu = _menu(people, offer, income)
        for home in range(len(offer.price)):
            was = _wealths(people, past, offer, home, income, 0)[0]
            untaxed_wealth = people.incomes[income] + past.price[home]
            _utilities(people, past_menu, was, then)
            _weights(then, old)
            _qualities(people, past_menu, was, old_quality)
            for origin in origins:
                menu = whole_menu if moving else _confined(whole_menu, origin)
                wealth = _wealths(people, past, offer, home, income, origin)[1]
                _utilities(people, menu, wealth, now)
                _weights(now, new)
                _qualities(people, menu, wealth, quality)
                _rank(old, new, is_catholic, order, ranking)
                most = _most_spare(people, menu, then, wealth)
                for option in range(3 * origin, 3 * origin + 3):
                    if old[option] < 1e-10:
                        continue
                    own = (option, option + 1)
                    better = old_quality[option] + EVEN
                    winners, gains = _gains(people, menu, then, is_catholic, option, wealth, most)
                    for religion in range(religions):
                        size[0] = people.houses[home] * people.religions[religion] / incomes
                        pull = people.catholic_pull[religion : religion + 1]
                        _switch(pull, size, old, new, is_catholic, order, ranking, own, out)
                        found = sums[income, religion]
                        flows = switches[income, religion, option % 3]
                        _count_switches(out, quality, better, origin, flows, found)
                        found[WINS] += size[0] * winners[religion]
                        found[WINNERS_WEALTH] += size[0] * winners[religion] * untaxed_wealth
                        found[GAIN] += size[0] * gains[religion]
    return switches, sums
