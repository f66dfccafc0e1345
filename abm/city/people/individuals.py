"""Households as individuals: a row of a table for each child, and an agent once it is asked for."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity, Population
from schoolmarket.abm.city.choice.choices import Children
from schoolmarket.abm.city.cohorts.stock import share_remaining
from schoolmarket.abm.city.housing.swaps import new_homes
from schoolmarket.abm.city.listing import collector_paused
from schoolmarket.abm.city.people import changes
from schoolmarket.abm.city.people.attendance import Attendance
from schoolmarket.abm.city.people.careers import NEVER
from schoolmarket.abm.city.people.placement import place_children
from schoolmarket.abm.user_code import checked_array
from schoolmarket.agents.household import Household
from schoolmarket.agents.state import ChildTable
from schoolmarket.agents.vocabulary import IS_POOR, Floats, Ints
from schoolmarket.errors import InputError

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation

# Unless a class has its own, each of these is worked out for all children at once.
_USUAL_RULES = {name: vars(Household)[name] for name in ("ceiling", "move_up", "choose_school")}
_CREATED_AT_ONCE = -1  # in ChildTable.unique_id


class Individuals:
    """The agents of `households="individual"`. Who lives in the city never depends on policy."""

    agent_class = Household

    def __init__(self, model: CitySimulation, table: ChildTable) -> None:
        self._model = model
        self.table = table
        self.agents: dict[int, Household] = {}  # by row, those that have been created

    @staticmethod
    def first_table(city: CalibratedCity) -> ChildTable:
        """Return a table with no children yet."""
        return ChildTable.empty((len(city.grades), len(city.groups), len(city.zone_ids)))

    def populate(self) -> None:
        """Create the base year's children."""
        model = self._model
        # A user's class may do anything when it is created or listed, so it is never put off.
        if model.agent_class(Household) is not Household or model.watches_its_lists:
            model.list_every_agent()
        else:
            model.reserve_type(Household.unlisted(model))
        self._arrive(self._expected(model.base_year), model.base_year)

    @property
    def members(self) -> list[Household]:
        """The children who are in the city."""
        self._create_agents()
        return list(self.agents.values())

    @property
    def unlisted(self) -> list[Household]:
        """The agents that Mesa's lists lack, for as long as nobody has read those lists."""
        return self.members

    def _create_agents(self) -> None:
        """Give an agent to each child in the city whose agent was put off."""
        model = self._model
        table = self.table
        if len(self.agents) == np.count_nonzero(table.is_present):
            return
        is_missing = table.is_present & (table.unique_id != _CREATED_AT_ONCE)
        is_missing[list(self.agents)] = False
        rows = np.flatnonzero(is_missing)
        child_class = model.agent_class(Household)
        created = {}
        with collector_paused():
            for row, unique_id in zip(rows.tolist(), table.unique_id[rows].tolist(), strict=True):
                created[row] = child_class.unlisted(model, _state=table, _row=row)
                created[row].unique_id = unique_id
            self.agents = dict(sorted((self.agents | created).items())) if self.agents else created

    def grow_up(self) -> None:
        """Move everyone up a grade, keeping each zone, group and grade its expected size."""
        model = self._model
        table = self.table
        before = self._expected(model.year - 1)
        now = self._expected(model.year)
        stay = np.zeros_like(now)
        if model.city.dynamics:
            stay[:-1] = share_remaining(before, now, model.city.by_zone("children"))[1:]
        else:
            stay[:-1] = np.minimum(1, now[1:] / np.maximum(before[:-1], 1e-300))

        rows = np.flatnonzero(table.is_present)
        chances = stay[table.grade[rows], table.group[rows], changes.usual_zones(table, rows)]
        draws = model.streams.uniforms("leaving", rows, model.year)
        stays = draws < chances
        changes.move_up(table, rows, stays, stay)
        if self._has_own("move_up"):
            self._move_up_each(rows, chances, draws)
        else:
            table.grade[rows[stays]] += 1
            leaving = rows[~stays]
            for row in leaving.tolist() if self.agents else ():
                if row in self.agents:
                    self.agents[row].remove()
            table.is_present[leaving] = False

        shortfall = now.copy()
        shortfall[1:] -= stay[:-1] * before[:-1]
        first_new = len(table.zone)
        self._arrive(shortfall.clip(0), model.year)
        housing = model.state.housing
        if housing and housing.has_moves:  # newcomers settle as the families before them have
            housing.follow(model.demography.census(model.year).populations)
            newcomers = np.arange(first_new, len(table.zone))
            arriving = shortfall.clip(0).transpose(2, 0, 1)
            moves = new_homes(model, table, newcomers, arriving, housing.sorting, "settling")
            changes.rehouse(table, *moves)

    def move(self, expected: Floats, change: Floats) -> tuple[Floats, Floats]:
        """Move children as the `expected` ones [zone, grade, group] are multiplied by `change`.

        Returns:
            The children who left, and those who came, by [group, zone].
        """
        table = self.table
        present = np.flatnonzero(table.is_present)
        rows, zones = new_homes(self._model, table, present, expected, change, "moving")
        left, came = np.zeros((2, *table.surplus.shape[1:]))
        np.add.at(left, (table.group[rows], table.zone[rows]), 1)
        np.add.at(came, (table.group[rows], zones), 1)
        changes.rehouse(table, rows, zones)
        table.surplus *= change.transpose(1, 2, 0)
        table.school_id[rows] = None  # a mover chooses again, as a newcomer does
        table.chose_in[rows] = NEVER
        return left, came

    def populations(self) -> tuple[Population, ...]:
        """Return the children on whom beliefs and rules rest: the expected ones, as changed."""
        usual = self._model.demography.census(self._model.year).populations
        housing = self._model.state.housing
        if housing and housing.has_moves:
            usual = tuple(housing.sorted(people) for people in usual)
        return changes.populations_with(self.table, usual)

    def attend(self) -> list[Attendance]:
        """Place every child, and return each market's head counts."""
        city = self._model.city
        table = self.table
        found = []
        for market in self._model.solver.equilibria:
            rows = np.flatnonzero(table.is_present & (city.zone_markets == market)[table.zone])
            children = Children(
                child_id=rows,
                zone=city.zone_columns[table.zone[rows]],
                group=table.group[rows],
                grade=table.grade[rows],
                ceiling=self._ceilings(rows),
            )
            deciding = self._agents_at(rows) if self._has_own("choose_school") else None
            found.append(place_children(self._model, market, table, children, deciding))
        return found

    def _has_own(self, rule: str) -> bool:
        child_class = self._model.agent_class(Household)
        return inspect.getattr_static(child_class, rule) is not _USUAL_RULES[rule]

    def _agents_at(self, rows: Ints) -> list[Household]:
        self._create_agents()
        return [self.agents[row] for row in rows.tolist()]

    def _expected(self, year: int) -> Floats:
        """By [grade, group, zone]."""
        return self._model.demography.census(year).children.transpose(1, 2, 0).copy(order="C")

    def _move_up_each(self, rows: Ints, chances: Floats, draws: Floats) -> None:
        agents = self._agents_at(rows)
        for agent, chance, draw in zip(agents, chances.tolist(), draws.tolist(), strict=True):
            stays: object = agent.move_up(chance, draw)
            if not isinstance(stays, bool | np.bool):
                cause = f"{type(agent).__name__}.move_up returned {stays!r:.60}."
                raise InputError(cause, "Return True if the child stays in the city, or False.")
            if not stays:
                agent.remove()

    def _ceilings(self, rows: Ints) -> Floats:
        table = self.table
        if not self._has_own("ceiling"):
            limit = self._model.behaviour.budgets.tuition_limit
            return np.where(table.has_scholarship[rows], np.inf, limit * table.income[rows])
        ceilings = np.array([agent.ceiling for agent in self._agents_at(rows)], float)
        if not (ceilings >= 0).all():
            cause = f"{self._model.agent_class(Household).__name__}.ceiling is negative or NaN."
            raise InputError(cause, "Return dollars from 0 up, or math.inf.")
        return ceilings

    def _arrive(self, expected: Floats, year: int) -> None:
        """Add children; systematic rounding makes whole ones out of fractions without bias."""
        model = self._model
        city = model.city
        child_class = model.agent_class(Household)
        offset = model.streams.uniform("arrivals", "", year)
        counts = np.diff(np.floor(expected.cumsum() + offset), prepend=0).astype(np.int64)
        cells = np.arange(counts.size).repeat(counts)
        grade, group, zone = np.unravel_index(cells, expected.shape)
        rows = len(self.table.zone) + np.arange(len(cells))
        facts = (
            model.behaviour.budgets,
            model.streams.uniforms("income", rows),
            IS_POOR[group],
            city.by_zone("median_income")[zone],
            city.by_zone("share_poor")[zone],
        )
        name = f"{child_class.__name__}.incomes"
        income = checked_array(name, child_class.incomes, facts, {"child": len(rows)}, low=0)
        scholarships = np.array([people.scholarships for people in city.populations])
        chances = scholarships[city.zone_markets[zone], group]
        can_wait = not model.lists_every_agent
        no_ids = np.full(len(rows), _CREATED_AT_ONCE)
        self.table.append(
            zone=zone,
            group=group,
            grade=grade,
            income=income,
            has_scholarship=model.streams.uniforms("aid", rows) < chances,
            school_id=np.full(len(rows), None, object),
            chose_in=np.full(len(rows), NEVER),
            is_present=np.ones(len(rows), bool),
            moved_from=np.full(len(rows), -1),
            unique_id=model.reserve_unique_ids(len(rows)) if can_wait else no_ids,
            usual_income=Household.incomes(*facts),
            counted_cell=cells,
        )
        if can_wait:
            return
        with collector_paused():
            for row in rows.tolist():
                self.agents[row] = child_class(model, self.table, row)
