"""The stage in which public and private schools shut by their own decision."""

from __future__ import annotations

from typing import TYPE_CHECKING

from schoolmarket.abm.city.supply import decline
from schoolmarket.agents.schools import TOO_FEW, class_for

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation


def let_schools_exit(model: CitySimulation) -> None:
    """Close each school that has a reason to, given the market that has just been solved."""
    schools = list(model.registry.schools.items())
    for each in model.state.schools.values():
        each.foreseen_students = each.expected_students
    if model.year == model.base_year:  # which is as observed, whatever a user's rule says
        reasons = {name: class_for(s.sector).reason_to_exit(s) for name, s in schools}
    else:
        reasons = {name: school.reason_to_exit() for name, school in schools}
    spared = decline.last_public_schools(model.city, model.state.schools, reasons)
    for name, reason in reasons.items():
        if reason and name in model.schools and name not in spared:
            school = model.registry.close(name, str(reason))
            if reason != TOO_FEW:
                model.state.shut_since_choice.append(school)
