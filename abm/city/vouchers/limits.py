"""A year's limits on vouchers, for one market: its private seats, and its part of the budget."""

import math
from collections.abc import Sequence

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.vouchers.rationing import Limits
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import VoucherTerms
from schoolmarket.agents.vocabulary import Floats


def voucher_seats(city: CalibratedCity, school: Profile) -> float:
    """Return the size up to which a private school takes the children whom vouchers bring."""
    if not math.isnan(school.voucher_seats):
        return school.voucher_seats
    at_first = school.observed.get(city.base_year)
    return city.private_capacity * at_first if at_first else math.inf


def limits_in(
    city: CalibratedCity,
    market: int,
    schools: Sequence[Profile],
    seats: Floats,
    terms: VoucherTerms,
    year: int,
) -> Limits:
    """Return the limits before any renewal. `seats` are those that bind whoever asks."""
    own = [voucher_seats(city, each) if each.sector.is_private else math.inf for each in schools]
    budget = terms.budget
    if math.isfinite(budget):
        budget *= _budget_shares(city)[market]
    return Limits(
        seats=np.minimum(own, seats),
        eligible=terms.share_reached(year),
        budget=budget,
        switchers_only=terms.switchers_only,
    )


@per_owner(1)
def _budget_shares(city: CalibratedCity) -> list[float]:
    """Markets share a budget by their private students, or if there are none by their children."""
    sizes = np.zeros(len(city.populations))
    for school in city.schools:
        if school.sector.is_private:
            sizes[school.market] += school.observed.get(city.base_year, 0.0)
    if not sizes.any():
        sizes[:] = [people.by_grade.sum() for people in city.populations]
    return [float(size / sizes.sum()) for size in sizes]
