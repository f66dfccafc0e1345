"""What an analyst would question in a city that is otherwise valid."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree
from shapely.geometry import shape

from schoolmarket.agents.vocabulary import Sector
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.places import sites_of

_RACES = ["share_black", "share_white", "share_hispanic"]
_OFF_SHORE = 0.004  # degrees, about a quarter of a mile


def data_warnings(observed: Observed) -> dict[str, list[str]]:
    """Each doubt, with the schools or zones that raise it."""
    found = ((warning, list(names)) for warning, names in _suspects(observed))
    return {warning: names for warning, names in found if names}


def _suspects(observed: Observed) -> Iterator[tuple[str, "pd.Series[str]"]]:
    schools, zones, ids = observed.schools, observed.zones, observed.schools["school_id"]
    homes, sites = KDTree(sites_of(zones)), sites_of(schools)
    spacing = np.percentile(homes.query(homes.data, [2])[0], 95) if len(zones) > 1 else 10.0
    reach = max(2.0, 3 * spacing)

    astray = homes.query(sites)[0] > reach
    if observed.city.boundaries:
        land = shapely.union_all(
            shapely.make_valid([shape(g) for g in observed.city.boundaries.values()])
        )
        astray |= shapely.distance(land, shapely.points(schools[["lon", "lat"]])) > _OFF_SHORE
    yield "Schools off the map or far from any home, perhaps in the sea", ids[astray]

    children = zones["children"].to_numpy()
    nearby = np.array([children[near].sum() for near in homes.query_ball_point(sites, reach)])
    lonely = (schools["sector"] == Sector.PUBLIC) & (schools["students"] > 2 * nearby) & ~astray
    yield (
        f"Public schools with far more students than there are children within {reach:.0f} miles",
        ids[lonely],
    )

    for label, trait in (("white or other", "white"), ("Hispanic", "hispanic"), ("Black", None)):
        wanted, living = (
            size * (table[trait] if trait else 1 - table["white"] - table["hispanic"])
            for table, size in ((schools, schools["students"]), (zones, zones["children"]))
        )
        supply = schools["market"].map(living.groupby(zones["market"]).sum())
        demand = wanted.groupby(schools["market"]).transform("sum")
        impossible = (wanted > supply + 5) | (
            (demand > 3 * supply + 20) & (wanted > schools["students"] / 2)
        )
        yield (
            f"Schools with more {label} students than their market's zones could supply",
            ids[impossible],
        )

    for noun, table, names in (("Schools", schools, ids), ("Zones", zones, zones["zone_id"])):
        total = table[_RACES].sum(axis=1, skipna=False)
        yield (
            f"{noun} whose shares by race are all zero, and are taken as missing",
            names[total == 0],
        )
        yield (
            f"{noun} whose shares Black, white and Hispanic add up to under a fifth",
            names[total.between(1e-9, 0.2)],
        )
    yield (
        "Schools with half as many students again as seats",
        ids[schools["students"] > 1.5 * schools["capacity"]],
    )
