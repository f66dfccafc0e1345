"""A city's districts: whose students and schools are whose, and what each must pay."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.agents.district import District
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.schools import CharterSchool
from schoolmarket.agents.state import Claims
from schoolmarket.agents.vocabulary import Floats, Sector
from schoolmarket.errors import InputError

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation


def settle_ledgers(model: CitySimulation) -> None:
    """Districts pay charters' tuition and their fixed costs."""
    if model.state.attendance_year != model.year:
        raise InputError(
            "Families have not chosen schools this year.",
            "A stage that takes the place of 'choose' must call model.choose().",
        )
    model.districts.settle(market.flows for market in model.attendance)


class Districts:
    """The district agents, in the order of the city's list of districts."""

    def __init__(self, model: CitySimulation) -> None:
        self._model = model
        self.members: list[District] = []

    def populate(self) -> None:
        """Create the agents."""
        model = self._model
        district_class = model.agent_class(District)
        self.members = [district_class(model, district) for district in model.state.districts]

    def at(self, lat: float, lon: float) -> District:
        """Return the district of the nearest zone."""
        return self.members[self._place_at(lat, lon)]

    def of(self, school: Profile) -> District:
        """Return the district that a public school belongs to."""
        return self.members[self._place_of(school)]

    def settle(self, flows: Iterable[Floats]) -> None:
        """Enter each district's ledger, given each market's students by [school, zone]."""
        model = self._model
        city = model.city
        finance = model.behaviour.finance
        rules = model.rules
        tuition = np.zeros(len(self.members))
        students = [0.0] * len(self.members)
        grants = [0.0] * len(self.members)
        fixed_costs = [0.0] * len(self.members)
        for market, flow in enumerate(flows):
            roster = model.solver.rosters[market]
            rates = np.zeros(len(roster))
            sizes = flow.sum(axis=1).tolist()
            for place, (school, size) in enumerate(zip(roster, sizes, strict=True)):
                if school.sector is Sector.PUBLIC:
                    profile = school.profile
                    district = self._place_of(profile)
                    built_for = profile.observed.get(city.base_year, size)
                    usual = finance.fixed_share * finance.public_cost * built_for
                    students[district] += size
                    grants[district] += size * profile.extra_funding
                    fixed_costs[district] += (
                        usual if profile.fixed_cost is None else profile.fixed_cost
                    )
                elif school.sector is Sector.CHARTER:
                    charter = model.registry.view_of(school)
                    assert isinstance(charter, CharterSchool)
                    rates[place] = charter.reimbursement(rules)
            zones = model.solver.equilibria[market].model.population.zones
            tuition += np.bincount(city.districts.of_zone[zones], rates @ flow, len(tuition))
        claims = zip(students, tuition.tolist(), grants, fixed_costs, strict=True)
        for agent_of_district, own in zip(self.members, claims, strict=True):
            if agent_of_district not in model.listed_agents:
                raise InputError(
                    f"The district '{agent_of_district.name}' was removed, so nobody pays for its "
                    "children.",
                    "Remove its schools or its households instead.",
                )
            agent_of_district.settle(Claims(*own))

    def _place_at(self, lat: float, lon: float) -> int:
        city = self._model.city
        if len(self.members) == 1:
            return 0
        return int(city.districts.of_zone[city.nearest_zone(lat, lon)[0]])

    def _place_of(self, school: Profile) -> int:
        place = self._model.city.districts.of_school.get(school.school_id)
        return self._place_at(school.lat, school.lon) if place is None else place
