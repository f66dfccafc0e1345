"""Which school each individual child ends up in."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.choice.choices import Children
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.people.admissions import LIST_LENGTH, Applications, admit
from schoolmarket.abm.city.people.attendance import Attendance
from schoolmarket.abm.kernels.draws import NO_SCHOOL
from schoolmarket.abm.streams import key_of
from schoolmarket.agents.household import Household
from schoolmarket.agents.state import ChildTable
from schoolmarket.agents.vocabulary import Floats, Ints
from schoolmarket.errors import InputError

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation


def place_children(
    model: CitySimulation,
    market: int,
    table: ChildTable,
    children: Children,
    deciding: list[Household] | None,
) -> Attendance:
    """Give each child the best school that admits it, and count them.

    `deciding` are the children's agents, if these have a `choose_school` of their own.
    """
    solved = model.solver.equilibria[market]
    schools = solved.model.schools
    tastes = model.streams.stream("tastes")
    # With a lottery, children rank schools as they like them, and no shadow price deters them.
    utility = solved.model.utility(solved.beliefs) if model.city.seats_bind else None
    favourites = solved.choices.rank_schools(children, tastes, utility=utility)[:, 0]
    chosen = favourites if deciding is None else _own_choices(solved, deciding, favourites)
    waiting = np.zeros(len(schools))
    denied = 0.0
    seats = model.solver.seats(schools) if model.city.seats_bind else math.inf
    if (np.bincount(chosen[chosen != NO_SCHOOL], minlength=len(schools)) > seats).any():
        lists = solved.choices.rank_schools(children, tastes, LIST_LENGTH, utility)
        differs = chosen != favourites
        lists[differs, 1:-1] = lists[differs, :-2]
        lists[differs, 0] = chosen[differs]
        applications = _applications(model, table, children, lists)
        lottery = model.streams.stream("lottery", model.year)
        places = admit(schools, applications, np.asarray(seats), lottery)
        chosen = lists[np.arange(len(lists)), places]
        refusals = lists[np.arange(lists.shape[1]) < places[:, None]]
        waiting += np.bincount(refusals, minlength=len(schools))
        denied = float((places > 0).sum())
    school_ids = np.array([*(school.school_id for school in schools), None], object)
    table.school_id[children.child_id] = school_ids[chosen]

    grades, groups, zones = solved.model.population.children.shape
    is_enrolled = chosen != NO_SCHOOL
    school = chosen[is_enrolled]
    grade = children.grade[is_enrolled]
    return Attendance(
        students=_count((len(schools), grades, groups), school, grade, children.group[is_enrolled]),
        flows=_count((len(schools), zones), school, children.zone[is_enrolled]),
        children=_count((grades, groups, zones), children.grade, children.group, children.zone),
        waiting=waiting,
        denied=denied,
    )


def _own_choices(solved: Equilibrium, agents: list[Household], favourites: Ints) -> Ints:
    names = [*(school.school_id for school in solved.model.schools), None]
    places = {name: place for place, name in enumerate(names[:-1])}
    chosen = np.full(len(agents), NO_SCHOOL)
    for child, agent in enumerate(agents):
        name = agent.choose_school(names[favourites[child]])
        if name is None:
            continue
        place = places.get(name) if isinstance(name, str) else None
        if place is None or not solved.model.grade_weights[place, agent.grade]:
            raise InputError(
                f"{type(agent).__name__}.choose_school returned {name!r:.60} for {agent!r}, "
                "which is not the identifier of an open school with that grade.",
                "Return the school_id of one of its options(), or None.",
            )
        chosen[child] = place
    return chosen


def _applications(
    model: CitySimulation, table: ChildTable, children: Children, lists: Ints
) -> Applications:
    city = model.city
    last_schools = table.school_id[children.child_id].tolist()
    area_keys = np.array([key_of(area.name) for area in city.areas], np.int64)
    return Applications(
        child_id=children.child_id,
        grade=children.grade,
        last_school=np.array([key_of(name) if name else 0 for name in last_schools], np.int64),
        area=area_keys[city.zone_areas[table.zone[children.child_id]]],
        lists=lists,
    )


def _count(shape: tuple[int, ...], *indices: Ints) -> Floats:
    cells = np.ravel_multi_index(indices, shape) if len(indices[0]) else indices[0]
    return np.bincount(cells, minlength=math.prod(shape)).reshape(shape).astype(float)
