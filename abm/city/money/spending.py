"""Spending reaches test scores, and children carry what they have gained from grade to grade."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.money.spending_effect import ClassGains
from schoolmarket.abm.city.people.attendance import Attendance
from schoolmarket.agents import checks
from schoolmarket.agents.schools import CharterSchool
from schoolmarket.agents.state import SchoolState, Spending
from schoolmarket.agents.vocabulary import Floats, Ints, Sector

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation

_TINY = 1e-300


def spend(model: CitySimulation) -> None:
    """What each school spends on a student, against the base year, adds to its students' gains."""
    effect = model.city.mechanisms.spending_effect
    if effect is None:
        return
    state = model.state
    for market, roster in enumerate(model.solver.rosters):
        attendance = state.attendance[market]
        students = attendance.students.sum(axis=2)
        now = ClassGains(
            places={school.school_id: place for place, school in enumerate(roster)},
            students=students,
            gains=np.zeros(students.shape),
            flows=attendance.flows,
            zones=model.solver.equilibria[market].model.population.zones,
        )
        dollars = np.zeros(len(roster))
        carried = now.gains
        if last := state.class_gains.get(market):
            dollars = extra_spending(model, roster).clip(-effect.most_dollars, effect.most_dollars)
            carried = effect.persistence * carried_gains(last, now, attendance)
        added = effect.per_dollar * dollars
        state.class_gains[market] = now._replace(gains=carried + added[:, None])

        brought = (carried * students).sum(axis=1) / np.maximum(students.sum(axis=1), _TINY)
        rows = zip(dollars.tolist(), brought.tolist(), added.tolist(), strict=True)
        for school, row in zip(roster, rows, strict=True):
            school.spending = Spending(*row)


def extra_spending(model: CitySimulation, schools: list[SchoolState]) -> Floats:
    """Return each school's dollars a student for teaching, less those of the base year.

    A public school has its district's variable spending and its own grant, and a charter has its
    reimbursement. What private schools spend is not known.
    """
    changes = {
        district: checks.number(district.teaching_change, "A district's teaching_change")
        for district in model.districts.members
    }
    rules = model.rules
    costs = model.behaviour.costs
    dollars = [0.0] * len(schools)
    for place, school in enumerate(schools):
        profile = school.profile
        if school.sector is Sector.PUBLIC:
            dollars[place] = changes[model.districts.of(profile)] + profile.extra_funding
        elif school.sector is Sector.CHARTER:
            charter = model.registry.view_of(school)
            assert isinstance(charter, CharterSchool)
            dollars[place] = charter.reimbursement(rules) - costs.reimbursement_for(profile.span)
    return np.array(dollars)


def carried_gains(last: ClassGains, now: ClassGains, attendance: Attendance) -> Floats:
    """Return the mean gain that each class's students bring from last fall, by [school, grade].

    Those who continue in a school bring their own class's. Newcomers bring that of the children
    of their grade who live where the school's students do, and who left a school. If more join a
    grade's classes than left them, the rest are new to the city's schools, and bring nothing.
    """
    before = np.array([last.places.get(name, -1) for name in now.places], np.int64)
    was_open = before >= 0
    below = np.zeros(now.students[:, 1:].shape)
    own_gains = np.zeros(below.shape)
    below[was_open] = last.students[before[was_open], :-1]
    own_gains[was_open] = last.gains[before[was_open], :-1]

    # Where all choose afresh, nobody is followed, so as many continue as the two classes allow.
    continuing = np.minimum(below, now.students[:, 1:])
    if attendance.turnover:
        continuing = np.minimum(continuing, attendance.turnover.continuing[:, 1:])
    leaving = last.students[:, :-1].copy()
    leaving[before[was_open]] -= continuing[was_open]

    share_continuing = continuing / np.maximum(now.students[:, 1:], _TINY)
    left = leaving.sum(axis=0)
    joined = (now.students[:, 1:] - continuing).sum(axis=0)
    share_local = left / np.maximum(np.maximum(left, joined), _TINY)
    of_newcomers = share_local * _gains_of_neighbours(last, now, leaving)
    carried = np.zeros(now.students.shape)  # kindergarten brings nothing
    carried[:, 1:] = of_newcomers + share_continuing * (own_gains - of_newcomers)
    return carried


def _gains_of_neighbours(last: ClassGains, now: ClassGains, leaving: Floats) -> Floats:
    """By [school, grade], the mean gain of those `leaving`, over the homes of its students."""
    count = int(max(last.zones.max(), now.zones.max())) + 1
    share = leaving / np.maximum(last.flows.sum(axis=1, keepdims=True), _TINY)
    children = _by_zone(last.flows.T @ share, last.zones, count)[now.zones]
    gained = _by_zone(last.flows.T @ (share * last.gains[:, :-1]), last.zones, count)[now.zones]
    means = gained / np.maximum(children, _TINY)
    gains: Floats = now.flows @ means / np.maximum(now.flows @ (children > 0), _TINY)
    return gains


def _by_zone(by_column: Floats, zones: Ints, count: int) -> Floats:
    """A zone into which households have moved has several columns."""
    sums = np.zeros((count, by_column.shape[1]))
    np.add.at(sums, zones, by_column)
    return sums
