"""Households' choices of a neighbourhood and a school, and their votes, by the built-in rules.

A policy has a row of options for each endowed house, income and first home, so time grows with
the cube of the neighbourhoods. The loops over a row are written so that they vectorise.
"""

from typing import Any, NamedTuple

import numpy as np

from schoolmarket.abm.kernels.jit import Floats, Ints, kernel
from schoolmarket.abm.kernels.metro_gains import EVEN, expected_gains, most_spare
from schoolmarket.abm.kernels.metro_options import (
    Offer,
    People,
    catholic_flags,
    confined_to,
    fill_qualities,
    fill_tuitions,
    fill_utilities,
    fill_weights,
    menu_of,
)
from schoolmarket.abm.kernels.metro_switching import rank_options, sort_falling, switch

VOTE_STEP, VOTE_BINS = 0.002, 2500  # ideal tax rates are counted on this grid
NEGLIGIBLE = 1e-13
MOVED, BETTER, WINS, GAIN, WINNERS_WEALTH = range(5)


class Totals(NamedTuple):
    """As shares of all households."""

    chosen: Floats  # [income, religion, option]
    tuition: Floats  # [option], summed over those who choose it
    quality: Floats  # [income, option], likewise
    votes: Floats  # [district, bin]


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
    is_catholic = catholic_flags(options)
    utility = np.empty(options)
    weights = np.empty(options)
    tuition = np.empty(options)
    quality = np.empty(options)
    for income in range(len(people.incomes)):
        menu = menu_of(people, offer, income)
        for home in range(len(offer.price)):
            wealth = (1 - offer.income_tax) * people.incomes[income] + offer.price[home]
            fill_utilities(people, menu, wealth, utility)
            fill_weights(utility, weights)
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
            fill_tuitions(people, menu, wealth, tuition)
            fill_qualities(people, menu, wealth, quality)
            _tally(people, offer, income, wealth, tuition, quality, mass, totals)
    return totals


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
    sort_falling(gains, places)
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
    is_catholic = catholic_flags(options)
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
        past_menu = menu_of(people, past, income)
        whole_menu = menu_of(people, offer, income)
        for home in range(len(offer.price)):
            for religion in range(len(sizes)):
                share = people.houses[home] * people.religions[religion]
                sizes[religion] = share / len(people.incomes)
            was = _wealths(people, past, offer, home, income, 0)[0]
            fill_utilities(people, past_menu, was, utility)
            fill_weights(utility, old)
            for origin in origins:
                first = 3 * origin
                if old[first] + old[first + 1] + old[first + 2] < NEGLIGIBLE:
                    continue
                menu = whole_menu if moving else confined_to(whole_menu, origin)
                wealth = _wealths(people, past, offer, home, income, origin)[1]
                fill_utilities(people, menu, wealth, utility)
                fill_weights(utility, new)
                rank_options(old, new, is_catholic, order, ranking)
                mass[:] = 0.0
                for religion in range(0, len(sizes), together):
                    pulls = people.catholic_pull[religion : religion + together]
                    some = sizes[religion : religion + together]
                    own = (first, first + 3)
                    switch(pulls, some, old, new, is_catholic, order, ranking, own, out)
                    for option in range(options):
                        mass[option] += out[option]
                        totals.chosen[income, religion, option] += out[option]
                fill_tuitions(people, menu, wealth, tuition)
                if in_full:
                    fill_qualities(people, menu, wealth, quality)
                _tally(people, offer, income, wealth, tuition, quality, mass, totals)
    return totals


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
    is_catholic = catholic_flags(options)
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
        past_menu = menu_of(people, past, income)
        whole_menu = menu_of(people, offer, income)
        for home in range(len(offer.price)):
            was = _wealths(people, past, offer, home, income, 0)[0]
            untaxed_wealth = people.incomes[income] + past.price[home]
            fill_utilities(people, past_menu, was, then)
            fill_weights(then, old)
            fill_qualities(people, past_menu, was, old_quality)
            for origin in origins:
                menu = whole_menu if moving else confined_to(whole_menu, origin)
                wealth = _wealths(people, past, offer, home, income, origin)[1]
                fill_utilities(people, menu, wealth, now)
                fill_weights(now, new)
                fill_qualities(people, menu, wealth, quality)
                rank_options(old, new, is_catholic, order, ranking)
                most = most_spare(people, menu, then, wealth)
                for option in range(3 * origin, 3 * origin + 3):
                    if old[option] < 1e-10:
                        continue
                    own = (option, option + 1)
                    better = old_quality[option] + EVEN
                    winners, gains = expected_gains(
                        people, menu, then, is_catholic, option, wealth, most
                    )
                    for religion in range(religions):
                        size[0] = people.houses[home] * people.religions[religion] / incomes
                        pull = people.catholic_pull[religion : religion + 1]
                        switch(pull, size, old, new, is_catholic, order, ranking, own, out)
                        found = sums[income, religion]
                        flows = switches[income, religion, option % 3]
                        _count_switches(out, quality, better, origin, flows, found)
                        found[WINS] += size[0] * winners[religion]
                        found[WINNERS_WEALTH] += size[0] * winners[religion] * untaxed_wealth
                        found[GAIN] += size[0] * gains[religion]
    return switches, sums
