"""Reviewers' ratings of an application: noisy, but honest, evidence of the school it would be.

A rating is the fifth of a normal scale in which the truth, standardised and mixed with noise,
falls. The noise has streams of its own, so ratings change nothing in the model.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.supply.founding import average_entrant, drawn_entrant
from schoolmarket.agents.state import EntryPoint
from schoolmarket.agents.vocabulary import Floats, Sector
from schoolmarket.ui.game.tally import own_log_odds, pass_rates

RELIABILITY = 0.7  # assumed: the correlation of the reviewers' impression with the truth
BEST = 5  # ratings run from 1
_NOISE = math.sqrt(1 - RELIABILITY**2)
_CUTS = ndtri(np.linspace(0, 1, BEST + 1))


class Ratings(NamedTuple):
    appeal: int
    teaching: int


class Scale(NamedTuple):
    """One quality, among all who might apply in a city."""

    mean: float
    spread: float
    outcomes: Floats  # [rating - 1], the mean outcome of the applicants who get that rating

    def rating(self, truth: float, draw: float) -> int:
        standard = (truth - self.mean) / self.spread
        impression = RELIABILITY * standard + _NOISE * ndtri(draw)
        return int(np.searchsorted(_CUTS[1:-1], impression)) + 1


class Scales(NamedTuple):
    appeal: Scale  # its outcome is demand, as a multiple of the forecast
    teaching: Scale  # its outcome is the pass rate less the city's, with the same children


def ratings_of(model: CitySimulation) -> dict[str, Ratings]:
    """Return this year's applicants' ratings, which are the same for all who play the seed."""
    city = model.city
    streams = model.streams
    scales = scales_of(city)
    ratings = {}
    for name, applicant in model.state.applicants.items():
        school = drawn_entrant(city, applicant, streams)
        forecast = average_entrant(city, applicant.point)
        grade = applicant.point.span.low
        appeal = school.grade_utility[grade] - forecast.grade_utility[grade]
        teaching = own_log_odds(city, [school])[0]
        ratings[name] = Ratings(
            appeal=scales.appeal.rating(appeal, streams.uniform("appeal rating", name)),
            teaching=scales.teaching.rating(teaching, streams.uniform("teaching rating", name)),
        )
    return ratings


def scales_of(city: CalibratedCity) -> Scales:
    """Work out what each rating means, by Bayes's rule over every school that might open."""
    kinds: dict[object, list[EntryPoint]] = defaultdict(list)  # whose qualities are drawn alike
    for point in city.entry_points:
        kinds[point.area.market, point.focus, point.span].append(point)
    # A scenario's own rule may bring applicants to a city whose record gives it none.
    has_record = city.entry_chances.any()
    schools = []
    for points in kinds.values():
        chance = sum(point.chance for point in points) if has_record else 1.0
        schools.append(_possible_schools(city, points[0], chance))
    appeal, teaching, chances = np.hstack(schools)
    weights = chances / chances.sum()
    demand = np.exp(appeal) / (weights @ np.exp(appeal))  # as in a logit with small shares
    return Scales(
        appeal=_scale(appeal, demand, weights),
        teaching=_scale(teaching, pass_rates(city).above_average(teaching), weights),
    )


def _possible_schools(city: CalibratedCity, point: EntryPoint, chance: float) -> Floats:
    """Return [appeal, teaching and chance; donor] of what `drawn_entrant` may draw."""
    donors = city.templates[point.area.market, Sector.CHARTER].donors
    of_kind = city.behaviour.scores.school[average_entrant(city, point).category]
    teaching = donors.log_odds + donors.score_weight * of_kind + city.entrant_productivity
    return np.array([donors.qualities, teaching, np.full(len(teaching), chance / len(teaching))])


def _scale(truths: Floats, outcomes: Floats, weights: Floats) -> Scale:
    mean = float(weights @ truths)
    spread = max(math.sqrt(weights @ (truths - mean) ** 2), 1e-6)  # all may be alike
    expected_impression = RELIABILITY * (truths - mean) / spread
    below_cut = ndtr((_CUTS[:, None] - expected_impression) / _NOISE)  # [cut, school]
    chances = np.diff(below_cut, axis=0) * weights  # [rating, school]
    return Scale(mean, spread, chances @ outcomes / chances.sum(axis=1))
