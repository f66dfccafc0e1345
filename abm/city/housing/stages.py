"""The housing market's two stages: families move in summer, and size up the schools each fall."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.housing.constants import Housing
from schoolmarket.abm.city.housing.market import let_homes
from schoolmarket.abm.city.housing.state import HousingState, Summer
from schoolmarket.abm.city.housing.worth import schools_worth
from schoolmarket.abm.user_code import checked_array
from schoolmarket.agents.vocabulary import Floats

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation


def move_house(model: CitySimulation) -> None:
    """Some families look for a home, and rents change until every home is let."""
    housing = model.city.mechanisms.housing
    state = model.state.housing
    if not (housing and state) or model.year == model.base_year:
        return
    values, share_looking = _decisions(model, housing, state.school_change)
    summer = Summer.quiet(*values.shape)._replace(schools=state.school_change, values=values)
    state.summer = summer
    for stock in model.state.markets.stocks:
        stock.moves = None
    if not (state.has_moves or values.any()):
        return

    children = _residents(model)
    change = np.ones(children.shape)
    for people in model.city.populations:
        zones = people.zones
        outcome = let_homes(
            children[zones],
            state.sorting[zones],
            share_looking[:, zones],
            values[:, zones],
            housing.per_dollar,
        )
        change[zones] = outcome.change
        summer.rents[zones] = outcome.rents
        summer.elsewhere[:, zones] = outcome.elsewhere[:, None]
        looked = outcome.share_looked
        state.sacrifice[zones] += looked * (outcome.sacrifice - state.sacrifice[zones])
    if (change == 1).all():
        return

    summer.left[:], summer.came[:] = model.households.move(children, change)
    state.sort(change)
    for stock in model.state.markets.stocks:
        stock.moves = change.transpose(1, 2, 0)


def weigh_homes(model: CitySimulation) -> None:
    """Families see what the schools are now worth from each zone."""
    housing = model.city.mechanisms.housing
    state = model.state.housing
    if not (housing and state):
        return
    worth = schools_worth(model.city, model.solver.equilibria)
    foreseen = housing.foreseen_after(model.year - model.base_year)
    state.school_change = (worth - foreseen).round(2) + 0.0  # less than a cent moves nobody
    if state.has_moves:
        _count_homes_in_welfare(model, housing, state)


def _decisions(
    model: CitySimulation, housing: Housing, school_change: Floats
) -> tuple[Floats, Floats]:
    """What families would pay more for a home, and the share who look, by [group, zone]."""
    family = model.agent_class(model.households.agent_class)
    shape = dict(zip(("group", "zone"), school_change.shape, strict=True))
    name = family.__name__
    values = checked_array(f"{name}.home_value", family.home_value, (school_change.copy(),), shape)
    facts = (housing.share_looking, school_change.copy())
    looking = checked_array(f"{name}.share_looking", family.share_looking, facts, shape, 0, 1)
    return values, looking


def _residents(model: CitySimulation) -> Floats:
    """The expected children by [zone, grade, group], with whatever users have done to them."""
    city = model.city
    children = np.zeros((len(city.zone_ids), len(city.grades), len(city.groups)))
    for usual, people in zip(city.populations, model.households.populations(), strict=True):
        by_column = people.children.transpose(2, 0, 1)
        own = len(usual.zones)  # any further columns are groups that a user has moved
        children[people.zones[:own]] = by_column[:own]
        np.add.at(children, people.zones[own:], by_column[own:])
    return children


def _count_homes_in_welfare(model: CitySimulation, housing: Housing, state: HousingState) -> None:
    """A mover gains the change in its new zone's schools, less the liking that it gives up.

    That a zone's schools were better from the start is no gain: its rent or its homes made up for
    that, or the family would have lived there already.
    """
    for market, solved in model.solver.equilibria.items():
        people = solved.model.population
        zones = people.zones
        from_the_start = (1 - 1 / state.sorting[zones]) * housing.base_welfare[zones]
        per_child = from_the_start + state.sacrifice[zones, None, :]
        attendance = model.state.attendance[market]
        welfare = attendance.welfare - people.children * per_child.transpose(1, 2, 0)
        model.state.attendance[market] = attendance._replace(welfare=welfare)
