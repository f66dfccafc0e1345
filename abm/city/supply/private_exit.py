"""The stage in which private schools weigh their fixed costs, and each other."""

from __future__ import annotations

from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.supply.exit_game import solve_exits
from schoolmarket.agents.schools import FIXED_COST, PrivateSchool

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation


def play_exit_game(model: CitySimulation) -> None:
    """Private schools close if their enrolment will not cover their fixed cost."""
    model.state.exits_approximated = 0
    if not model.rules.exit_game or model.year == model.base_year:
        return
    model.solve_markets()
    for market in model.solver.equilibria:
        schools = [model.schools[school.school_id] for school in model.solver.rosters[market]]
        costs = [s.students_needed() if isinstance(s, PrivateSchool) else 0.0 for s in schools]
        enrolment = cache(partial(model.solver.enrolment_without, market))
        exits = solve_exits(enrolment, np.array(costs, float))
        model.state.exits_approximated += exits.approximated
        for place in sorted(exits.closed):
            model.registry.close(schools[place].school_id, FIXED_COST)
