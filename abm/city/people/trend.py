"""The children that a city has in each year, if nobody changes its households."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity, Population
from schoolmarket.abm.city.cohorts.shocks import children_factors
from schoolmarket.abm.memo import per_owner
from schoolmarket.abm.streams import RandomStreams
from schoolmarket.agents.frozen import read_only
from schoolmarket.agents.rules import NewHomes, Rules
from schoolmarket.agents.vocabulary import Floats


class Census(NamedTuple):
    """One year's children."""

    scale: Floats  # [zone, grade], against the base year
    children: Floats  # [zone, grade, group]
    populations: tuple[Population, ...]  # the same, by market
    in_new_homes: Floats | float = 0.0  # those of `children` whom `scale` does not count


class Demography:
    """The city's trend, with one replication's shocks and the homes that policies build."""

    def __init__(
        self, city: CalibratedCity, streams: RandomStreams, rules_in: Callable[[int], Rules]
    ) -> None:
        self._city = city
        self._streams = streams
        self._rules_in = rules_in
        self._recent: dict[int, Census] = {}

    def census(self, year: int) -> Census:
        """Return a year's children."""
        census = self._before_building(year)
        homes = self._rules_in(year).new_homes if year >= self._city.base_year else ()
        return _with_new_homes(self._city, census, homes) if homes else census

    def _before_building(self, year: int) -> Census:
        city = self._city
        if not (city.dynamics and city.dynamics.shocks and year > city.base_year):
            return expected_census(city, year)
        if year not in self._recent:
            years = year - city.base_year
            luck = children_factors(self._streams, city.dynamics, years, len(city.grades))
            self._recent = {
                each: self._recent[each] for each in self._recent if abs(each - year) < 2
            }
            self._recent[year] = _scaled(city, _factors(city, year) * luck[:, None])
        return self._recent[year]


def expected_census(city: CalibratedCity, year: int) -> Census:
    """Return a year's children with no shocks."""
    is_as_at_first = (_factors(city, year) == 1).all()
    return _expected(city, city.base_year if is_as_at_first else year)


@per_owner(None)
def _expected(city: CalibratedCity, year: int) -> Census:
    census = _scaled(city, _factors(city, year))
    return census._replace(populations=city.populations) if year == city.base_year else census


def _factors(city: CalibratedCity, year: int) -> Floats:
    return city.trend.in_zones(year - city.base_year, city.zone_areas)


def _scaled(city: CalibratedCity, scale: Floats) -> Census:
    """`scale` is [grade, zone]."""
    children = city.by_zone("children") * scale[:, None, :]
    populations = tuple(
        people.with_children(children[..., people.zones].copy(order="C"))
        for people in city.populations
    )
    return Census(scale.T, read_only(children.transpose(2, 0, 1).copy(order="C")), populations)


def _with_new_homes(city: CalibratedCity, census: Census, homes: tuple[NewHomes, ...]) -> Census:
    """Their children are like those of the zone, or of its market if the zone has none."""
    added = np.zeros(census.children.shape)
    for development in homes:
        for zone, children in zip(development.zones, development.children, strict=True):
            like = census.children[zone]
            if not like.any():
                like = census.populations[city.zone_markets[zone]].children.sum(axis=2)
            added[zone] += children * like / like.sum()
    by_grade = added.transpose(1, 2, 0)
    populations = tuple(
        people.in_same_homes(
            children=np.ascontiguousarray(people.children + by_grade[..., people.zones]),
            in_new_homes=by_grade,
        )
        for people in census.populations
    )
    return Census(census.scale, read_only(census.children + added), populations, added)
