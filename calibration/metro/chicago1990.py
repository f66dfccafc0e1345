"""A stand-in for Chicago in 1990, from the tables of Ferreyra (2005).

Any change to what this module generates needs a new `VERSION`.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.calibration.metro.folder import Metro, MetroSettings

VERSION = 1
INCOMES = (11_000, 27_000, 41_000, 57_000, 89_000)  # assumed, around the paper's mean of $45,000
_FLOOR = 0.6  # of observed spending: $5,500 in the city, and $7,800 in the mean suburb


class Shape(NamedTuple):
    """Fitted to the benchmark of Tables 5a and 5b alone, by `make bench ONLY=chicago`."""

    central_best: float = 2.598  # housing quality, where the city's worst is 1
    suburb_worst: float = 2.222
    suburb_best: float = 3.477
    rent: float = 2596  # of the city's worst
    central_aid: float = 1906
    suburb_aid: float = 1333
    central_nonresidential: float = 3911  # a house
    suburb_nonresidential: float = 12_380


def metro_like(
    shape: Shape,
    name: str,
    central: int = 7,
    suburbs: int = 8,
    share_catholic: float = 0.41,
    incomes: Sequence[float] = INCOMES,
) -> Metro:
    """Equal neighbourhoods: `central` of them in one district, and each suburb its own."""
    width = len(str(max(central, suburbs)))
    names = [f"Suburb {number + 1:0{width}}" for number in range(suburbs)]
    districts = pd.DataFrame(
        {
            "district": ["City", *names],
            "aid": [shape.central_aid, *[shape.suburb_aid] * suburbs],
            "nonresidential": [
                shape.central_nonresidential,
                *[shape.suburb_nonresidential] * suburbs,
            ],
            # The spread of the suburbs' observed spending is assumed.
            "spending_floor": _FLOOR * np.append(5500, np.linspace(5800, 9800, suburbs)),
            "catholic_subsidy": [1.0, *[0.0] * suburbs],
        }
    )
    qualities = (
        np.geomspace(1, shape.central_best, central),
        np.geomspace(shape.suburb_worst, shape.suburb_best, suburbs),
    )
    places = pd.DataFrame(
        {
            "neighbourhood": [f"City {number + 1:0{width}}" for number in range(central)] + names,
            "district": ["City"] * central + names,
            "houses": 1000,
            "quality": np.concatenate(qualities),
            "rent": [shape.rent, *[np.nan] * (central + suburbs - 1)],
        }
    )
    settings = MetroSettings(
        name=name,
        households=1000 * len(places),
        incomes=tuple(incomes),
        share_catholic=share_catholic,
    )
    return Metro(settings, districts.round(6), places.round(8))


@cache
def chicago1990() -> Metro:
    metro = metro_like(Shape(), "chicago1990")
    note = (
        f"A reconstruction (version {VERSION}) of Chicago in 1990, fitted to the benchmark of "
        "Ferreyra (2005). No district in it is a real one."
    )
    return metro._replace(settings=metro.settings.model_copy(update={"reconstruction": note}))
