"""The test scores of dc2007, from the descriptive tables of Ferreyra and Kosenok (2016)."""

import numpy as np
import pandas as pd
from scipy.special import expit

from schoolmarket.agents.vocabulary import Floats, Ints
from schoolmarket.calibration.city.totals import to_mean
from schoolmarket.calibration.published import estimates

# Table 2. Its mean for charters is two points above what Tables 4 and 5 imply.
_MEANS = {"public": 41.25, "charter": 42.66}
# Table 5, for elementary, middle and high schools. "Outside ward 3" includes wards 7 and 8.
_PUBLIC_OVERALL = (46.20, 36.35, 34.05)
_PUBLIC_WARD_3 = (81.73, 77.50, 55.94)
_OUTSIDE_WARD_3 = {"public": (42.78, 32.45, 30.91), "charter": (39.85, 49.55, 37.00)}
_WARDS_7_AND_8 = {"public": (35.66, 23.99, 15.50), "charter": (32.81, 45.62, 39.69)}

# The paper does not tabulate scores by poverty. These are the slope of log-odds on the share poor
# in Washington's real schools of 2013, and the standard deviation that it leaves.
_POVERTY_SLOPE = {"public": -3.85, "charter": -2.31}
_UNEXPLAINED = {"public": 0.74, "charter": 0.81}
# Fitted to the gap between Table 2's 10th and 90th percentiles.
_STRETCH = {"public": 0.93, "charter": 0.68}


def levels_of(schools: pd.DataFrame) -> Ints:
    """Return 0, 1 or 2 for Table 5's levels, in which a K-12 school is elementary."""
    return np.select([schools["low"] == 0, schools["high"] == 8], [0, 1], 2)


def ward_3_shares() -> Floats:
    """Return ward 3's share of public students by level, which makes Table 5's means agree."""
    outside = np.array(_OUTSIDE_WARD_3["public"])
    shares: Floats = (_PUBLIC_OVERALL - outside) / (_PUBLIC_WARD_3 - outside)
    return shares


def draw_scores(random: np.random.RandomState, schools: pd.DataFrame) -> None:
    """Add `proficiency`, with Table 5's pattern by level and place, and Table 2's means."""
    for sector, stretch in _STRETCH.items():
        tested = schools[schools["sector"] == sector]
        log_odds = _POVERTY_SLOPE[sector] * tested["share_poor"] + _published_terms(tested)
        log_odds += random.normal(0, _UNEXPLAINED[sector], len(tested))
        rates = expit(stretch * log_odds)
        for level in range(len(_PUBLIC_OVERALL)):
            for part, mean in _parts(tested[levels_of(tested) == level], sector, level):
                found = to_mean(
                    rates[part.index].to_numpy(), part["students"].to_numpy(), mean / 100
                )
                rates[part.index] = found
        found = to_mean(rates.to_numpy(), tested["students"].to_numpy(), _MEANS[sector] / 100)
        schools.loc[tested.index, "proficiency"] = (100 * found).round(1)


def _published_terms(schools: pd.DataFrame) -> Floats:
    """Table 12's terms for focus and campuses. Table 5 settles those for sector and level."""
    terms = {name.removeprefix("score_"): term.estimate for name, term in estimates().items()}
    by_focus = np.array([terms.get(focus, 0.0) for focus in schools["focus"]])
    found: Floats = by_focus + terms["multi_campus"] * schools["multi_campus"].to_numpy()
    return found


def _parts(schools: pd.DataFrame, sector: str, level: int) -> list[tuple[pd.DataFrame, float]]:
    """One sector's schools of one level, by part of the city, each with its mean."""
    ward_3 = schools[schools["ward"] == 3]
    southeast = schools[schools["ward"] >= 7]
    others = schools.drop([*ward_3.index, *southeast.index])
    southeast_mean = _WARDS_7_AND_8[sector][level]
    outside_mean = _OUTSIDE_WARD_3[sector][level]
    odds = southeast["students"].sum() / others["students"].sum()
    parts = [
        (ward_3, _PUBLIC_WARD_3[level]),  # no charter of dc2007 is there
        (southeast, southeast_mean),
        (others, outside_mean + odds * (outside_mean - southeast_mean)),
    ]
    return [(part, mean) for part, mean in parts if len(part)]
