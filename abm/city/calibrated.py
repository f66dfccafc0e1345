"""A calibrated city: all that the model needs to play it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from schoolmarket.abm.city.geography import points
from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.abm.streams import key_of
from schoolmarket.agents.applicant import EntryPoint
from schoolmarket.agents.parameters import Behaviour
from schoolmarket.agents.profile import Area, Profile
from schoolmarket.agents.vocabulary import TRAITS, Floats, Ints, Sector


@dataclass(frozen=True, eq=False)
class Population:
    """The children of one market."""

    name: str
    zones: Ints  # their places in the city's list of zones
    points: Floats  # [axis, zone]
    children: Floats  # [grade, type, zone]
    median_income: Floats  # [zone]
    share_poor: Floats  # [zone]
    scholarships: Floats  # [type], the share whose income does not limit them

    @cached_property
    def _traits(self) -> Floats:
        by_type = self.children.sum(axis=0)
        return np.vstack([TRAITS.T @ by_type, by_type.sum(axis=0)])

    def miles_from(self, lat: float, lon: float) -> Floats:
        miles: Floats = miles_between(points(lat, lon), self.points)[0]
        return miles

    def mix_around(self, miles: Floats) -> Floats:
        """The mix of a place's neighbourhood: a child counts for 1/e less with each mile."""
        counts = (self._traits * np.exp(-np.minimum(miles, 300))).sum(axis=1)
        mix: Floats = counts[:-1] / counts[-1]
        return mix


@dataclass(frozen=True, eq=False)
class Template:
    """What a new school of one sector in one market is like."""

    baseline_mix: Floats  # [1 + trait, trait], its mix as a linear function of its neighbourhood's
    group_utility: Floats  # [type]
    grade_pattern: Floats  # [grade]
    level: float  # the mean appeal of the sector's schools
    spread: float  # and its standard deviation
    tuition: float
    productivities: Floats  # to draw from; empty if the sector is not tested


@dataclass(frozen=True, eq=False)
class Trend:
    """Children relative to the base year."""

    factors: Floats  # [years since the base year, grade, area]; the last row holds ever after
    growth: float  # a year, on top of those

    def after(self, years: int) -> Floats:
        scale: Floats = self.factors[min(years, len(self.factors) - 1)] * (1 + self.growth) ** years
        return scale


@dataclass(frozen=True, eq=False)
class DistrictMap:
    names: tuple[str, ...]
    of_zone: Ints  # places in `names`
    of_school: dict[str, int]  # for public schools; any other belongs where it stands


@dataclass(frozen=True)
class SolverSettings:
    """How the peer equilibrium is found."""

    tolerance: float
    max_iterations: int
    accelerate: bool  # off where there may be several equilibria, so that the path picks one
    from_baseline: bool  # start at the observed mix, as the paper does, and not at last year's


@dataclass(frozen=True, eq=False)
class CalibratedCity:
    """A city with its parameters, fitted to the base year."""

    name: str
    base_year: int
    zone_ids: tuple[str, ...]
    zone_areas: Ints  # [zone], places in `areas`
    areas: tuple[Area, ...]
    populations: tuple[Population, ...]  # by market
    schools: tuple[Profile, ...]
    behaviour: Behaviour
    templates: dict[tuple[int, Sector], Template]  # by market and sector
    entry_points: tuple[EntryPoint, ...]
    entrant_levels: tuple[float, ...]  # by market, the appeal of an entrant of average quality
    entrant_productivity: float  # relative to the incumbents
    move_chances: dict[str, tuple[tuple[Area, ...], Floats]]  # by area: where to, and how likely
    price_level: float
    districts: DistrictMap
    exit_game: bool
    private_capacity: float  # under vouchers, as a multiple of base-year enrolment
    seats_bind: bool
    merger_pull: float
    trend: Trend
    charters_close: bool
    households: Literal["groups", "individual"]
    forecast: Literal["fast", "exact"]
    solver: SolverSettings
    # Each entry point's average entrant, once it has been asked for.
    entrants: dict[str, Profile] = field(init=False, default_factory=dict, repr=False)
    # Beliefs and residuals of the equilibrium with which every replication starts, by its schools.
    first_solutions: dict[tuple[Profile, ...], tuple[Floats, tuple[float, ...]]] = field(
        init=False, default_factory=dict, repr=False
    )

    _later: dict[int, tuple[Population, ...]] = field(init=False, default_factory=dict, repr=False)

    def populations_in(self, year: int) -> tuple[Population, ...]:
        scale = self.trend.after(max(0, year - self.base_year))
        if (scale == 1).all():
            return self.populations
        if year not in self._later:
            self._later[year] = tuple(
                replace(
                    people, children=people.children * scale[:, None, self.zone_areas[people.zones]]
                )
                for people in self.populations
            )
        return self._later[year]

    @cached_property
    def capacities(self) -> dict[str, float]:
        return {school.school_id: school.capacity for school in self.schools}

    @cached_property
    def area_index(self) -> dict[str, int]:
        return {area.name: index for index, area in enumerate(self.areas)}

    @cached_property
    def entry_keys(self) -> Ints:
        return np.array([key_of(point.name) for point in self.entry_points], np.int64)

    @cached_property
    def entry_chances(self) -> Floats:
        return np.array([point.chance for point in self.entry_points])

    @cached_property
    def schools_by_market(self) -> list[list[Profile]]:
        found: list[list[Profile]] = [[] for _ in self.populations]
        for school in self.schools:
            found[school.market].append(school)
        return found

    @cached_property
    def regions(self) -> tuple[str, ...]:
        return tuple(sorted({area.region for area in self.areas} - {""}))

    @cached_property
    def zone_homes(self) -> Ints:
        """[zone, 2]: each zone's market, and its place among that market's zones."""
        homes = np.empty((len(self.zone_ids), 2), np.int64)
        for market, population in enumerate(self.populations):
            homes[population.zones, 0] = market
            homes[population.zones, 1] = np.arange(len(population.zones))
        return homes

    @property
    def public_cost(self) -> float:
        """Dollars a student."""
        return self.behaviour.finance.public_cost

    def nearest_zone(self, lat: float, lon: float) -> tuple[int, float]:
        """Its place, and the miles to it."""
        miles = np.empty(len(self.zone_ids))
        for population in self.populations:
            miles[population.zones] = population.miles_from(lat, lon)
        return int(miles.argmin()), float(miles.min())

    def locate(self, lat: float, lon: float) -> tuple[int, Area, float]:
        """The market and area of the zone nearest to a point, and the miles to it."""
        zone, miles = self.nearest_zone(lat, lon)
        return int(self.zone_homes[zone, 0]), self.areas[self.zone_areas[zone]], miles
