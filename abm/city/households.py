"""The two resolutions: a zone's households as one agent, or one agent for each child."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.demand import Choices
from schoolmarket.abm.city.inputs import Setup
from schoolmarket.abm.kernels.draws import NO_SCHOOL, best_schools
from schoolmarket.abm.luck import Luck, key_of
from schoolmarket.agents.base import Market
from schoolmarket.agents.household import Family, Household, HouseholdGroup
from schoolmarket.agents.vocabulary import GRADES, IS_POOR, KINDS, Floats, Ints


class Attendance(NamedTuple):
    """Who goes where in one market: expected values or head counts."""

    students: Floats  # [school, grade, type]
    flows: Floats  # [school, zone]
    children: Floats  # [grade, type, zone]


class Groups:
    """One agent for each zone."""

    def __init__(self, market: Market, setup: Setup) -> None:
        self.members = [
            HouseholdGroup(
                market, zone, setup.zone_ids[zone], setup.populations[home].children[..., place]
            )
            for zone, (home, place) in enumerate(setup.zone_homes.tolist())
        ]

    def grow_up(self, year: int) -> None:
        """Each zone, type and grade keeps its size."""

    def attend(self, markets: list[Choices]) -> list[Attendance]:
        return [Attendance(m.students, m.flows, m.demand.population.children) for m in markets]


class Individuals:
    """One agent for each child. Who lives in the city never depends on policy."""

    def __init__(self, market: Market, setup: Setup, luck: Luck) -> None:
        self._market, self._setup, self._luck = market, setup, luck
        zones = len(setup.zone_ids)
        self._sizes = np.empty((len(GRADES), len(KINDS), zones))
        self._median_income, self._share_poor = np.empty((2, zones))
        self._aid = np.empty((len(KINDS), zones))
        for people in setup.populations:
            self._sizes[..., people.zones] = people.children
            self._median_income[people.zones] = people.median_income
            self._share_poor[people.zones] = people.share_poor
            self._aid[:, people.zones] = people.aid[:, None]
        self._born = 0
        self.members: list[Household] = []
        self._cells = np.empty((0, 4), np.int64)  # each member's identifier, zone, type and grade
        self._ceilings = np.empty(0)
        self._arrive(self._sizes, setup.base_year)

    def grow_up(self, year: int) -> None:
        """Move everyone up a grade, keeping each zone, type and grade its expected size."""
        sizes = self._sizes
        stay = np.zeros_like(sizes)
        stay[:-1] = np.minimum(1, sizes[1:] / np.maximum(sizes[:-1], 1e-300))
        child, zone, kind, grade = self._cells.T
        chances = stay[grade, kind, zone].tolist()
        draws = self._luck.uniforms("leaving", child.copy(), year).tolist()
        stays = list(map(Household.move_up, self.members, chances, draws))
        self.members = list(compress(self.members, stays))
        kept = np.array(stays, bool)
        self._cells, self._ceilings = self._cells[kept] + (0, 0, 0, 1), self._ceilings[kept]
        shortfall = sizes.copy()
        shortfall[1:] -= stay[:-1] * sizes[:-1]
        self._arrive(shortfall.clip(0), year)

    def _arrive(self, expected: Floats, year: int) -> None:
        """Add children; systematic rounding makes whole ones out of fractions without bias."""
        offset = self._luck.uniform("arrivals", "", year)
        counts = np.diff(np.floor(expected.cumsum() + offset), prepend=0).astype(np.int64)
        grade, kind, zone = np.unravel_index(np.arange(counts.size).repeat(counts), expected.shape)
        child = np.arange(self._born, self._born + len(zone))
        self._born += len(zone)
        income = Family.incomes(
            self._setup.behaviour.budgets,
            self._luck.uniforms("income", child),
            IS_POOR[kind],
            self._median_income[zone],
            self._share_poor[zone],
        )
        aid = self._luck.uniforms("aid", child) < self._aid[kind, zone]
        columns = (column.tolist() for column in (child, zone, kind, grade, income, aid))
        with _collector_paused():
            self.members += [Household(self._market, *row) for row in zip(*columns, strict=True)]
        arrivals = self.members[len(self._cells) :]
        self._ceilings = np.append(self._ceilings, [member.ceiling for member in arrivals])
        self._cells = np.vstack([self._cells, np.column_stack([child, zone, kind, grade])])

    def attend(self, markets: list[Choices]) -> list[Attendance]:
        """Each child takes its best school, given beliefs solved on expected enrolment."""
        ceilings = self._ceilings
        home, place = self._setup.zone_homes[self._cells[:, 1]].T
        school_ids = np.full(len(self.members), None, object)
        counts = []
        for market, choices in enumerate(markets):
            rows = np.flatnonzero(home == market)
            cells = self._cells[rows]
            cells[:, 1] = place[rows]
            chosen = self._choose(choices, cells, ceilings[rows])
            names = [school.school_id for school in choices.demand.schools]
            school_ids[rows] = np.array([*names, None], object)[chosen]
            counts.append(_count(choices, cells, chosen))
        for member, school_id in zip(self.members, school_ids.tolist(), strict=True):
            member.school_id = school_id
        return counts

    def _choose(self, choices: Choices, cells: Ints, ceilings: Floats) -> Ints:
        demand = choices.demand
        keys = np.array([key_of(school.school_id) for school in demand.schools], np.int64)
        appeal = choices.school_appeal()
        chosen = np.full(len(cells), NO_SCHOOL)
        for grade in range(len(GRADES)):
            rows = np.flatnonzero(cells[:, 3] == grade)
            offered = np.flatnonzero(demand.grade_weights[:, grade])
            best = best_schools(
                self._luck.stream("tastes"),
                cells[rows],
                ceilings[rows],
                demand.layout.access[offered].T.copy(),
                (appeal[offered] * demand.grade_weights[offered, grade, None]).T.copy(),
                choices.outside_appeal(),
                demand.net_tuition[offered].T.copy(),
                keys[offered],
            )
            chosen[rows] = np.append(offered, NO_SCHOOL)[best]
        return chosen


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


def _count(choices: Choices, cells: Ints, chosen: Ints) -> Attendance:
    def tally(shape: tuple[int, ...], *indices: Ints) -> Floats:
        flat = np.ravel_multi_index(indices, shape) if len(indices[0]) else indices[0]
        return np.bincount(flat, minlength=int(np.prod(shape))).reshape(shape).astype(float)

    _, zone, kind, grade = cells.T
    enrolled = chosen != NO_SCHOOL
    school = chosen[enrolled]
    return Attendance(
        tally(
            (len(choices.size), len(GRADES), len(KINDS)), school, grade[enrolled], kind[enrolled]
        ),
        tally(choices.demand.miles.shape, school, zone[enrolled]),
        tally(choices.demand.population.children.shape, grade, kind, zone),
    )
