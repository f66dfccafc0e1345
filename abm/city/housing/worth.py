"""What the schools are worth to a family that looks for a home."""

from collections.abc import Mapping

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.choice.with_zoning import sparing_zoned
from schoolmarket.agents.vocabulary import Floats


def schools_worth(city: CalibratedCity, equilibria: Mapping[int, Equilibrium]) -> Floats:
    """Return dollars a year by [group, zone], on average over a child's years in school.

    A family takes its own income to every zone. It looks at the long run, and does not move house
    for a school's luck.
    """
    worth = np.zeros((len(city.groups), len(city.zone_ids)))
    for market, solved in equilibria.items():
        people = city.populations[market]
        model = solved.model.long_run.at_incomes_of(people.children)
        model = sparing_zoned(model, solved.shadow_prices)
        luck = np.array([school.shock for school in model.schools])
        utility = model.utility(solved.beliefs) - (solved.shadow_prices + luck)[:, None]
        log_sums = model.choices(utility).log_sums[..., : len(people.zones)]
        weights = people.by_grade / people.by_grade.sum()
        worth[:, people.zones] = np.einsum("g,gtz->tz", weights, log_sums)
    return worth / city.behaviour.tastes.per_dollar
