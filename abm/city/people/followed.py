"""Children who are not among the agents, followed through the years by the agents' own rule.

They answer to the market and do not change it, so watching them changes no result.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from schoolmarket.abm.city.choice.choices import Children
from schoolmarket.abm.city.people.careers import CHOOSING, NEVER, Careers, with_tastes_of
from schoolmarket.agents.household import Household
from schoolmarket.agents.state import ChildTable
from schoolmarket.agents.vocabulary import IS_POOR, Flags, Floats, Ints

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation

How = Literal["chose", "stayed", "thought again", "moved up", "displaced", "sent to a receiver"]
HOWS: tuple[How, ...] = get_args(How)


class Roll(NamedTuple):
    """The children to follow in one fall. A place on the roll may pass to another child."""

    number: Ints  # which fixes a child's luck
    zone: Ints  # a place in the city's list of zones
    group: Ints
    grade: Ints
    is_present: Flags


class Placement(NamedTuple):
    """Where a child is in one fall, and why."""

    school_id: str | None
    how: How
    chose_in: int  # the fall in which its tastes were drawn
    stay_chance: float  # it stayed without thinking again if its draw was below this
    stay_draw: float  # NaN under the static model


class Placements:
    """Where all the children of a roll are in one fall."""

    def __init__(self, roll: Roll) -> None:
        count = len(roll.number)
        self.roll = roll
        self.school_id: NDArray[np.object_] = np.full(count, None, object)
        self.how = np.zeros(count, np.int8)  # places in HOWS
        self.chose_in = np.full(count, NEVER, np.int32)
        self.stay_chance = np.zeros(count, np.float32)
        self.stay_draw = np.full(count, np.nan, np.float32)

    def of(self, place: int) -> Placement:
        """Return the placement of the child at one place on the roll."""
        return Placement(
            self.school_id[place],
            HOWS[self.how[place]],
            int(self.chose_in[place]),
            float(self.stay_chance[place]),
            float(self.stay_draw[place]),
        )


def means_of(model: CitySimulation, roll: Roll) -> tuple[Floats, Flags]:
    """Return each family's income, and whether it has a scholarship."""
    city = model.city
    incomes = model.agent_class(Household).incomes(
        model.behaviour.budgets,
        model.streams.uniforms("income", roll.number),
        IS_POOR[roll.group],
        city.by_zone("median_income")[roll.zone],
        city.by_zone("share_poor")[roll.zone],
    )
    shares = np.array([people.scholarships for people in city.populations])
    chances = shares[city.zone_markets[roll.zone], roll.group]
    return np.asarray(incomes, float), model.streams.uniforms("aid", roll.number) < chances


def ceilings_of(model: CitySimulation, roll: Roll) -> Floats:
    """Return the most tuition that each family can pay."""
    incomes, has_scholarship = means_of(model, roll)
    return np.where(has_scholarship, np.inf, model.behaviour.budgets.tuition_limit * incomes)


def place_roll(model: CitySimulation, roll: Roll, last: Placements | None) -> Placements:
    """Place the children in the latest equilibrium. Any who were not in `last` choose."""
    city = model.city
    placed = Placements(roll)
    ceilings = ceilings_of(model, roll)
    table = ChildTable.empty((0, 0, 0))
    table.school_id = np.full(roll.number.max(initial=0) + 1, None, object)
    table.chose_in = np.full(len(table.school_id), NEVER)
    if last:
        was_here = last.roll.is_present & (last.roll.number == roll.number)
        table.school_id[roll.number[was_here]] = last.school_id[was_here]
        table.chose_in[roll.number[was_here]] = last.chose_in[was_here]

    for market in model.solver.equilibria:
        here = np.flatnonzero(roll.is_present & (city.zone_markets[roll.zone] == market))
        children = Children(
            child_id=roll.number[here],
            zone=city.zone_columns[roll.zone[here]],
            group=roll.group[here],
            grade=roll.grade[here],
            ceiling=ceilings[here],
        )
        if model.state.markets.stocks:
            _stay_or_choose(model, market, table, children, placed, here)
        else:
            placed.school_id[here] = _favourites(model, market, children)
    return placed


def _stay_or_choose(
    model: CitySimulation,
    market: int,
    table: ChildTable,
    children: Children,
    placed: Placements,
    here: Ints,
) -> None:
    solved = model.solver.equilibria[market]
    stayers = model.state.markets.stayers[market]
    was_here = table.chose_in[children.child_id] != NEVER
    careers = Careers(solved, stayers, table, children, model.streams)
    settled = careers.settle(is_base_year=stayers.year == model.base_year)
    last_schools = table.school_id[children.child_id]

    is_choosing = settled == CHOOSING
    schools = _identifiers(model, market)[np.where(is_choosing, -1, settled)]
    choosers = with_tastes_of(children.only(is_choosing), table)
    schools[is_choosing] = _favourites(model, market, choosers)

    lost = {(each.school_id, each.grade) for each in stayers.displaced}
    taught = {
        school.school_id: weights > 0
        for school, weights in zip(solved.model.schools, solved.model.grade_weights, strict=True)
    }
    classes = list(zip(last_schools.tolist(), children.grade.tolist(), strict=True))
    is_displaced = np.array([each in lost for each in classes], bool)
    could_stay = np.array(
        [name is None or (name in taught and taught[name][grade]) for name, grade in classes], bool
    )
    has_past = was_here | (last_schools != None)  # noqa: E711
    cases: dict[How, Flags] = {
        "sent to a receiver": is_displaced & ~is_choosing,
        "displaced": is_displaced,
        "stayed": ~is_choosing,
        "thought again": has_past & could_stay,
        "moved up": has_past,
    }
    placed.how[here] = np.select(list(cases.values()), [HOWS.index(how) for how in cases])
    placed.school_id[here] = schools
    placed.chose_in[here] = table.chose_in[children.child_id]
    placed.stay_chance[here] = careers.stay_chances
    placed.stay_draw[here] = careers.stay_draws


def _favourites(model: CitySimulation, market: int, children: Children) -> NDArray[np.object_]:
    choices = model.solver.equilibria[market].choices
    best = choices.rank_schools(children, model.streams.stream("tastes"))[:, 0]
    return _identifiers(model, market)[best]


def _identifiers(model: CitySimulation, market: int) -> NDArray[np.object_]:
    """The last, which NO_SCHOOL picks, is None."""
    schools = model.solver.equilibria[market].model.schools
    return np.array([*(school.school_id for school in schools), None], object)


def fall_of(model: CitySimulation) -> int:
    """Return the year of the latest equilibrium."""
    return model.year if model.has_played("exit") else model.year - 1


def last_choice(model: CitySimulation) -> int:
    """Return the latest fall in which families have chosen."""
    return model.year if model.has_played("choose") else model.year - 1
