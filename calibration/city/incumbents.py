"""The base year's areas and schools, before their appeal is fitted."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from schoolmarket.agents.parameters import Scores
from schoolmarket.agents.profile import Area, Profile
from schoolmarket.agents.schools import School
from schoolmarket.agents.vocabulary import GROUPS, Floats, Focus, Sector
from schoolmarket.calibration.city.behaviour import region_cost
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.shares import MIX
from schoolmarket.calibration.city.wards import ward_utilities

PAPER_PROFICIENCY = 0.4229  # Table 2, public and charter schools together
RATE_FLOOR = 0.005


def areas_of(observed: Observed, parameters: CityParameters) -> tuple[Area, ...]:
    """Return the areas, with the costs and ward effects of these parameters."""
    sums = _area_sums(observed)
    costs = {name: region_cost(parameters, observed, name) for name in set(sums["region"])}
    sums = sums.assign(ward_utility=ward_utilities(observed, sums, parameters))
    return tuple(
        Area(name, region, observed.markets.index(market), lat, lon, count, costs[region], ward)
        for name, lat, lon, count, market, region, ward in sums.itertuples()
    )


@lru_cache(maxsize=4)
def _area_sums(observed: Observed) -> pd.DataFrame:
    """An area belongs to the market and region of most of its children."""
    zones = observed.zones.assign(weight=observed.zones["children"] + 1e-9)
    zones[["lat", "lon"]] = zones[["lat", "lon"]].mul(zones["weight"], axis=0)
    sums = zones.groupby("area")[["lat", "lon", "weight", "children"]].sum()
    for column in ("market", "region"):
        parts = zones.groupby(["area", column], as_index=False)[["weight"]].sum()
        largest = parts.sort_values("weight", kind="stable").groupby("area").last()
        sums[column] = largest[column]
    sums[["lat", "lon"]] = sums[["lat", "lon"]].div(sums.pop("weight"), axis=0)
    return sums


def unfitted_schools(observed: Observed, areas: tuple[Area, ...]) -> list[Profile]:
    by_name = {area.name: area for area in areas}
    grade_utility = np.where(observed.students > 0, 0.0, -np.inf)
    anchors = np.ascontiguousarray(observed.schools[MIX])
    return [
        Profile(
            school_id=row["school_id"],
            name=row["name"],
            sector=Sector(row["sector"]),
            focus=Focus(row["focus"]),
            area=by_name[row["area"]],
            market=observed.markets.index(row["market"]),
            lat=row["lat"],
            lon=row["lon"],
            grade_utility=grade_utility[index],
            group_utility=np.zeros(len(GROUPS)),
            baseline_mix=anchors[index],
            tuition=row["tuition"],
            opened=None if math.isnan(row["opened"]) else int(row["opened"]),
            multi_campus=bool(row["multi_campus"]),
            capacity=row["capacity"],
            other_students=row["other_students"],
            fixed_cost=None if math.isnan(row["fixed_cost"]) else row["fixed_cost"],
            observed=observed.history[row["school_id"]],
        )
        for index, row in enumerate(observed.schools.to_dict("records"))
    ]


def with_productivity(
    observed: Observed, schools: list[Profile], scores: Scores
) -> tuple[list[Profile], float]:
    """Also returns the shift in log-odds that puts the city's mean proficiency at the paper's."""
    explained = School.log_odds(scores, schools, observed.schools[MIX].to_numpy())
    rates = observed.schools["proficiency"].to_numpy() / 100
    residual = logit(rates.clip(RATE_FLOOR, 1 - RATE_FLOOR)) - explained
    sectors = observed.schools["sector"].to_numpy()
    tested = np.isin(sectors, [Sector.PUBLIC, Sector.CHARTER])
    residual[~tested] = np.nan
    known = ~np.isnan(residual)
    size = observed.schools["students"].to_numpy()[tested] + 1e-9
    overall = residual[known].mean() if known.any() else _shift(explained[tested], size)
    for sector in (Sector.PUBLIC, Sector.CHARTER):
        peers = residual[known & (sectors == sector)]
        residual[~known & (sectors == sector)] = peers.mean() if len(peers) else overall
    fitted = [replace(s, productivity=r) for s, r in zip(schools, residual.tolist(), strict=True)]
    return fitted, _shift((explained + residual)[tested], size)


def _shift(log_odds: Floats, weights: Floats) -> float:
    def excess(shift: float) -> float:
        return float(np.average(expit(log_odds + shift), weights=weights)) - PAPER_PROFICIENCY

    if not len(log_odds):
        return 0.0
    return float(brentq(excess, -log_odds.max() - 5, -log_odds.min() + 5))
