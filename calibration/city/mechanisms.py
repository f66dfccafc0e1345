"""Switching on the mechanisms that a scenario asks for, where the city has their data."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.mechanisms import Mechanisms
from schoolmarket.calibration.city import score_mechanisms
from schoolmarket.calibration.city.housing import housing_of, lack_of_incomes
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.private_supply import lack_of_private_schools, private_supply_of


class Recipe(NamedTuple):
    """How one mechanism is set up."""

    lack: Callable[[Observed], str | None]  # what the city lacks for it, and how to supply that
    constants: Callable[[Observed, CityParameters, CalibratedCity], Any]


# By the name of its parameter, which is also its field in `Mechanisms`.
RECIPES: dict[str, Recipe] = {
    "effort": Recipe(score_mechanisms.lack_of_scores, score_mechanisms.effort_payoff),
    "spending_effect": Recipe(score_mechanisms.lack_of_scores, score_mechanisms.spending_effect),
    "housing": Recipe(lack_of_incomes, housing_of),
    "private_entry": Recipe(lack_of_private_schools, private_supply_of),
}


def with_mechanisms(
    observed: Observed, parameters: CityParameters, city: CalibratedCity
) -> tuple[CalibratedCity, tuple[str, ...]]:
    """Return the city with its mechanisms, and a warning for each that must stay off."""
    constants = {}
    warnings = []
    for name, recipe in RECIPES.items():
        if not getattr(parameters, name):
            continue
        if lack := recipe.lack(observed):
            warnings.append(f"The mechanism {name} stays off, because {lack}")
        else:
            constants[name] = recipe.constants(observed, parameters, city)
    if constants:
        city = replace(city, mechanisms=Mechanisms(**constants))
    return city, tuple(warnings)
