"""What the regulator's game counts of each year, for the player and the paper's regulator alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.supply.scores import LOG_ODDS_PER_DEVIATION
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Floats


class YearTally(NamedTuple):
    """Totals for the whole city. Only differences between two regulators mean anything."""

    children: float
    welfare: float
    taxes: float
    teaching_budget: float  # above what would keep it at the base year's, for each student
    charter_profit: float
    passes: float  # above what the base year's average school would give the same children
    displaced: float


class PassRates(NamedTuple):
    """Pass rates with the same children in every school, so that sorting them earns nothing."""

    peers: float  # the log-odds that the city's average mix of children adds
    average: float  # the rate of the base year's average student

    def above_average(self, own_log_odds: Floats) -> Floats:
        gaps: Floats = expit(own_log_odds + self.peers) - self.average
        return gaps


def own_log_odds(city: CalibratedCity, schools: Sequence[Profile]) -> Floats:
    """Return what each school adds to the log-odds of passing, whoever attends it."""
    by_kind = city.behaviour.scores.school
    return np.array([by_kind[school.category] + school.productivity for school in schools])


@per_owner(1)
def pass_rates(city: CalibratedCity) -> PassRates:
    """Return the yardstick that the base year's public and charter schools set."""
    schools = [school for school in city.schools if not school.sector.is_private]
    students = np.array([school.observed.get(city.base_year, 0.0) for school in schools])
    if not students.any():
        return PassRates(peers=0.0, average=0.5)
    mix = np.average([school.baseline_mix for school in schools], axis=0, weights=students)
    peers = float(mix @ city.behaviour.scores.peers)
    average = np.average(expit(own_log_odds(city, schools) + peers), weights=students)
    return PassRates(peers, float(average))


def tally_year(model: CitySimulation) -> YearTally:
    """Return the tally of the year that has just ended."""
    metrics = model.metrics
    children = metrics["children"]
    return YearTally(
        children=children,
        welfare=children * metrics["welfare_per_student"],
        taxes=children * metrics["taxpayer_cost_per_student"],
        teaching_budget=_teaching_budget(model),
        charter_profit=_charter_profit(model),
        passes=_passes(model),
        displaced=float(np.nan_to_num(metrics["children_displaced"])),
    )


def _teaching_budget(model: CitySimulation) -> float:
    """Revenue leaves with a student and fixed costs do not, so those who remain get less."""
    gap = 0.0
    for district in model.state.districts:
        students_at_first = district.claims[0].students
        kept = district.claims[-1].students / students_at_first if students_at_first else 1.0
        gap += district.ledgers[-1].variable_cost - kept * district.ledgers[0].variable_cost
    return gap / 100  # ledgers are in cents


def _charter_profit(model: CitySimulation) -> float:
    fees = model.metrics["charter_openings"] * model.behaviour.costs.entry_fee
    return sum(school.profit(model.rules) for school in model.registry.charters) - fees


def _passes(model: CitySimulation) -> float:
    """What spending adds to scores is left out, since the teaching budget counts those dollars."""
    schools = [each for each in model.state.schools.values() if not each.sector.is_private]
    students = np.array([school.students for school in schools])
    effort = np.array([school.effort.gain if school.effort else 0.0 for school in schools])
    own = own_log_odds(model.city, [school.profile for school in schools])
    gaps = pass_rates(model.city).above_average(own + LOG_ODDS_PER_DEVIATION * effort)
    return float(students @ gaps)
