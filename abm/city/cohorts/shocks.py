"""Yearly shocks to schools' appeal and to the number of children, the same in every arm."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from schoolmarket.abm.city.cohorts.fit import Dynamics
from schoolmarket.abm.city.cohorts.steady import local_shares
from schoolmarket.abm.streams import RandomStreams, key_of
from schoolmarket.agents.vocabulary import Floats

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation

FIRST_SIZE = 0.5  # the spread of a new school's log size, if nobody has said what it will be
SMALL_SCHOOL = 300.0  # students; a larger school's shocks shrink with the root of its size


def shock_appeal(model: CitySimulation) -> None:
    """Each school's appeal drifts, and has a good year or a bad one."""
    dynamics = model.city.dynamics
    if not (dynamics and dynamics.shocks) or model.year == model.base_year:
        return
    usual = dynamics.shock_sizes
    schools = list(model.state.schools.values())
    keys = np.array([key_of(school.school_id) for school in schools], np.int64)
    students = np.array([school.profile.observed.get(model.base_year, 0.0) for school in schools])
    by_size = np.sqrt(SMALL_SCHOOL / np.maximum(students, SMALL_SCHOOL))
    sizes = dynamics.shocks * np.array(
        [usual.by_school.get(s.school_id, each) for s, each in zip(schools, by_size, strict=True)]
    )
    spreads = sizes * usual.lasting_appeal
    if dynamics.later:
        is_unsized = [s.profile.has_usual_size and s.profile.opened == model.year for s in schools]
        spreads[is_unsized] = dynamics.shocks * FIRST_SIZE
    by_market = [local_shares(model.city, market) for market in range(len(model.city.populations))]
    shares = np.array([by_market[s.profile.market].get(s.school_id, 0.0) for s in schools])
    draws = model.streams.uniforms
    lasting = _centred(draws("drift", keys, model.year), spreads, shares)
    passing = _centred(draws("appeal", keys, model.year), sizes * usual.passing_appeal, shares)
    for school, drift, luck in zip(schools, lasting.tolist(), passing.tolist(), strict=True):
        school.drift += drift
        school.profile = school.profile.replace(shock=school.drift + luck)


def children_factors(streams: RandomStreams, dynamics: Dynamics, years: int, grades: int) -> Floats:
    """Return, by grade, children against their trend some years after the base year.

    Each year moves all cohorts together, for good. Each new cohort has a size of its own too,
    of which a part may last into the cohorts after it.
    """
    size = dynamics.shocks
    usual = dynamics.shock_sizes
    steps = np.arange(1, years + 1)
    together = _centred(streams.uniforms("children", steps), size * usual.all_children).sum()
    began = years - np.arange(grades)
    own = _centred(streams.uniforms("cohort", began), size * usual.new_cohort)
    drift = _centred(streams.uniforms("births", steps), size * usual.cohort_drift).cumsum()
    own += drift[(began - 1).clip(0)]
    factors: Floats = np.exp(together + np.where(began > 0, own, 0.0))
    return factors


def _centred(draws: Floats, spread: float | Floats, share: float | Floats = 0.0) -> Floats:
    """Normal shocks that add nothing to a log-sum of which they move this share.

    At a share of zero their exponential averages 1, and so they add no children either.
    """
    shocks: Floats = spread * ndtri(draws) - (1 - share) * spread**2 / 2
    return shocks
