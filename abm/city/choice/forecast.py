"""How many students a charter would have at a site where it is not yet."""

from collections.abc import Callable
from functools import partial

import numpy as np

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.choice.model import ChoiceModel, access_of
from schoolmarket.abm.city.memo import per_population
from schoolmarket.abm.kernels import newcomer
from schoolmarket.agents.household import Family
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import TRAITS, Floats

_FREE = np.zeros(1)


def size_curve(equilibrium: Equilibrium, entrant: Profile) -> Callable[[Floats], Floats]:
    """Its enrolment at given qualities, with its own mix solved and the incumbents' held fixed."""
    site = _site(equilibrium, entrant)
    return partial(newcomer.entrant_sizes, _solved(equilibrium), site, entrant.baseline_mix)


def moving_shift(equilibrium: Equilibrium, index: int, moved: Profile) -> float:
    """The change in appeal that leaves school `index` as many students at its new site."""
    choices, demand = equilibrium.choices, equilibrium.demand
    if choices.size[index] <= 0:
        return 0.0
    access = _access_to(demand, demand.schools[index])
    old = newcomer.Site(access, demand.grade_weights[index], choices.utility[index])
    return newcomer.moving_shift(
        _solved(equilibrium),
        old,
        _site(equilibrium, moved),
        moved.baseline_mix,
        equilibrium.beliefs[index],
        choices.size[index],
    )


def _solved(equilibrium: Equilibrium) -> newcomer.Solved:
    choices, demand = equilibrium.choices, equilibrium.demand
    return newcomer.Solved(
        families=demand.layout.families,
        totals=choices.totals,
        unit=choices.unit,
        segment_start=demand.layout.segment_start,
        segment_grade=demand.segment_grade,
        peers=demand.peers,
        traits=TRAITS,
        band=demand.tastes.band,
    )


def _site(equilibrium: Equilibrium, charter: Profile) -> newcomer.Site:
    demand, best = equilibrium.demand, charter.grade_utility.max()
    return newcomer.Site(
        access=_access_to(demand, charter),
        grade_weight=np.exp(charter.grade_utility - best),
        utility=Family.utility(demand.tastes, [charter], _FREE)[0] + best,
    )


def _access_to(demand: ChoiceModel, school: Profile) -> Floats:
    tastes = demand.tastes
    slopes = tastes.by_grade.per_mile if tastes.by_grade else tastes.per_mile[[school.category[0]]]
    return _access(demand.population, school.lat, school.lon, tuple(slopes.tolist()))


@per_population(1024)  # entrants and movers go to the centres of areas
def _access(population: Population, lat: float, lon: float, slopes: tuple[float, ...]) -> Floats:
    return access_of(np.outer(slopes, population.miles_from(lat, lon)), 1.0)
