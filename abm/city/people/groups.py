"""Households in groups: one agent for each zone, whose enrolment is an expected value."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity, Population
from schoolmarket.abm.city.people.attendance import Attendance
from schoolmarket.abm.city.people.expected import expected_attendance
from schoolmarket.abm.city.people.trend import Census, expected_census
from schoolmarket.agents.household import HouseholdGroup
from schoolmarket.agents.state import GroupTable
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import InputError

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation

LEAST_INCOME = 1.0  # incomes are lognormal, so a median cannot be zero


class Groups:
    """The agents of `households="groups"`."""

    agent_class = HouseholdGroup

    def __init__(self, model: CitySimulation, table: GroupTable) -> None:
        self._model = model
        self.table = table
        self.agents: dict[int, HouseholdGroup] = {}

    @staticmethod
    def first_table(city: CalibratedCity) -> GroupTable:
        """Return the base year's households."""
        return GroupTable(
            zone=np.arange(len(city.zone_ids)),
            income=city.by_zone("median_income"),
            children=expected_census(city, city.base_year).children.copy(),
            is_present=np.ones(len(city.zone_ids), bool),
        )

    def populate(self) -> None:
        """Create the base year's agents."""
        group_class = self._model.agent_class(HouseholdGroup)
        for row in range(len(self.table.zone)):
            self.agents[row] = group_class(self._model, self.table, row)

    @property
    def unlisted(self) -> list[HouseholdGroup]:
        """None, since Mesa lists every group from the start."""
        return []

    @property
    def members(self) -> list[HouseholdGroup]:
        """The groups that are in the city."""
        return list(self.agents.values())

    def grow_up(self) -> None:
        """Let the number of children follow the city's trend into this year."""
        model = self._model
        children = self.table.children
        before = model.demography.census(model.year - 1)
        now = model.demography.census(model.year)
        if now is before:
            return
        housing = model.state.housing
        if housing and housing.has_moves:  # the trend is that of a city in which nobody has moved
            children /= housing.sorting[self.table.zone]
            self._follow_trend(before, now)
            housing.follow(now.populations)
            children *= housing.sorting[self.table.zone]
        else:
            self._follow_trend(before, now)

    def move(self, expected: Floats, change: Floats) -> tuple[Floats, Floats]:
        """Multiply the `expected` children [zone, grade, group] by `change`.

        Returns:
            The children who left, and those who came, by [group, zone].
        """
        self.table.children *= change[self.table.zone]
        gained = expected * (change - 1)
        return (-gained).clip(0).sum(axis=1).T, gained.clip(0).sum(axis=1).T

    def _follow_trend(self, before: Census, now: Census) -> None:
        children = self.table.children
        if np.array_equal(children, before.children) and self._nobody_has_moved:
            children[:] = now.children
        else:
            growth = now.scale / before.scale
            children -= before.in_new_homes
            children *= growth[self.table.zone, :, None]
            children += now.in_new_homes
            if np.any(before.in_new_homes):  # some of them may have been taken away
                children.clip(0, out=children)

    def populations(self) -> tuple[Population, ...]:
        """Return each market's children, as the agents now have them."""
        city = self._model.city
        table = self.table
        census = self._model.demography.census(self._model.year)
        usual = census.populations
        has_same_homes = (
            self._nobody_has_moved
            and table.is_present.all()
            and np.array_equal(table.income, city.by_zone("median_income"))
        )
        if has_same_homes and np.array_equal(table.children, census.children):
            return usual
        is_sound = (np.isfinite(table.children) & (table.children >= 0)).all(axis=(1, 2))
        if len(unsound := np.flatnonzero(table.is_present & ~is_sound)):
            zone_id = city.zone_ids[table.zone[unsound[0]]]
            cause = f"The children of zone {zone_id} are negative, infinite or NaN."
            raise InputError(cause, "Keep each number at 0 or more.")
        if has_same_homes:  # so the work that follows from the homes is kept
            by_market = (table.children[people.zones].transpose(1, 2, 0) for people in usual)
            pairs = zip(usual, by_market, strict=True)
            return tuple(people.with_children(each.copy(order="C")) for people, each in pairs)
        return tuple(self._as_changed(market, people) for market, people in enumerate(usual))

    def attend(self) -> list[Attendance]:
        """Return each market's expected attendance."""
        markets = self._model.state.markets
        return [expected_attendance(self._model.city, markets, each) for each in markets.equilibria]

    @property
    def _nobody_has_moved(self) -> bool:
        return np.array_equal(self.table.zone, np.arange(len(self.table.zone)))

    def _as_changed(self, market: int, usual: Population) -> Population:
        """Each zone keeps its column, and a group that has moved here adds one."""
        city = self._model.city
        table = self.table
        is_at_home = table.zone == np.arange(len(table.zone))
        is_here = table.is_present & (city.zone_markets[table.zone] == market)
        arrivals = np.flatnonzero(is_here & ~is_at_home)
        rows = np.append(usual.zones, arrivals)
        zones = np.append(usual.zones, table.zone[arrivals])
        counts = is_here[rows] & (table.zone[rows] == zones)
        children = np.where(counts[:, None, None], table.children[rows], 0.0)
        return replace(
            usual,
            zones=zones,
            points=usual.points[:, city.zone_columns[zones]].copy(order="C"),
            children=children.transpose(1, 2, 0).copy(order="C"),
            median_income=np.maximum(table.income[rows], LEAST_INCOME),
            share_poor=city.by_zone("share_poor")[rows],
        )
