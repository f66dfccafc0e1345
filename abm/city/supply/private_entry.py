"""Private schools add seats, and founders open new ones, where last fall's demand was unmet.

A founder copies a school of the base year on a smaller scale, in a zone from which that school
draws. Some do so in any year, at the rate of Dinerstein and Smith's Table A2, and more where
vouchers leave children waiting.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.geography import degrees
from schoolmarket.abm.city.supply.founding import shifted
from schoolmarket.abm.city.vouchers.limits import voucher_seats
from schoolmarket.abm.rule_calls import one_number
from schoolmarket.agents.parameters import PrivateSupply
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.schools import PrivateSchool
from schoolmarket.agents.state import Expansion, SchoolState
from schoolmarket.agents.vocabulary import Floats

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation

ID_PREFIX = "private-"
BY_CHANCE = "founded"
UNMET_DEMAND = "unmet demand"
_NOBODY = 1e-3  # students


def expand_private_schools(model: CitySimulation) -> None:
    """Private schools add seats and new ones open, where families were left waiting."""
    supply = model.city.mechanisms.private_entry
    if supply is None or model.year == model.base_year:
        return
    for roster, solved in zip(model.solver.rosters, model.solver.equilibria.values(), strict=True):
        places = {
            school: place
            for place, school in enumerate(roster)
            if school.sector.is_private and model.state.schools.get(school.school_id) is school
        }
        if not places:
            continue
        choices = solved.long_run.choices
        _note_demand(model, choices, places)
        for school, place in places.items():
            agent = model.schools[school.school_id]
            assert isinstance(agent, PrivateSchool)
            if reason := _decide(model, supply, agent, school):
                entrant = _entrant(model, supply, choices, place, reason)
                model.registry.open_private(entrant, reason)
                if reason == UNMET_DEMAND:
                    model.state.induced_entrants.add(entrant.school_id)


def _note_demand(model: CitySimulation, choices: Choices, places: dict[SchoolState, int]) -> None:
    """Tell each school whom it would have with ample seats, once every child had chosen again."""
    demand = choices.size_with_ample_seats(choices.model.voucher_chances.of_voucher)
    seats = np.array([voucher_seats(model.city, school.profile) for school in places])
    rows = list(places.values())
    unmet = (demand[rows] - np.maximum(seats, choices.size[rows])).clip(0)
    unmet[unmet < _NOBODY] = 0.0
    # A logit leaves old schools' lists long however many new ones open, so count those seats off.
    answered = seats[[each.school_id in model.state.induced_entrants for each in places]].sum()
    unanswered = unmet * max(0.0, 1 - answered / max(unmet.sum(), _NOBODY))
    for school, *facts in zip(
        places, seats.tolist(), unmet.tolist(), unanswered.tolist(), strict=True
    ):
        school.expansion = Expansion(*facts)


def _decide(
    model: CitySimulation, supply: PrivateSupply, agent: PrivateSchool, school: SchoolState
) -> str | None:
    """Let the school add seats, and return why a founder copies it, if one does."""
    assert school.expansion
    if math.isfinite(school.expansion.seats):
        seats = one_number(agent.plan_seats, agent.plan_seats(supply), positive=True)
        if seats != school.expansion.seats:
            agent.voucher_seats = seats
    if not school.profile.observed.get(model.base_year):
        return None
    chance = one_number(agent.chance_of_imitator, agent.chance_of_imitator(supply))
    draw = model.draw("private entry", school.school_id)
    school.expansion = school.expansion._replace(entry_chance=chance, entry_draw=draw)
    if draw >= chance:
        return None
    return BY_CHANCE if draw < supply.entry_rates[school.sector] else UNMET_DEMAND


def _entrant(
    model: CitySimulation, supply: PrivateSupply, choices: Choices, place: int, reason: str
) -> Profile:
    """Return a copy of the school at `place`, with the appeal that just fills its planned size.

    One that answers unmet demand needs the vouchers to fill it.
    """
    city = model.city
    demand = choices.model
    donor = model.state.schools[demand.schools[place].school_id].own_profile
    flows = _homes_of_demand(choices, place, reason)
    draw = model.draw("private site", donor.school_id)
    column = int(flows.cumsum().searchsorted(draw * flows.sum()))
    lat, lon = degrees(demand.population.points[:, column])
    zone = demand.population.zones[column]

    per_mile = demand.tastes.per_mile[donor.category[0]]
    nearer = per_mile * (demand.population.miles_from(lat, lon) - demand.miles[place])
    drawn = float(flows @ np.exp(nearer.clip(max=50)))
    planned = supply.entrant_scale * donor.observed[city.base_year]
    appeal = math.log(planned / max(drawn, _NOBODY)) + demand.schools[place].shock
    return shifted(donor, appeal).replace(
        school_id=f"{ID_PREFIX}{model.year}-{donor.school_id}",
        name=_name(model, donor),
        area=city.areas[city.zone_areas[zone]],
        lat=lat,
        lon=lon,
        shock=0.0,
        capacity=math.nan,
        voucher_seats=city.private_capacity * planned,
        other_students=0.0,
        fixed_cost=None,
        observed={},
    )


def _name(model: CitySimulation, donor: Profile) -> str:
    """Several of a city's schools may have the same name, as parish schools do."""
    is_shared = sum(school.name == donor.name for school in model.city.schools) > 1
    return f"New {donor.name} ({model.year}{f', after {donor.school_id}' if is_shared else ''})"


def _homes_of_demand(choices: Choices, place: int, reason: str) -> Floats:
    """By zone, the children who would attend with no vouchers, or else with ample seats."""
    if not choices.model.has_vouchers:
        flows: Floats = choices.flows[place]
        return flows
    share = choices.model.voucher_chances.of_voucher if reason == UNMET_DEMAND else 0.0
    without, ample = (choices.at_chance(chance).flows[place] for chance in (0.0, 1.0))
    mixed: Floats = (1 - share) * without + share * ample
    return mixed
