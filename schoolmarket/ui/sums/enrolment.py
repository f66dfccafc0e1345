"""How a school's enrolment follows from last fall's."""

from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.vocabulary import Flags, Floats
from schoolmarket.ui.sums.writing import SUBTOTAL, summed
from schoolmarket.ui.views import Sum


class Enrolment(NamedTuple):
    """One school in one fall."""

    year: int
    offered: Flags  # [grade]
    students: Floats  # [grade]
    stayed: float | None  # None if every child chooses afresh


def enrolments(model: CitySimulation) -> dict[str, Enrolment]:
    """Return each school's enrolment, just after families have chosen."""
    found = {}
    for roster, market in zip(model.solver.rosters, model.attendance, strict=True):
        if len(roster) != len(market.students):  # a stage has solved the market again
            continue
        students = market.students.sum(axis=2)
        stayed = market.turnover.continuing.sum(axis=1).tolist() if market.turnover else None
        for place, school in enumerate(roster):
            found[school.school_id] = Enrolment(
                model.year, school.profile.offered, students[place], stayed and stayed[place]
            )
    return found


def enrolment_sum(last: Enrolment, now: Enrolment) -> Sum:
    """Return those who left, stayed and came."""
    before = float(last.students.sum())
    after = float(now.students.sum())
    terms: dict[str, float | None] = {f"Students in fall {last.year}": before}
    note = ""
    if now.stayed is None:
        note = "In the static model every child chooses afresh, so none is followed."
        terms["The change in those who choose it"] = after - before
    else:
        had_next, has_next = (np.append(each.offered[1:], False) for each in (last, now))
        finished = float(last.students @ (~had_next & ~has_next))
        displaced = float(last.students @ (had_next & ~has_next))
        terms["Left after its top grade"] = -finished
        if displaced:
            terms["Left, as it dropped their next grade"] = -displaced
        left = max(0.0, before - finished - displaced - now.stayed)
        terms["Left for another school, or moved away"] = -left
        terms["Stayed"] = SUBTOTAL
        terms["New to the school"] = after - now.stayed
    total = f"Students in fall {now.year}"
    return summed("How its enrolment changed", note, terms, total, 0, of_levels=True)
