"""A calibrated city: what was read and fitted, and what no model may change."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np

from schoolmarket.abm.city.cohorts.fit import Dynamics
from schoolmarket.abm.city.geography import points
from schoolmarket.abm.city.lives import Lives
from schoolmarket.abm.city.mechanisms import Mechanisms
from schoolmarket.abm.city.zoning.lines import Zoning
from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.abm.streams import key_of
from schoolmarket.agents.frozen import Frozen
from schoolmarket.agents.parameters import Behaviour
from schoolmarket.agents.profile import Area, Profile
from schoolmarket.agents.state import EntryPoint
from schoolmarket.agents.vocabulary import (
    GRADES,
    GROUPS,
    TRAITS,
    Floats,
    Group,
    Ints,
    Sector,
)


@dataclass(frozen=True, eq=False)
class Population(Frozen):
    """The children of one market, with a column for each zone.

    Households who have moved in from another zone add a column of their own after those.
    """

    name: str
    zones: Ints  # each column's place in the city's list of zones
    points: Floats  # [axis, zone]
    children: Floats  # [grade, group, zone]
    median_income: Floats  # [zone]
    share_poor: Floats  # [zone]
    scholarships: Floats  # [group], the share whose income does not limit them
    traits: Floats = field(default_factory=lambda: TRAITS)  # [group, trait]
    zoning: Zoning | None = None  # None in a city without boundaries or district lines
    # By [grade, group, zone of the city], those of its children who live in a policy's new homes.
    in_new_homes: Floats = field(default_factory=lambda: np.zeros(0))
    origin: "Population | None" = field(init=False, default=None, repr=False)
    by_grade: Floats = field(init=False, repr=False)  # [grade], all of its children
    _counts: Floats = field(init=False, repr=False)  # [each trait and then everyone, zone]

    def __post_init__(self) -> None:
        vars(self)["by_grade"] = self.children.sum(axis=(1, 2))
        by_group = self.children.sum(axis=0)
        vars(self)["_counts"] = np.vstack([self.traits.T @ by_group, by_group.sum(axis=0)])
        super().__post_init__()

    def with_children(self, children: Floats) -> "Population":
        """Return the same homes and incomes with other children."""
        return self.in_same_homes(children=children)

    def in_same_homes(self, **changes: Any) -> "Population":
        """Return it with changes that leave its zones and incomes as they are."""
        changed = replace(self, **changes)
        vars(changed)["origin"] = self.homes
        return changed

    @property
    def homes(self) -> "Population":
        """The first population with these homes and incomes, for work that needs no children."""
        return self.origin or self

    def miles_from(self, lat: float, lon: float) -> Floats:
        """Return the miles from a place to each zone."""
        miles: Floats = miles_between(points(lat, lon), self.points)[0]
        return miles

    def mix_around(self, miles: Floats) -> Floats:
        """Return the mix of a place's neighbourhood: a child counts for 1/e less with each mile."""
        counts = (self._counts * np.exp(-np.minimum(miles, 300))).sum(axis=1)
        mix: Floats = counts[:-1] / counts[-1]
        return mix


@dataclass(frozen=True, eq=False)
class Donors(Frozen):
    """The schools that a new one may take after, each net of its own kind."""

    qualities: Floats  # [donor], appeal above or below the mean
    log_odds: Floats  # [donor], of proficiency; NaN if the sector is not tested
    score_weight: float  # how much of Table 12's gaps between kinds of school they show
    nodes: Floats  # a few qualities that stand for all of them in a forecast
    weights: Floats  # [node]


@dataclass(frozen=True, eq=False)
class Template(Frozen):
    """What a new school of one sector in one market is like."""

    baseline_mix: Floats  # [1 + trait, trait], its mix as a linear function of its neighbourhood's
    group_utility: Floats  # [group]
    grade_pattern: Floats  # [grade], utility above or below its level
    level: float  # the mean appeal of the sector's schools
    spread: float  # and its standard deviation
    tuition: float
    mean_taste: float  # the part of `level` that is for sector, focus, campuses and ward
    donors: Donors


@dataclass(frozen=True, eq=False)
class Trend(Frozen):
    """Children relative to the base year."""

    factors: Floats  # [years since the base year, grade, area]; the last row holds ever after
    growth: float  # a year, on top of those
    by_zone: Floats | None = None  # [years since the base year, zone], on top of those too

    def in_zones(self, years: int, zone_areas: Ints) -> Floats:
        """Return the factors [grade, zone] some years after the base year."""
        scale = self.after(years)[:, zone_areas]
        if self.by_zone is not None and years > 0:
            scale *= self.by_zone[min(years, len(self.by_zone) - 1)]
        return scale

    def after(self, years: int) -> Floats:
        """Return the factors [grade, area] some years after the base year."""
        years = max(0, years)
        scale: Floats = self.factors[min(years, len(self.factors) - 1)] * (1 + self.growth) ** years
        return scale


@dataclass(frozen=True, eq=False)
class DistrictMap(Frozen):
    """Which district pays for whom."""

    names: tuple[str, ...]
    of_zone: Ints  # places in `names`
    of_school: dict[str, int]  # for public schools; any other belongs where it stands


@dataclass(frozen=True, eq=False)
class Destinations(Frozen):
    """Where a charter of one area might move."""

    areas: tuple[Area, ...]
    chances: Floats  # a year


@dataclass(frozen=True)
class SolverSettings:
    """How the peer equilibrium is found."""

    tolerance: float
    max_iterations: int
    accelerate: bool  # off where there may be several equilibria, so that the path picks one
    from_baseline: bool  # start at the observed mix, as the paper does, and not at last year's


@dataclass(frozen=True, eq=False)
class CalibratedCity(Frozen):
    """A city with its parameters, fitted to the base year. Every model of it shares this."""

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
    destinations: dict[str, Destinations]  # by area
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
    dynamics: Dynamics | None = None  # None if everyone chooses afresh each year
    grades: tuple[str, ...] = GRADES
    groups: tuple[Group, ...] = GROUPS
    lives: Lives = field(default_factory=Lives)
    mechanisms: Mechanisms = field(default_factory=Mechanisms)

    # The same facts, arranged for looking up.
    area_index: dict[str, int] = field(init=False, repr=False)
    regions: tuple[str, ...] = field(init=False, repr=False)
    capacities: dict[str, float] = field(init=False, repr=False)
    schools_by_market: tuple[tuple[Profile, ...], ...] = field(init=False, repr=False)
    entry_keys: Ints = field(init=False, repr=False)
    entry_chances: Floats = field(init=False, repr=False)
    zone_markets: Ints = field(init=False, repr=False)
    zone_columns: Ints = field(init=False, repr=False)  # each zone's place within its market

    def __post_init__(self) -> None:
        markets = np.empty(len(self.zone_ids), np.int64)
        columns = np.empty_like(markets)
        by_market: list[list[Profile]] = [[] for _ in self.populations]
        for market, population in enumerate(self.populations):
            markets[population.zones] = market
            columns[population.zones] = np.arange(len(population.zones))
        for school in self.schools:
            by_market[school.market].append(school)
        vars(self).update(
            area_index={area.name: index for index, area in enumerate(self.areas)},
            regions=tuple(sorted({area.region for area in self.areas} - {""})),
            capacities={school.school_id: school.capacity for school in self.schools},
            schools_by_market=tuple(map(tuple, by_market)),
            entry_keys=np.array([key_of(point.name) for point in self.entry_points], np.int64),
            entry_chances=np.array([point.chance for point in self.entry_points]),
            zone_markets=markets,
            zone_columns=columns,
        )
        super().__post_init__()

    @property
    def public_cost(self) -> float:
        """Dollars a student."""
        return self.behaviour.finance.public_cost

    @property
    def zoning(self) -> Zoning | None:
        """The base year's attendance boundaries and district lines, which all markets share."""
        return self.populations[0].zoning

    def by_zone(self, name: str) -> Floats:
        """Return an array of the populations, whose last axis is zones, for the whole city."""
        parts = [getattr(population, name) for population in self.populations]
        whole = np.empty((*parts[0].shape[:-1], len(self.zone_ids)))
        for population, part in zip(self.populations, parts, strict=True):
            whole[..., population.zones] = part
        return whole

    def nearest_zone(self, lat: float, lon: float) -> tuple[int, float]:
        """Return the place of the zone nearest to a point, and the miles to it."""
        miles = np.empty(len(self.zone_ids))
        for population in self.populations:
            miles[population.zones] = population.miles_from(lat, lon)
        return int(miles.argmin()), float(miles.min())

    def locate(self, lat: float, lon: float) -> tuple[int, Area, float]:
        """Return the market and area of the zone nearest to a point, and the miles to it."""
        zone, miles = self.nearest_zone(lat, lon)
        return int(self.zone_markets[zone]), self.areas[self.zone_areas[zone]], miles


def same_values(one: object, other: object) -> bool:
    """Return whether two frozen values are equal, as a pickled copy is to its original."""
    if one is other:
        return True
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    if isinstance(one, Frozen) and type(one) is type(other):
        names = [each.name for each in fields(one) if each.init]  # type: ignore[arg-type]
        return all(same_values(getattr(one, name), getattr(other, name)) for name in names)
    return bool(one == other)
