"""One child who is not among the agents, followed through the years by the agents' own rule."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from schoolmarket.abm.city.choice.choices import Children
from schoolmarket.abm.city.people.careers import CHOOSING, NEVER, Careers, taste_number
from schoolmarket.abm.kernels.draws import NO_SCHOOL
from schoolmarket.agents.market import Chooser
from schoolmarket.agents.state import ChildTable

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation


class Placement(NamedTuple):
    """Where a child is in one fall, and why."""

    school_id: str | None
    how: Literal["chose", "stayed", "thought again", "moved up", "displaced", "sent to a receiver"]
    chose_in: int  # the fall in which its tastes were drawn


def place_child(
    model: CitySimulation, chooser: Chooser, number: int, last: Placement | None
) -> Placement:
    """Return the child's place in the latest equilibrium. With no `last` one, it chooses."""
    view = model.child_view(chooser)
    tastes = model.streams.stream("tastes")
    markets = model.state.markets
    if not markets.stocks:
        return Placement(view.favourite(number, tastes), "chose", NEVER)
    market = int(model.city.zone_markets[chooser.zone])
    solved = markets.equilibria[market]
    stayers = markets.stayers[market]

    table = ChildTable.empty((0, 0, 0))
    table.school_id = np.full(number + 1, last.school_id if last else None, object)
    table.chose_in = np.full(number + 1, last.chose_in if last else NEVER)
    facts = (number, model.city.zone_columns[chooser.zone], chooser.group, chooser.grade, np.inf)
    child = Children._make(np.array([each]) for each in facts)
    settled = Careers(solved, stayers, table, child, model.streams).settle(is_base_year=False)[0]
    chose_in = int(table.chose_in[number])

    if settled == CHOOSING:
        school_id = view.favourite(int(taste_number(child.child_id, np.array(chose_in))[0]), tastes)
    else:
        school_id = None if settled == NO_SCHOOL else solved.model.schools[settled].school_id
    if last is None:
        return Placement(school_id, "chose", chose_in)
    if (last.school_id, chooser.grade) in {(d.school_id, d.grade) for d in stayers.displaced}:
        how = "displaced" if settled == CHOOSING else "sent to a receiver"
        return Placement(school_id, how, chose_in)  # type: ignore[arg-type]
    if settled != CHOOSING:
        return Placement(school_id, "stayed", chose_in)
    could_stay = any(option.school_id == last.school_id for option in view.options())
    return Placement(school_id, "thought again" if could_stay else "moved up", chose_in)
