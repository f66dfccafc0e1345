"""Schools that lose their lowest grade each year, so that their last children can finish."""

import numpy as np

from schoolmarket.abm.city.supply.growth import with_only
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Flags


def grades_left(profile: Profile, years: int) -> Flags:
    """Return the grades that a school still teaches in this year of its phase-out, from 1."""
    left: Flags = profile.offered & (profile.offered.cumsum() > years)
    return left


def remainder(profile: Profile, years: int) -> Profile:
    """Return what is left of a school in this year of its phase-out."""
    return with_only(profile, grades_left(profile, years))


def part_lost(profile: Profile, years: int) -> Profile:
    """Return the school with only the grades that it has lost by then."""
    return with_only(profile, np.logical_not(grades_left(profile, years)))
