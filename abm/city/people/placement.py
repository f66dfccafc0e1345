"""Which school each individual child ends up in."""

from __future__ import annotations

from collections.abc import Sized
from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.choice.choices import Children
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.people.admissions import (
    LIST_LENGTH,
    Applications,
    admit,
    list_zoned_schools,
    zoned_schools,
)
from schoolmarket.abm.city.people.attendance import Attendance
from schoolmarket.abm.city.people.careers import CHOOSING, Careers, with_tastes_of
from schoolmarket.abm.city.people.expected import expected_attendance
from schoolmarket.abm.kernels.children import count_enrolled
from schoolmarket.abm.kernels.draws import NO_SCHOOL
from schoolmarket.abm.streams import key_of
from schoolmarket.agents.household import Household
from schoolmarket.agents.state import ChildTable
from schoolmarket.agents.vocabulary import Ints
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
    """Give each child the school that it stays in, or the best that admits it, and count them.

    `deciding` are the children's agents, if these have a `choose_school` of their own.
    """
    markets = model.state.markets
    solved = markets.equilibria[market]
    schools = solved.model.schools
    careers = None
    settled = np.full(len(children.child_id), CHOOSING)
    if markets.stocks:
        careers = Careers(solved, markets.stayers[market], table, children, model.streams)
        settled = careers.settle(is_base_year=model.year == model.base_year)
        choosing = np.flatnonzero(settled == CHOOSING)
        favourites = settled.copy()
        favourites[choosing] = _ranked(model, solved, table, children.only(choosing))[:, 0]
    else:
        favourites = _ranked(model, solved, table, children)[:, 0]
    chosen = favourites.copy() if deciding is None else _own_choices(solved, deciding, favourites)

    waiting = np.zeros(len(schools))
    if markets.stocks:
        waiting = waiting + markets.stayers[market].turned_away
    has_lottery = model.city.seats_bind
    if has_lottery:
        applying = np.flatnonzero(chosen != settled)
        seats = (model.solver.seats(schools) - _sizes(chosen[chosen == settled], schools)).clip(0)
        if (_sizes(chosen[applying], schools) > seats).any():
            applicants = children.only(applying)
            lists = _ranked(model, solved, table, applicants, LIST_LENGTH)
            differs = chosen[applying] != lists[:, 0]
            lists[differs, 1:-1] = lists[differs, :-2]
            lists[differs, 0] = chosen[applying[differs]]
            applications = _applications(model, table, applicants, lists)
            if solved.model.has_areas:
                draws = model.streams.uniforms("address", applicants.child_id)
                zoned = zoned_schools(solved.model, applicants, lists[:, 0], draws)
                applications = applications._replace(zoned=zoned)
                list_zoned_schools(lists, zoned)
            lottery = model.streams.stream("lottery", model.year)
            places = admit(schools, applications, seats, lottery, markets.receivers)
            chosen[applying] = lists[np.arange(len(lists)), places]
            waiting += _sizes(lists[places > 0, 0], schools)
    school_ids = np.array([*(school.school_id for school in schools), None], object)
    table.school_id[children.child_id] = school_ids[chosen]

    grades, groups, zones = solved.model.population.children.shape
    students = np.zeros((len(schools), grades, groups))
    flows = np.zeros((len(schools), zones))
    living = np.zeros((grades, groups, zones))
    count_enrolled(chosen, children.grade, children.group, children.zone, students, flows, living)
    turnover = None
    if careers:
        closed = {each.school_id: each.profile for each in model.state.shut_before_choice}
        turnover = careers.turnover(chosen, closed)
    expected = expected_attendance(model.city, markets, market)
    return Attendance(
        students=students,
        flows=flows,
        children=living,
        waiting=waiting if has_lottery and not solved.model.has_vouchers else expected.waiting,
        welfare=expected.welfare,
        turnover=turnover,
        vouchers=expected.vouchers,
    )


def _ranked(
    model: CitySimulation,
    solved: Equilibrium,
    table: ChildTable,
    children: Children,
    length: int = 0,
) -> Ints:
    if model.city.dynamics and model.city.dynamics.stay_rate:
        children = with_tastes_of(children, table)
    # With a lottery, children rank schools as they like them, and no shadow price deters them.
    choices = solved.unrationed if model.city.seats_bind else solved.choices
    return choices.rank_schools(children, model.streams.stream("tastes"), length)


def _sizes(chosen: Ints, schools: Sized) -> Ints:
    return np.bincount(chosen[chosen != NO_SCHOOL], minlength=len(schools))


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
        last_school=np.array([key_of(name) if name else 0 for name in last_schools], np.int64),
        area=area_keys[city.zone_areas[table.zone[children.child_id]]],
        lists=lists,
    )
