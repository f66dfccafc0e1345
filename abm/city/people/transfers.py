"""Where the students of closed schools have gone."""

from collections.abc import Iterator, Sequence

import numpy as np

from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.competition import diversions
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.cohorts.stayers import Stayers
from schoolmarket.abm.city.people.attendance import Attendance, Transfer
from schoolmarket.abm.city.solver import MarketSolver
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.state import SchoolState
from schoolmarket.agents.vocabulary import Floats


def transfers(
    solver: MarketSolver, attendance: Sequence[Attendance], closed: Sequence[SchoolState]
) -> Iterator[Transfer]:
    """Yield the moves out of schools that closed before the latest fall."""
    for market, solved in solver.equilibria.items():
        gone = [school for school in closed if school.profile.market == market]
        if not gone:
            continue
        turnover = attendance[market].turnover
        if turnover is None:
            yield from _second_choices(solver, market, gone)
        elif turnover.transfers is None:
            for school in gone:
                yield from _expected_moves(solved, solver.state.stayers[market], school.profile)
        else:
            names = {school.school_id for school in gone}
            yield from (move for move in turnover.transfers if move.from_school in names)


def displaced_flows(solved: Equilibrium, stayers: Stayers, school_id: str) -> tuple[Floats, float]:
    """Return where one school's displaced go, by [school, zone], and how many go to none.

    They go to its receivers, or choose as their neighbours do.
    """
    classes = [each for each in stayers.displaced if each.school_id == school_id]
    choosing = np.zeros(stayers.choosers.shape)
    flows = np.zeros(solved.model.miles.shape)
    for each in classes:
        choosing[each.grade] = each.choosing
        flows[each.receivers] += each.pull * each.students.sum(axis=0)
    chosen = solved.choices.made_by(choosing)
    return flows + chosen.flows, chosen.not_enrolled


def _expected_moves(solved: Equilibrium, stayers: Stayers, closed: Profile) -> Iterator[Transfer]:
    model = solved.model
    flows, not_enrolled = displaced_flows(solved, stayers, closed.school_id)
    extra_miles = (flows * (model.miles - model.population.miles_from(closed.lat, closed.lon))).sum(
        1
    )
    for school, students, miles in zip(model.schools, flows.sum(axis=1), extra_miles, strict=True):
        if students:
            yield Transfer(closed.school_id, school.school_id, float(students), miles / students)
    yield Transfer(closed.school_id, None, not_enrolled, np.nan)


def choices_if_open(solver: MarketSolver, market: int, gone: Sequence[SchoolState]) -> Choices:
    """Return this fall's choices with some closed schools put back, after all the others."""
    now = solver.equilibria[market]
    remaining = now.model.schools
    model = solver.choice_model(market, [*remaining, *(school.profile for school in gone)])
    utility = model.utility(np.vstack([now.beliefs, *(school.mix for school in gone)]))
    utility[: len(remaining)] = now.choices.utility
    return model.choices(utility)


def _second_choices(
    solver: MarketSolver, market: int, gone: list[SchoolState]
) -> Iterator[Transfer]:
    """If everyone chooses afresh, they are the children who would have chosen it this fall."""
    remaining = solver.equilibria[market].model.schools
    places = range(len(remaining), len(remaining) + len(gone))
    if_open = choices_if_open(solver, market, gone)
    found = diversions(if_open, places, solver.equilibria[market].choices)
    for school, (shares, extra_miles) in zip(gone, found, strict=True):
        size = school.expected_students
        moving = (size * shares).tolist()
        for to, students, miles in zip(remaining, moving, extra_miles.tolist(), strict=False):
            if students:
                yield Transfer(school.school_id, to.school_id, students, miles)
        leaving = size * max(0.0, 1 - float(shares.sum()))
        yield Transfer(school.school_id, None, leaving, np.nan)
