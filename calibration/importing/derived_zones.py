"""Zones for a city of which only the schools are known."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from schoolmarket.calibration.city.data import FROM_SCHOOLS

_MILES_A_DEGREE = 69.0
_FEWEST_ZONES, _MOST_ZONES = 60, 1500
_RINGS = np.array([0.35, 0.75, 1.2, 1.9])  # about the quartile midpoints of a normal's radius
_SPOKES = 8


def derived_zones(schools: pd.DataFrame) -> pd.DataFrame:
    """Square cells, with each public school's students spread over those around it.

    They spread farther where schools are far apart. Other schools draw from a whole city, and
    say little about where children live.
    """
    public = schools[schools["sector"] == "public"]
    homes = public if len(public) >= len(schools) / 3 else schools
    squeeze = _MILES_A_DEGREE * np.array([np.cos(np.radians(homes["lat"].mean())), 1])
    sites = homes[["lon", "lat"]].to_numpy(float) * squeeze
    reach = (0.6 * KDTree(sites).query(sites, [4])[0]).clip(0.3, 2.5)

    turns = (np.arange(_SPOKES) + np.arange(len(_RINGS))[:, None] / 2) * 2 * np.pi / _SPOKES
    offsets = (_RINGS[:, None, None] * np.stack([np.cos(turns), np.sin(turns)], -1)).reshape(-1, 2)
    spots = (sites[:, None] + reach[:, None] * offsets).reshape(-1, 2)
    children = np.repeat(homes["students"].to_numpy() / len(offsets), len(offsets))

    side, wanted = 0.2, np.clip(2 * len(schools), _FEWEST_ZONES, max(_MOST_ZONES, len(schools) / 2))
    while len(np.unique(spots // side, axis=0)) > wanted:
        side *= 1.1
    cell = np.unique(spots // side, axis=0, return_inverse=True)[1].ravel()
    total = np.bincount(cell, children)
    lon, lat = (np.bincount(cell, children * axis) / total for axis in (spots / squeeze).T)
    names = [f"Z{number + 1:04}" for number in range(len(total))]
    return pd.DataFrame(
        {"zone_id": names, "lat": lat.round(5), "lon": lon.round(5), "children": total.round(2)}
    ).assign(drawn_from=FROM_SCHOOLS)
