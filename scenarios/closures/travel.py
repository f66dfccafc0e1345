"""Minutes on the way to school. The model knows only straight lines, so the speeds are assumed."""

import numpy as np

from schoolmarket.agents.vocabulary import Floats

DETOUR = 1.3  # miles of street for a mile of straight line
WALKING_MPH = 3
RIDING_MPH = 20
WAITING_MINUTES = 10  # before a ride, and at its stops
MUCH_LONGER = 10  # minutes each way


def minutes(miles: Floats) -> Floats:
    """Return the time of a trip one way: on foot, or by bus or car where that is quicker."""
    street = DETOUR * miles
    quicker: Floats = np.minimum(
        60 * street / WALKING_MPH, WAITING_MINUTES + 60 * street / RIDING_MPH
    )
    return quicker
