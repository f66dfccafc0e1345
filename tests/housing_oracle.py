"""The housing market written out plainly, and solved for its rents by SciPy; and a city to try."""

import numpy as np
import pandas as pd
from scipy.optimize import root
from scipy.special import softmax

from schoolmarket.calibration.city.data import City, CitySettings


def demand(usual, utility, rents):
    """Families by [zone, type], if each type picks a zone by the logit."""
    return usual.sum(axis=0) * softmax(np.log(usual) + utility - rents[:, None], axis=0)


def clearing_rents(usual, utility):
    """In utility, with a mean of zero. One zone's equation follows from the others'."""
    homes = usual.sum(axis=1)

    def excess(rents):
        gaps = np.log(demand(usual, utility, rents).sum(axis=1) / homes)
        return gaps + np.average(rents, weights=homes)

    found = root(excess, np.zeros(len(homes)), tol=1e-12)
    assert np.abs(excess(found.x)).max() < 1e-10
    return found.x


def two_districts():
    """A poor town and a rich one ten miles apart, with a private school halfway.

    Each has its own public school, and the private one draws more from the poor town's.
    """
    places = {"lat": [39.0, 39.145, 39.0725], "lon": -77.0}
    mix = {"share_black": 0.3, "share_white": 0.5, "share_hispanic": 0.2}
    schools = pd.DataFrame(places | mix).assign(
        school_id=["town", "suburb", "private"],
        sector=["public", "public", "catholic"],
        share_poor=[0.7, 0.2, 0.2],
    )
    zones = schools[:2].drop(columns="sector").rename(columns={"school_id": "zone_id"})
    zones = zones.assign(
        area=zones["zone_id"], children=1000, share_poor=[0.6, 0.2], median_income=[30e3, 70e3]
    )
    sizes = {"town": 75, "suburb": 95, "private": 30}
    enrollment = pd.DataFrame(
        [(name, grade, size) for name, size in sizes.items() for grade in range(13)],
        columns=["school_id", "grade", "students"],
    )
    return City(CitySettings(name="two districts", year=2020), schools, enrollment, zones)
