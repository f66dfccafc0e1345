"""A made-up borough with a fifth of New York's K-8 schools, from Table A2 of Dinerstein and Smith.

Any change to what this module generates needs a new `VERSION`.
"""

from functools import cache

import numpy as np
import pandas as pd
import shapely
from scipy.special import expit, logit, ndtri

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.city.boundaries import drawn_boundaries
from schoolmarket.calibration.city.data import City, CitySettings
from schoolmarket.calibration.city.places import clusters, sites_of
from schoolmarket.calibration.city.totals import to_mix
from schoolmarket.calibration.rounding import apportion

VERSION = 1

_ZONES, _AREAS = 224, 20
_CORNER, _SIDES = np.array([40.59, -74.02]), np.array([7.5 / 69.0, 6 / 52.4])  # 45 square miles
_MIX = ["share_white", "share_hispanic", "share_poor"]
_SPANS = np.array([(0, 5), (0, 8), (6, 8)])
# Schools, students a grade, the spread of its logarithm, the mix, and the shares of the spans.
# Private schools' spread puts about 13% under 10 a grade. Other spreads and the spans are assumed,
# as is poverty outside the public schools.
_GROUPS = {
    "public": (210, 127.68, 0.45, (0.28, 0.40, 0.73), (60, 15, 25)),
    "charter": (9, 54.48, 0.3, (0.06, 0.26, 0.73), (70, 15, 15)),
    "private": (138, 31.40, 0.75, (0.64, 0.17, 0.3), (12, 85, 3)),
}
_PRIVATE = {"catholic": (39, 4000), "other_religious": (44, 8000), "nonsectarian": (17, 22_000)}


@cache
def borough2005(seed: int = 2005) -> City:
    random = np.random.RandomState(seed)  # numpy promises never to change this generator's stream
    zones = _zones(random)
    schools = pd.concat([_schools(random, zones, group) for group in _GROUPS], ignore_index=True)
    number = (schools.groupby("sector").cumcount() + 1).astype(str)
    letters = dict(zip(("public", "charter", *_PRIVATE), "PCKRN", strict=True))
    schools["school_id"] = schools["sector"].map(letters) + number.str.zfill(3)
    schools["name"] = schools["sector"].str.replace("_", " ").str.capitalize() + " school " + number
    rows = [
        (name, grade, size)
        for name, low, high, size in schools[["school_id", "low", "high", "size"]].to_numpy()
        for grade in range(low, high + 1)
    ]
    settings = CitySettings(
        name="borough2005",
        year=2005,
        price_level=1.13,
        outside_share_k8=0.03,
        outside_share_high=0.1,
        reconstruction=f"A made-up borough (version {VERSION}) like those of New York in 2005, "
        "from the tables of Dinerstein and Smith (2021). No school in it is a real one.",
    )
    enrollment = pd.DataFrame(rows, columns=["school_id", "grade", "students"])
    outline = shapely.box(*_CORNER[::-1], *(_CORNER + _SIDES)[::-1])
    return City(settings, schools, enrollment, zones, boundaries=drawn_boundaries(zones, outline))


def _zones(random: np.random.RandomState) -> pd.DataFrame:
    grid = np.indices((16, 14)).reshape(2, -1).T
    places = (grid + random.uniform(0.15, 0.85, grid.shape)) / (16, 14)
    zones = pd.DataFrame((_CORNER + _SIDES * places).round(5), columns=["lat", "lon"])
    zones["zone_id"] = [f"Z{number + 1:03}" for number in range(_ZONES)]
    zones["children"] = apportion(random.lognormal(0, 0.35, _ZONES), 200_000)

    def field() -> Floats:
        """Smooth, so that neighbours are alike."""
        waves = np.sin(places @ random.normal(0, 5, (2, 6)) + random.uniform(0, 7, 6)).sum(axis=1)
        return np.asarray((waves - waves.mean()) / waves.std())

    white = field()
    mix = expit(np.column_stack([1.6 * white - 1, field() - 1, 0.4 * field() - 0.7 * white]))
    zones[_MIX] = to_mix(mix, zones["children"].to_numpy(), (0.35, 0.35, 0.64)).round(4)
    zones["share_black"] = (1 - zones["share_white"] - zones["share_hispanic"]).round(4)
    zones["median_income"] = (26_000 / zones["share_poor"] ** 0.9).round(-2)
    labels = clusters(sites_of(zones), zones["children"].to_numpy(float), _AREAS)
    return zones.assign(area=[f"Area {label + 1}" for label in labels])


def _schools(random: np.random.RandomState, zones: pd.DataFrame, group: str) -> pd.DataFrame:
    count, mean, spread, mix, spans = _GROUPS[group]
    pull = zones["children"] * (0.4 + zones["share_white"] if group == "private" else 1)
    homes = zones.iloc[random.choice(_ZONES, count, False, pull / pull.sum())].reset_index()
    schools = (homes[["lat", "lon"]] + random.normal(0, 0.0015, (count, 2))).round(5)
    schools["area"], schools["sector"] = homes["area"], group
    schools[["low", "high"]] = _SPANS[
        random.permutation(np.repeat(range(3), apportion(spans, count)))
    ]
    sizes = np.exp(spread * random.permutation(ndtri((np.arange(count) + 0.5) / count)))
    schools["size"] = apportion(sizes, round(mean * count))
    students = (schools["size"] * (schools["high"] - schools["low"] + 1)).to_numpy()
    drawn = expit(logit(homes[_MIX].to_numpy()) + random.normal(0, 0.4, (count, 3)))
    schools[_MIX] = to_mix(drawn, students, mix).round(4)
    schools["share_black"] = (1 - schools["share_white"] - schools["share_hispanic"]).round(4)
    if group == "private":
        shares, prices = zip(*_PRIVATE.values(), strict=True)
        kinds = random.permutation(np.repeat(range(3), apportion(shares, count)))
        return schools.assign(sector=np.take(list(_PRIVATE), kinds), tuition=np.take(prices, kinds))
    log_odds = 1.8 - 2.2 * schools["share_poor"] + random.normal(0, 0.4, count)
    return schools.assign(proficiency=(100 * expit(log_odds)).round(1))
