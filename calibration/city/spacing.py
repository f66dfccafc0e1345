"""How far apart a place's schools are, and so how much a mile can matter there."""

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from schoolmarket.agents.vocabulary import GRADES
from schoolmarket.calibration.city.observed import TUITION, Observed
from schoolmarket.calibration.city.places import sites_of

WASHINGTON_SPACING = 0.55  # miles, in 2013
URBAN_SPACING = 2.0  # miles; the sparsest city on which forecasts were tested has 1.4


@lru_cache(maxsize=8)
def spacing_of(observed: Observed) -> float:
    """Return the median child's miles to the second-nearest free school that has her grade.

    It is the trip that she faces when the nearest closes. Where one school has her grade, it is
    the trip to that one. Private schools count only in a market that has no others.
    """
    miles, children = [], []
    for market in observed.markets:
        zones = observed.zones[observed.zones["market"] == market]
        homes = sites_of(zones)
        shares = zones["children"].to_numpy() / zones["children"].sum()
        is_here = (observed.schools["market"] == market).to_numpy()
        is_free = is_here & ~observed.schools["sector"].isin(TUITION).to_numpy()
        counted = is_free if observed.students[is_free].any() else is_here
        sites, students = sites_of(observed.schools[counted]), observed.students[counted]
        for grade in range(len(GRADES)):
            teaching = sites[students[:, grade] > 0]
            if len(teaching):
                miles.append(KDTree(teaching).query(homes, [min(2, len(teaching))])[0][:, 0])
                children.append(shares * students[:, grade].sum())
    weights = np.concatenate(children)
    return float(np.quantile(np.concatenate(miles), 0.5, weights=weights, method="inverted_cdf"))


def steepness_at(spacing: float) -> float:
    """Return the share of Washington's slopes that suits a spacing, in miles.

    A city takes them whole. In open country, the trip to the second-nearest school costs what it
    costs in Washington. The square joins the two without a jump.
    """
    if spacing <= URBAN_SPACING:
        return 1.0
    return max((URBAN_SPACING / spacing) ** 2, WASHINGTON_SPACING / spacing)
