"""Where the children of dc2007 live."""

import numpy as np
import pandas as pd
import shapely
from scipy.special import expit, logit

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.city.places import clusters, sites_of
from schoolmarket.calibration.city.totals import to_mix
from schoolmarket.calibration.rounding import apportion

MIX = ["share_white", "share_hispanic", "share_poor"]
OUTLINE = [
    *((-77.120, 38.934), (-77.041, 38.996), (-76.909, 38.893)),
    *((-77.039, 38.792), (-77.035, 38.870), (-77.069, 38.900)),
]
_ANACOSTIA = np.array([(-77.020, 38.855), (-76.943, 38.917)])
_MILE = np.array([1 / 53.8, 1 / 69.0])  # in degrees of longitude and latitude

# Children are from the 2000 census, and the other columns from 2010 to 2013. In percent.
WARDS = pd.DataFrame(
    [
        (38.928, -77.032, 11, 22, 38, 25, 9, 10, 4),
        (38.908, -77.034, 5, 60, 21, 13, 8, 2, 13),
        (38.941, -77.080, 7, 87, 9, 3, 10, 0, 26),
        (38.958, -77.028, 14, 23, 28, 16, 13, 20, 17),
        (38.923, -76.991, 14, 8, 9, 22, 11, 20, 16),
        (38.890, -76.996, 10, 36, 6, 22, 18, 13, 7),
        (38.887, -76.943, 18, 3, 3, 40, 15, 16, 7),
        (38.846, -76.992, 22, 4, 2, 49, 18, 20, 7),
    ],
    index=range(1, 9),
    columns=["lat", "lon", "children", *MIX, "public", "charter", "private"],
)
_REGIONS = {"West": (11, 0.16), "Northeast": (16, 0.47), "Southeast": (12, 0.37)}  # areas, children
_ZONES, _CHILDREN = 433, 80_000
_CITY_MIX = (0.171, 0.098, 0.57)  # Table 15


def draw_zones(random: np.random.RandomState) -> pd.DataFrame:
    ward = np.repeat(WARDS.index, apportion(np.ones(len(WARDS)), _ZONES))
    of_ward = WARDS.loc[ward].reset_index(drop=True)
    sites = [
        _site(random, *place)
        for place in zip(of_ward[["lon", "lat"]].to_numpy(), ward, strict=True)
    ]
    zones = pd.DataFrame(np.round(sites, 5), columns=["lon", "lat"]).assign(ward=ward)
    zones["zone_id"] = [f"Z{number + 1:03}" for number in range(_ZONES)]
    zones["children"] = random.lognormal(0, 0.4, _ZONES)
    zones["children"] *= of_ward["children"] / zones.groupby("ward")["children"].transform("sum")
    _divide(zones)

    mix = expit(logit(of_ward[MIX].to_numpy() / 100) + random.normal(0, 0.5, (_ZONES, 3)))
    # Assumed: from $24,000 in the poorest ward to $130,000 in the richest.
    zones["median_income"] = (15_500 * mix[:, 2] ** -0.61).round(-2)
    zones[MIX] = to_mix(mix, zones["children"].to_numpy(), _CITY_MIX).round(4)
    zones["share_black"] = (1 - zones["share_white"] - zones["share_hispanic"]).round(4)
    return zones


def wards_of_areas(zones: pd.DataFrame) -> dict[str, int]:
    """An area is in the ward of most of its children."""
    children = zones.pivot_table("children", "area", "ward", "sum")
    return {str(area): int(ward) for area, ward in children.idxmax(axis=1).items()}


def _site(random: np.random.RandomState, centre: Floats, ward: int) -> Floats:
    """About a mile from the ward's centre, in the city and on the ward's side of the river."""
    outline, (east, north) = shapely.Polygon(OUTLINE), _ANACOSTIA[1] - _ANACOSTIA[0]
    while True:
        site: Floats = centre + _MILE * random.normal(size=2)
        x, y = site - _ANACOSTIA[0]
        if shapely.contains_xy(outline, *site) and (east * y < north * x) == (ward >= 7):
            return site


def _divide(zones: pd.DataFrame) -> None:
    """The West is wards 2 and 3, and the western edges of wards 1 and 4."""
    zones["region"] = np.select(
        [zones["ward"] >= 7, zones["ward"].isin([2, 3])], ["Southeast", "West"], "Northeast"
    )
    edge = zones[zones["ward"].isin([1, 4])].sort_values("lon")["children"].cumsum()
    zones.loc[edge.index[edge <= 4], "region"] = "West"
    zones["area"] = ""
    for region, (areas, share) in _REGIONS.items():
        here = zones["region"] == region
        children = apportion(zones["children"][here], round(share * _CHILDREN))
        labels = clusters(sites_of(zones[here]), children.astype(float), areas)
        zones.loc[here, "children"] = children
        zones.loc[here, "area"] = [f"{region} {label + 1}" for label in labels]
