"""What a school costs its district in a year, whether or not it is full."""

import math

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Sector

# Assumed, in dollars of 2000.
OFFICE = 166_000  # New York's foundation grant for a school's own staff
BUILDING_PER_SEAT = 25_000
BUILDING_YEARS = 30
INTEREST = 0.04


def size_in_seats(school: Profile, students: float) -> float:
    """Return a school's capacity, or its `students` if it lists none."""
    return students if math.isnan(school.capacity) else school.capacity


def fixed_cost(city: CalibratedCity, school: Profile, seats: float) -> float:
    """Return the listed cost, or else an office and the fixed share of spending on each seat."""
    if school.sector is not Sector.PUBLIC:
        return 0.0
    if school.fixed_cost is not None:
        return school.fixed_cost
    finance = city.behaviour.finance
    return OFFICE * city.price_level + finance.fixed_share * finance.public_cost * seats


def building_payment(city: CalibratedCity, cost: float | None, seats: float) -> float:
    """Return the level yearly payment on a new building, whose `cost` may have to be assumed."""
    if cost is None:
        cost = BUILDING_PER_SEAT * city.price_level * seats
    return cost * INTEREST / (1 - (1 + INTEREST) ** -BUILDING_YEARS)
