"""What each neighbourhood and school is worth to a household of the metropolis.

An option is 3 * neighbourhood + school, where 0 is public, 1 Catholic and 2 other private.
Utilities are logarithms over the spread of tastes, so their exponentials are logit weights.
"""

from typing import NamedTuple

import numpy as np

from schoolmarket.abm.kernels.elementary import vector_exp, vector_log
from schoolmarket.abm.kernels.jit import Floats, Ints, kernel

FLOOR = -200.0  # of a log weight against the best, which stands in for "cannot afford"

# The rows of a menu, which says what each option is to one income. A family either pays just the
# voucher, or tops it up. Its utility is a base plus a slope times the log of what it can spend.
_COST, _VOUCHER, _TOP_UP_FROM, _BASE, _TOPPED_BASE, _QUALITY, _TOPPED_QUALITY = range(7)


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


@kernel
def _slopes(people: People) -> tuple[float, float, float]:
    """Return utility's slope, its slope for those who top up, and what share they pay as tuition.

    A club of equals sets tuition, and never below the voucher, whose change nobody may keep.
    """
    spending = people.school * (1 - people.peers)
    both = spending + people.consumption
    return people.consumption / people.spread, both / people.spread, spending / both


@kernel
def menu_of(people: People, offer: Offer, income: int) -> Floats:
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
def confined_to(menu: Floats, place: int) -> Floats:
    """Return the menu of those who may not leave a neighbourhood."""
    confined = menu.copy()
    for option in range(menu.shape[1]):
        if option // 3 != place:
            confined[_COST, option] = np.inf
    return confined


@kernel
def fill_utilities(people: People, menu: Floats, wealth: float, out: Floats) -> None:
    slope, topped_slope, _ = _slopes(people)
    for option in range(len(out)):
        left = wealth - menu[_COST, option]
        with_voucher = left + menu[_VOUCHER, option]
        tops_up = with_voucher >= menu[_TOP_UP_FROM, option]
        spent = vector_log(with_voucher if tops_up else left)
        plain = menu[_BASE, option] + slope * spent
        topped = menu[_TOPPED_BASE, option] + topped_slope * spent
        out[option] = (topped if tops_up else plain) if left > 0 else -np.inf


@kernel
def fill_tuitions(people: People, menu: Floats, wealth: float, out: Floats) -> None:
    share = _slopes(people)[2]
    for option in range(len(out)):
        left = wealth - menu[_COST, option]
        voucher = menu[_VOUCHER, option]
        tops_up = left + voucher >= menu[_TOP_UP_FROM, option]
        out[option] = (share * (left + voucher) if tops_up else voucher) if left > 0 else 0.0


@kernel
def fill_qualities(people: People, menu: Floats, wealth: float, out: Floats) -> None:
    for option in range(len(out)):
        left = wealth - menu[_COST, option]
        with_voucher = max(left + menu[_VOUCHER, option], 1e-300)
        tops_up = with_voucher >= menu[_TOP_UP_FROM, option]
        plain = menu[_QUALITY, option]
        topped = menu[_TOPPED_QUALITY, option] * vector_exp(
            (1 - people.peers) * vector_log(with_voucher)
        )
        out[option] = (topped if tops_up else plain) if left > 0 else 0.0


@kernel
def wealth_needed(people: People, menu: Floats, option: int, utility: float) -> float:
    """The wealth at which an option gives a utility."""
    slope, topped_slope, _ = _slopes(people)
    if option % 3:
        with_voucher = np.exp((utility - menu[_TOPPED_BASE, option]) / topped_slope)
        if with_voucher >= menu[_TOP_UP_FROM, option]:
            return float(menu[_COST, option] + with_voucher - menu[_VOUCHER, option])
    return float(menu[_COST, option] + np.exp((utility - menu[_BASE, option]) / slope))


@kernel
def greatest_of(values: Floats) -> float:
    greatest = -1e300
    for place in range(len(values)):
        greatest = max(greatest, values[place])
    return greatest


@kernel
def fill_weights(utility: Floats, out: Floats) -> None:
    best = greatest_of(utility)
    for option in range(len(out)):
        out[option] = vector_exp(max(utility[option] - best, FLOOR))


@kernel
def catholic_flags(options: int) -> Floats:
    flags = np.zeros(options)
    for option in range(1, options, 3):
        flags[option] = 1.0
    return flags
