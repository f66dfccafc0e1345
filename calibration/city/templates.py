"""What a new school is like, learned from the schools that a market has."""

from collections.abc import Sequence

import numpy as np

from schoolmarket.abm.city.calibrated import Population, Template
from schoolmarket.agents.household import Family
from schoolmarket.agents.parameters import Scores, Tastes
from schoolmarket.agents.preferences import taste_for_kind
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import GRADES, SECTORS, Floats, Sector, group_shares
from schoolmarket.calibration.city.donors import donors_of
from schoolmarket.calibration.city.observed import TUITION

_FEWEST = 5  # schools from which to learn
_USUAL_SPREAD = 0.5  # of Washington's charters
_PRIOR = 0.1  # how hard a new school's mix is pulled toward its neighbourhood's


def templates_of(
    populations: Sequence[Population],
    schools: Sequence[Profile],
    tastes: Tastes,
    scores: Scores,
    price_level: float,
) -> dict[tuple[int, Sector], Template]:
    templates = {}
    tuitions = {sector: _tuition(schools, sector, price_level) for sector in SECTORS}
    for market, population in enumerate(populations):
        local = [s for s in schools if s.market == market and s.grade_utility.max() > -np.inf]
        around = np.array(
            [population.mix_around(population.miles_from(s.lat, s.lon)) for s in local]
        )
        for sector in SECTORS:
            chosen = _examples(local, sector)
            examples = [local[index] for index in chosen]
            levels, grade_pattern = _levels(examples, population, tastes, sector)
            # Another sector's match only undoes that sector's own tastes.
            alike = all(school.sector is sector for school in examples)
            is_own = alike and len(levels) >= _FEWEST
            kinds = [school.replace(sector=sector) for school in examples]
            taste = np.array([taste_for_kind(tastes, school) for school in kinds])
            spread = None if is_own else _USUAL_SPREAD
            templates[market, sector] = Template(
                baseline_mix=_mix_rule(
                    around[chosen], np.array([s.baseline_mix for s in examples])
                ),
                group_utility=_mean_group_utility(examples, tastes, None if alike else sector),
                grade_pattern=grade_pattern,
                level=float(levels.mean()),
                spread=float(levels.std()) if is_own else _USUAL_SPREAD,
                tuition=tuitions[sector],
                mean_taste=float(taste.mean()),
                donors=donors_of(examples, sector, levels, taste, scores, spread),
            )
    return templates


def _examples(schools: Sequence[Profile], sector: Sector) -> list[int]:
    """The sector's own schools, or else its nearest kin."""
    kin = [s for s in SECTORS if s.is_private == sector.is_private]
    for sectors in ([sector], kin):
        found = [index for index, school in enumerate(schools) if school.sector in sectors]
        if len(found) >= _FEWEST:
            return found
    return found or list(range(len(schools)))


def _mean_group_utility(
    examples: Sequence[Profile], tastes: Tastes, sector: Sector | None
) -> Floats:
    group_utility: Floats = np.mean([school.group_utility for school in examples], axis=0)
    if sector is not None:
        theirs = np.mean([tastes.school[s.category[0], 0, 0, 0] for s in examples], axis=0)
        group_utility += theirs - tastes.school[SECTORS.index(sector), 0, 0, 0]
    return group_utility


def _mix_rule(around: Floats, mixes: Floats) -> Floats:
    """A ridge regression of schools' mix on their neighbourhood's."""
    centred, identity = around - around.mean(axis=0), np.eye(around.shape[1])
    slopes = np.linalg.solve(
        centred.T @ centred + _PRIOR * identity, centred.T @ mixes + _PRIOR * identity
    )
    return np.vstack([mixes.mean(axis=0) - around.mean(axis=0) @ slopes, slopes])


def _levels(
    schools: Sequence[Profile], population: Population, tastes: Tastes, sector: Sector
) -> tuple[Floats, Floats]:
    """Split each school's appeal to its own students into its level and grade effects."""
    utility = Family.utility(tastes, schools, Family.net_tuition(schools, ()))
    mean = (utility * group_shares(np.array([school.baseline_mix for school in schools]))).sum(
        axis=1
    )
    children = population.children.sum(axis=(0, 1))
    for index, school in enumerate(schools):
        slopes = tastes.per_mile[[school.category[0], SECTORS.index(sector)]]
        if slopes[0] != slopes[1]:
            # The appeal at which it would reach as many children with this sector's slope.
            miles = population.miles_from(school.lat, school.lon)
            utility = slopes[:, None] * miles
            best = utility.max(axis=1, where=children > 0, initial=-np.inf, keepdims=True)
            reach = best[:, 0] + np.log(np.exp(np.minimum(utility - best, 0)) @ children)
            mean[index] += reach[0] - reach[1]
    appeal = np.array([school.grade_utility for school in schools]) + mean[:, None]
    offered = appeal > -np.inf
    appeal, grade_pattern = np.where(offered, appeal, 0.0), np.zeros(len(GRADES))
    for _ in range(50):
        levels = ((appeal - grade_pattern) * offered).sum(axis=1) / offered.sum(axis=1)
        # The 1 shrinks a grade that few schools teach, or none, toward the rest.
        grade_pattern = ((appeal - levels[:, None]) * offered).sum(axis=0) / (offered.sum(0) + 1)
    return levels, grade_pattern


def _tuition(schools: Sequence[Profile], sector: Sector, price_level: float) -> float:
    prices = [school.tuition for school in schools if school.sector is sector]
    return float(np.median(prices or TUITION.get(sector, 0.0) * price_level))
