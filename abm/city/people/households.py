"""The two resolutions: a zone's households as one agent, or one agent for each child."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.choice.model import Choices
from schoolmarket.abm.city.choice.solver import MarketSolver
from schoolmarket.abm.city.people.placement import LIST_LENGTH, Children, admit, rank_schools
from schoolmarket.abm.kernels.draws import NO_SCHOOL
from schoolmarket.abm.streams import RandomStreams, key_of
from schoolmarket.agents.household import Family, Household, HouseholdGroup
from schoolmarket.agents.market import Market
from schoolmarket.agents.vocabulary import GRADES, GROUPS, IS_POOR, Floats, Ints


class Attendance(NamedTuple):
    """Who goes where in one market: expected values or head counts."""

    students: Floats  # [school, grade, type]
    flows: Floats  # [school, zone]
    children: Floats  # [grade, type, zone]
    waiting: Floats  # [school], children turned away
    denied: float  # children who did not get their first choice


class Groups:
    """One agent for each zone."""

    def __init__(self, market: Market, city: CalibratedCity) -> None:
        self._city = city
        self.members = [
            HouseholdGroup(
                market, zone, city.zone_ids[zone], city.populations[home].children[..., place]
            )
            for zone, (home, place) in enumerate(city.zone_homes.tolist())
        ]

    def grow_up(self, year: int) -> None:
        populations = self._city.populations_in(year)
        if populations is not self._city.populations:
            for member, (home, place) in zip(self.members, self._city.zone_homes, strict=True):
                member.children = populations[home].children[..., place]

    def attend(self, clearing: MarketSolver, year: int) -> list[Attendance]:
        """A full school admits an applicant with chance exp(-shadow price)."""
        found = []
        for solved in clearing.equilibria.values():
            choices, demand, prices = solved.choices, solved.demand, solved.shadow_prices
            waiting, denied = np.zeros(len(prices)), 0.0
            if prices.any():
                wanting = demand.update(demand.utility(solved.beliefs))[0]
                denied = float(wanting @ -np.expm1(-prices))
                teachable = (demand.grade_weights > 0) @ demand.population.children.sum(axis=(1, 2))
                waiting = np.minimum(choices.size * np.expm1(prices), teachable - choices.size)
            found.append(
                Attendance(
                    choices.students, choices.flows, demand.population.children, waiting, denied
                )
            )
        return found


class Individuals:
    """One agent for each child. Who lives in the city never depends on policy."""

    def __init__(self, market: Market, city: CalibratedCity, streams: RandomStreams) -> None:
        self._market, self._city, self._luck = market, city, streams
        zones = len(city.zone_ids)
        self._sizes = np.empty((len(GRADES), len(GROUPS), zones))
        self._median_income, self._share_poor = np.empty((2, zones))
        self._aid = np.empty((len(GROUPS), zones))
        for people in city.populations:
            self._sizes[..., people.zones] = people.children
            self._median_income[people.zones] = people.median_income
            self._share_poor[people.zones] = people.share_poor
            self._aid[:, people.zones] = people.scholarships[:, None]
        self._born = 0
        self.members: list[Household] = []
        self._cells = np.empty((0, 4), np.int64)  # each member's identifier, zone, type and grade
        self._ceilings = np.empty(0)
        self._arrive(self._sizes, city.base_year)

    def grow_up(self, year: int) -> None:
        """Move everyone up a grade, keeping each zone, type and grade its expected size."""
        before, sizes = self._sizes, np.empty_like(self._sizes)
        for people in self._city.populations_in(year):
            sizes[..., people.zones] = people.children
        self._sizes, stay = sizes, np.zeros_like(sizes)
        stay[:-1] = np.minimum(1, sizes[1:] / np.maximum(before[:-1], 1e-300))
        child, zone, kind, grade = self._cells.T
        chances = stay[grade, kind, zone].tolist()
        draws = self._luck.uniforms("leaving", child.copy(), year).tolist()
        stays = list(map(Household.move_up, self.members, chances, draws))
        self.members = list(compress(self.members, stays))
        kept = np.array(stays, bool)
        self._cells, self._ceilings = self._cells[kept] + (0, 0, 0, 1), self._ceilings[kept]
        shortfall = sizes.copy()
        shortfall[1:] -= stay[:-1] * before[:-1]
        self._arrive(shortfall.clip(0), year)

    def _arrive(self, expected: Floats, year: int) -> None:
        """Add children; systematic rounding makes whole ones out of fractions without bias."""
        offset = self._luck.uniform("arrivals", "", year)
        counts = np.diff(np.floor(expected.cumsum() + offset), prepend=0).astype(np.int64)
        grade, kind, zone = np.unravel_index(np.arange(counts.size).repeat(counts), expected.shape)
        child = np.arange(self._born, self._born + len(zone))
        self._born += len(zone)
        income = Family.incomes(
            self._city.behaviour.budgets,
            self._luck.uniforms("income", child),
            IS_POOR[kind],
            self._median_income[zone],
            self._share_poor[zone],
        )
        scholarships = self._luck.uniforms("aid", child) < self._aid[kind, zone]
        columns = (column.tolist() for column in (child, zone, kind, grade, income, scholarships))
        with _collector_paused():
            self.members += [Household(self._market, *row) for row in zip(*columns, strict=True)]
        arrivals = self.members[len(self._cells) :]
        self._ceilings = np.append(self._ceilings, [member.ceiling for member in arrivals])
        self._cells = np.vstack([self._cells, np.column_stack([child, zone, kind, grade])])

    def attend(self, clearing: MarketSolver, year: int) -> list[Attendance]:
        """Each child takes the best school that admits it. Beliefs rest on expected enrolment."""
        city, zones = self._city, self._cells[:, 1]
        home, place = city.zone_homes[zones].T
        areas = np.array([key_of(area.name) for area in city.areas], np.int64)[
            city.zone_areas[zones]
        ]
        last = np.zeros(len(zones), np.int64)
        if city.seats_bind:
            last[:] = [key_of(m.school_id) if m.school_id else 0 for m in self.members]
        school_ids, counts = np.full(len(self.members), None, object), []
        for market, solved in clearing.equilibria.items():
            rows = np.flatnonzero(home == market)
            children = Children(self._cells[rows], self._ceilings[rows], last[rows], areas[rows])
            children.cells[:, 1] = place[rows]
            seats = clearing.seats(solved.demand.schools) if city.seats_bind else None
            chosen, refusals, denied = self._place(solved, children, seats, year)
            names = [school.school_id for school in solved.demand.schools]
            school_ids[rows] = np.array([*names, None], object)[chosen]
            waiting = np.bincount(refusals, minlength=len(names)).astype(float)
            counts.append(
                Attendance(*_count(solved.choices, children.cells, chosen), waiting, denied)
            )
        for member, school_id in zip(self.members, school_ids.tolist(), strict=True):
            member.school_id = school_id
        return counts

    def _place(
        self, solved: Equilibrium, children: Children, seats: Floats | None, year: int
    ) -> tuple[Ints, Ints, float]:
        """Each child's school, the school of each refusal, and the first choices missed."""
        choices, tastes = solved.choices, self._luck.stream("tastes")
        # With a lottery, children rank schools as they like them, and no shadow price deters them.
        utility = choices.utility if seats is None else solved.demand.utility(solved.beliefs)
        chosen = rank_schools(choices, utility, children, tastes)[:, 0]
        if seats is None or (np.bincount(chosen[chosen >= 0], minlength=len(seats)) <= seats).all():
            return chosen, np.empty(0, np.int64), 0.0
        lists = rank_schools(choices, utility, children, tastes, LIST_LENGTH)
        places = admit(choices, lists, children, seats, self._luck.stream("lottery", year))
        refused = np.arange(lists.shape[1]) < places[:, None]
        return lists[np.arange(len(lists)), places], lists[refused], float((places > 0).sum())


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Creating many agents would set off search after search through all the others."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _count(choices: Choices, cells: Ints, chosen: Ints) -> tuple[Floats, Floats, Floats]:
    def tally(shape: tuple[int, ...], *indices: Ints) -> Floats:
        flat = np.ravel_multi_index(indices, shape) if len(indices[0]) else indices[0]
        return np.bincount(flat, minlength=int(np.prod(shape))).reshape(shape).astype(float)

    _, zone, kind, grade = cells.T
    enrolled = chosen != NO_SCHOOL
    school = chosen[enrolled]
    return (
        tally(
            (len(choices.size), len(GRADES), len(GROUPS)), school, grade[enrolled], kind[enrolled]
        ),
        tally(choices.demand.miles.shape, school, zone[enrolled]),
        tally(choices.demand.population.children.shape, grade, kind, zone),
    )
