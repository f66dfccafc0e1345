"""The stage in which charters move."""

from __future__ import annotations

from typing import TYPE_CHECKING

from schoolmarket.agents import checks

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation


def relocate_charters(model: CitySimulation) -> None:
    """Ask each charter that was open last fall for a site, and move it there."""
    if model.year == model.base_year:
        return
    established = {school for roster in model.solver.rosters for school in roster}
    for school in model.registry.charters:
        if model.state.schools[school.school_id] not in established:
            continue
        destinations = model.city.destinations[school.profile.area.name]
        site = school.choose_site(destinations.chances)
        if site is None:
            continue
        area = destinations.areas[checks.index(site, "A site", len(destinations.areas))]
        if area.market == school.profile.market:
            model.registry.move(school, area)
