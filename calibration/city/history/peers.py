"""Whether schools whose mix of students changed then grew or shrank as the published tastes say."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.agents.parameters import Tastes
from schoolmarket.agents.vocabulary import Flags, Floats, group_shares
from schoolmarket.calibration.city.history.classes import below, expected_students
from schoolmarket.calibration.city.history.panel import Panel, panels_of
from schoolmarket.calibration.city.history.robust import Slope, robust_slope
from schoolmarket.calibration.city.history.weights import Weights
from schoolmarket.calibration.city.observed import Observed


class _Year(NamedTuple):
    """One fall of a market, by school."""

    change: Floats  # in its mix, over the year before
    groups: Floats  # each group's share of its students
    intake: Floats  # expected
    size: Floats  # expected
    surprise: Floats  # students beyond that
    is_steady: Flags  # whether it was open, and kept its grades


def peer_evidence(observed: Observed, tastes: Tastes, stay_rate: float, weights: Weights) -> Slope:
    """Return the `peer_response` that best explains each year's surprises by last year's change.

    Whatever else changes both a school's mix and its intake counts as a response, so this is
    reported and never used.
    """
    rows = [np.empty((2, 0))]
    for year in _years(observed, stay_rate, weights):
        utility = (year.groups * (year.change @ tastes.peers.T)).sum(axis=1)
        kept = year.is_steady & (utility != 0)
        if kept.any():
            pairs = np.array([year.intake * utility, year.surprise])[:, kept]
            pairs /= year.size[kept] ** 0.75
            rows.append(pairs - np.median(pairs, axis=1, keepdims=True))
    return robust_slope(*np.hstack(rows))


@lru_cache(maxsize=4)
def _years(observed: Observed, stay_rate: float, weights: Weights) -> tuple[_Year, ...]:
    """The slow part, which owes nothing to tastes."""
    years = []
    for panel in panels_of(observed):
        for place in panel.steps[np.isin(panel.steps - 1, panel.steps)]:
            earlier, mix = (_mixes(observed, panel, each) for each in (place - 2, place - 1))
            before, after = panel.students[place - 1 : place + 1]
            expected = expected_students(panel.up_to(place - 1), 1, weights)[1]
            year = _Year(
                # A share that only one of the years gives is taken to be unchanged.
                change=np.nan_to_num(mix - earlier),
                groups=group_shares(np.nan_to_num(mix, nan=0.5).clip(0, 1)),
                intake=(expected - stay_rate * np.minimum(below(before), expected)).sum(axis=1),
                size=expected.sum(axis=1),
                surprise=(after - expected).sum(axis=1),
                is_steady=((before > 0) == (after > 0)).all(axis=1) & before.any(axis=1),
            )
            years.append(year)
    return tuple(years)


def _mixes(observed: Observed, panel: Panel, place: int) -> Floats:
    """By [school, trait], as the files give it."""
    schools = observed.city.schools.fillna({"year": observed.year})
    schools = schools[schools["year"] == panel.years[place]].set_index("school_id")
    schools = schools.reindex(pd.Index(panel.school_ids))
    white = (1 - schools["share_black"] - schools["share_hispanic"]).fillna(schools["share_white"])
    return np.column_stack([white, schools["share_hispanic"], 1 - schools["share_poor"]])
