"""The yearly test (Ferreyra and Kosenok, equation 16)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, ndtri

from schoolmarket.abm.streams import key_of
from schoolmarket.abm.user_code import checked_array
from schoolmarket.agents.schools import class_for
from schoolmarket.agents.vocabulary import Sector

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation

# Where half pass, a normal score that rises by a standard deviation moves the log-odds this much.
LOG_ODDS_PER_DEVIATION = 4 / math.sqrt(2 * math.pi)


def sit_tests(model: CitySimulation) -> None:
    """Public and charter students sit the test."""
    scores = model.behaviour.scores
    for sector in (Sector.PUBLIC, Sector.CHARTER):
        schools = [school for school in model.state.schools.values() if school.sector is sector]
        if not schools:
            continue
        profiles = [school.profile for school in schools]
        agent_class = model.agent_class(class_for(sector))
        explained = checked_array(
            f"{agent_class.__name__}.log_odds",
            agent_class.log_odds,
            (scores, profiles, np.array([school.mix for school in schools])),
            {"school": len(schools)},
        )
        keys = np.array([key_of(school.school_id) for school in schools], np.int64)
        noise = scores.noise * ndtri(model.streams.uniforms("test", keys, model.year))
        # An observed rate already holds its year's noise.
        year = model.year
        noise[[year in profile.observed for profile in profiles]] = 0.0
        productivity = [profile.productivity for profile in profiles]
        gains = LOG_ODDS_PER_DEVIATION * np.array([school.score_gain for school in schools])
        rates = 100 * expit(explained + productivity + noise + gains)
        for school, rate in zip(schools, rates.tolist(), strict=True):
            school.proficiency = rate
