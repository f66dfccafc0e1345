"""Each market's children, raked so that its schools' enrolment is possible."""

from dataclasses import replace

import numpy as np
import pandas as pd

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.geography import points
from schoolmarket.abm.city.zoning.lines import Zoning
from schoolmarket.agents.vocabulary import Floats, group_shares
from schoolmarket.calibration.city.observed import TUITION, Observed
from schoolmarket.calibration.city.shares import MIX
from schoolmarket.calibration.city.zoning.districts import within_districts

SCHOLARSHIP_MARGIN = 0.05
_SMOOTHING = 0.005  # of a zone's mix is its market's, so that every type can live anywhere


def populations_of(
    observed: Observed, zoning: Zoning | None, factors: Floats | None = None
) -> tuple[Population, ...]:
    """Each market's children within some lines. `factors` change the zones' relative sizes."""
    if factors is not None:
        zones = observed.zones.assign(children=observed.zones["children"] * factors)
        observed = replace(observed, zones=zones)
    markets = [population_of(observed, name) for name in observed.markets]
    if zoning and zoning.districts:
        markets = [within_districts(people, observed, zoning.districts) for people in markets]
    return tuple(replace(people, zoning=zoning) if zoning else people for people in markets)


def population_of(observed: Observed, market: str) -> Population:
    here = (observed.schools["market"] == market).to_numpy()
    schools, zones = observed.schools[here], observed.zones[observed.zones["market"] == market]
    # [school, grade, group]
    students = observed.students[here, :, None] * group_shares(schools[MIX].to_numpy())[:, None]
    totals = students.sum(axis=0) / (1 - observed.outside[:, None])
    private = students[schools["sector"].isin(TUITION).to_numpy()].sum(axis=0)
    most_private = (private / np.maximum(totals, 1e-300)).max(axis=0)
    return Population(
        name=market,
        zones=zones.index.to_numpy(),
        points=points(zones["lat"], zones["lon"]),
        children=_raked(zones, totals),
        median_income=zones["median_income"].to_numpy(),
        share_poor=1 - zones["nonpoor"].to_numpy(),
        scholarships=np.minimum(most_private + SCHOLARSHIP_MARGIN, 1.0),
    )


def _raked(zones: pd.DataFrame, totals: Floats) -> Floats:
    """[grade, group, zone], with each grade's `totals` by type and the zones' relative sizes."""
    weights = zones["children"].to_numpy() / zones["children"].sum()
    mix = group_shares(zones[MIX].to_numpy()).T
    seed = (1 - _SMOOTHING) * mix + _SMOOTHING * totals.sum(axis=0)[:, None] / totals.sum()
    children = np.zeros((*totals.shape, len(zones)))
    for grade in np.flatnonzero(totals.any(axis=1)):
        target, by_group = totals[grade], np.ones(len(seed))
        for _ in range(1000):
            by_zone = weights * target.sum() / (by_group @ seed)
            last, by_group = by_group, target / (seed @ by_zone)
            if np.abs(by_group / last - 1).max() < 1e-10:
                break
        children[grade] = by_group[:, None] * seed * by_zone
    return children
