"""Where the students of closed schools have gone."""

from collections.abc import Iterator, Sequence

import numpy as np

from schoolmarket.abm.city.choice.competition import diversions
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.cohorts.stayers import Stayers
from schoolmarket.abm.city.people.attendance import Attendance, Transfer
from schoolmarket.abm.city.solver import MarketSolver
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.state import SchoolState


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


def _expected_moves(solved: Equilibrium, stayers: Stayers, closed: Profile) -> Iterator[Transfer]:
    """Its displaced children go to its receivers, or choose as their neighbours do."""
    model = solved.model
    classes = [each for each in stayers.displaced if each.school_id == closed.school_id]
    choosing = np.zeros(stayers.choosers.shape)
    flows = np.zeros(model.miles.shape)
    for each in classes:
        choosing[each.grade] = each.choosing
        flows[each.receivers] += each.pull * each.students.sum(axis=0)
    chosen = solved.choices.made_by(choosing)
    flows += chosen.flows
    extra_miles = (flows * (model.miles - model.population.miles_from(closed.lat, closed.lon))).sum(
        1
    )
    for school, students, miles in zip(model.schools, flows.sum(axis=1), extra_miles, strict=True):
        if students:
            yield Transfer(closed.school_id, school.school_id, float(students), miles / students)
    yield Transfer(closed.school_id, None, chosen.not_enrolled, np.nan)


def _second_choices(
    solver: MarketSolver, market: int, gone: list[SchoolState]
) -> Iterator[Transfer]:
    """If everyone chooses afresh, they are the children who would have chosen it this fall."""
    now = solver.equilibria[market]
    remaining = now.model.schools
    model = solver.choice_model(market, [*remaining, *(school.profile for school in gone)])
    utility = model.utility(np.vstack([now.beliefs, *(school.mix for school in gone)]))
    utility[: len(remaining)] = now.choices.utility
    found = diversions(model.choices(utility), range(len(remaining), len(utility)))
    for school, (shares, extra_miles) in zip(gone, found, strict=True):
        size = school.expected_students
        moving = (size * shares).tolist()
        for to, students, miles in zip(remaining, moving, extra_miles.tolist(), strict=False):
            if students:
                yield Transfer(school.school_id, to.school_id, students, miles)
        leaving = size * max(0.0, 1 - float(shares.sum()))
        yield Transfer(school.school_id, None, leaving, np.nan)
