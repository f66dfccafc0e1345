"""Which district each public school and each zone belongs to."""

from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.abm.city.calibrated import DistrictMap
from schoolmarket.agents.vocabulary import Ints, Sector
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.places import nearest

WHOLE_CITY = "all"


def districts_of(observed: Observed) -> DistrictMap:
    """A zone, or a public school without a district, takes that of the nearest school with one."""
    public = observed.schools[observed.schools["sector"] == Sector.PUBLIC]
    named = public[public["district"] != ""]
    if named.empty:
        return DistrictMap((WHOLE_CITY,), np.zeros(len(observed.zones), np.int64), {})
    names, places = np.unique(named["district"].to_numpy(), return_inverse=True)
    of_school = dict(zip(public["school_id"], places[nearest(public, named)].tolist(), strict=True))
    of_school |= dict(zip(named["school_id"], places.tolist(), strict=True))
    return DistrictMap(tuple(names), _of_zones(observed, named, names, places), of_school)


def _of_zones(observed: Observed, named: pd.DataFrame, names: Any, places: Ints) -> Ints:
    """Where zones.csv names districts, a zone without one takes that of the nearest zone."""
    zones = observed.zones
    given = zones[zones["district"].isin(names)]
    if given.empty:
        return places[nearest(zones, named)]
    districts = given["district"].to_numpy()[nearest(zones, given)]
    found: Ints = names.searchsorted(
        zones["district"].where(zones.index.isin(given.index), districts)
    )
    return found
