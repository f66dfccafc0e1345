"""Setting up private schools' growth, entry, and fixed costs by kind of school."""

from dataclasses import replace

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.parameters import ExitCosts, PrivateSupply
from schoolmarket.agents.vocabulary import Sector
from schoolmarket.calibration.city.observed import TUITION, Observed
from schoolmarket.calibration.city.parameters import CityParameters

# Dinerstein and Smith's Table A2: New York's schools in the estimation sample, and its entrants.
_SCHOOLS = {Sector.CATHOLIC: 0.43, Sector.OTHER_RELIGIOUS: 0.40, Sector.NONSECTARIAN: 0.17}
_ENTRANTS = {Sector.CATHOLIC: 0.29, Sector.OTHER_RELIGIOUS: 0.57, Sector.NONSECTARIAN: 0.14}
_ENTRANT_SCALE = 21.69 / 32.43  # students a grade

# Fitted on borough2005 to that table's closers: their number by kind, and their sizes.
_RISKS = {Sector.CATHOLIC: 0.16, Sector.OTHER_RELIGIOUS: 0.08, Sector.NONSECTARIAN: 0.043}
_COST_SCALE = 23.2  # students a grade
_COST_SHAPE = 6.0

_YEARS_TO_FILL = 4  # assumed: under cohorts a new school starts with only that year's choosers
_COMMON_COSTS = ("exit_cost_mean", "exit_cost_zero", "exit_cost_infinite")


def lack_of_private_schools(observed: Observed) -> str | None:
    """Return why no private school can grow or be copied in this city, if that is so."""
    if observed.schools["sector"].isin(TUITION).any():
        return None
    return "the city has no private schools. List them in schools.csv."


def private_supply_of(
    observed: Observed, parameters: CityParameters, city: CalibratedCity
) -> PrivateSupply:
    """Return the rates of growth and entry. With no shocks, nobody enters by chance."""
    rate = parameters.private_entry_rate if parameters.shocks else 0.0
    return PrivateSupply(
        seat_growth=parameters.private_seat_growth,
        entry_rates={kind: rate * _ENTRANTS[kind] / _SCHOOLS[kind] for kind in _SCHOOLS},
        entry_response=parameters.private_entry_response,
        entrant_scale=_ENTRANT_SCALE,
    )


def exit_costs_of(parameters: CityParameters) -> ExitCosts:
    """Return the exit game's costs. With private_entry they differ by kind, unless one is set."""
    costs = ExitCosts(*(getattr(parameters, name) for name in _COMMON_COSTS))
    if not parameters.private_entry:
        return costs
    costs = replace(costs, years_to_fill=_YEARS_TO_FILL, closes_by_chance=parameters.shocks > 0)
    if parameters.model_dump(include=set(_COMMON_COSTS), exclude_defaults=True):
        return costs
    return replace(costs, mean=_COST_SCALE, shape=_COST_SHAPE, risks=_RISKS)
