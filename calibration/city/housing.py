"""Setting up the housing market, which is anchored on the city as its base year foresees it."""

from dataclasses import replace

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.housing.constants import Housing
from schoolmarket.abm.city.housing.worth import schools_worth
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.parameters import CityParameters

_MOST_YEARS = 30  # by when the last cohort that a history foretells has all but left school
_SETTLED = 0.001  # dollars a year


def lack_of_incomes(observed: Observed) -> str | None:
    """Return why the city can have no housing market, if it cannot."""
    if observed.city.zones["median_income"].notna().any():
        return None
    return "no home zone has an income. Add the column median_income to zones.csv."


def housing_of(observed: Observed, parameters: CityParameters, city: CalibratedCity) -> Housing:
    """Return the constants of a city's housing market."""
    dynamics = city.dynamics and replace(city.dynamics, shocks=0.0)
    model = _Undisturbed(replace(city, dynamics=dynamics, households="groups", exit_game=False))
    per_dollar = city.behaviour.tastes.per_dollar
    base_welfare = np.empty((len(city.zone_ids), len(city.grades), len(city.groups)))
    for solved in model.solver.equilibria.values():
        log_sums = solved.long_run.choices.log_sums.transpose(2, 0, 1)
        base_welfare[solved.model.population.zones] = log_sums / per_dollar
    return Housing(
        share_looking=parameters.share_looking,
        per_dollar=parameters.housing_response * per_dollar,
        base_welfare=base_welfare,
        foreseen_worth=_worth_by_year(model),
    )


class _Undisturbed(CitySimulation):
    """Children follow their trend and schools their plans, and nothing else happens."""

    def _nothing(self) -> None:
        pass

    apply = relocate = exit = approve = review = _nothing


def _worth_by_year(model: CitySimulation) -> Floats:
    """By [year, group, zone], until it has settled."""
    city = model.city
    worth = [schools_worth(city, model.solver.equilibria)]
    last_of_trend = len(city.trend.factors) - 1
    while len(worth) <= max(_MOST_YEARS, last_of_trend):
        model.step()
        now = schools_worth(city, model.solver.equilibria)
        if len(worth) > last_of_trend and np.abs(now - worth[-1]).max() < _SETTLED:
            break
        worth.append(now)
    return np.array(worth)
