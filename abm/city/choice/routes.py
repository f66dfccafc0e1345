"""The trips to school, and the terms of utility that depend on them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.choice.choice_set import ChoiceSet
from schoolmarket.abm.city.choice.zoned_routes import MarketLines, ZonedRoutes
from schoolmarket.agents.parameters import Tastes
from schoolmarket.agents.vocabulary import SECTORS, Flags, Floats, Ints, Sector


class Routes(NamedTuple):
    """The ways into a market's schools.

    There is one for each school, and then one for each school that was merged into another. Where
    tastes for distance differ by grade, each is split into one for each of its grades. Where an
    attendance area or its bonus differs by grade, it is split at those grades.
    """

    names: list[str]  # whose taste shock a child has for it
    school: Ints
    sector: Ints  # places in SECTORS
    grade: Ints | None  # the lowest that it serves; None if no route is split
    is_annex: Flags
    can_be_zoned: Flags
    weights: Floats  # [route, grade], exp(utility) against the school's best grade
    miles: Floats  # [route, zone]
    lines: MarketLines | None = None  # these two in a city with boundaries or district lines
    zoned: ZonedRoutes | None = None

    def to(self, zone: int) -> "Routes":
        """Return the same routes, from one zone only."""
        return self._replace(miles=self.miles[:, [zone]], zoned=self.zoned and self.zoned.to(zone))


def routes_of(choice: ChoiceSet, population: Population, weights: Floats, best: Floats) -> Routes:
    """`weights` are the schools' own by grade, against the utility `best` of their best grade."""
    schools = choice.schools
    names = [school.school_id for school in schools]
    annexes = [(place, annex) for place, school in enumerate(schools) for annex in school.annexes]
    miles = choice.miles
    if annexes:
        names += [annex.school_id for _, annex in annexes]
        annex_weights = [np.exp(annex.grade_utility - best[place]) for place, annex in annexes]
        weights = np.vstack([weights, *annex_weights])
        # Only families near both the old site and the new one follow a merger.
        farther = [np.maximum(miles[p], population.miles_from(a.lat, a.lon)) for p, a in annexes]
        miles = np.vstack([miles, *farther])
    school = np.array([*range(len(schools)), *(place for place, _ in annexes)], np.int64)
    is_annex = np.arange(len(school)) >= len(schools)
    grade = None
    lines = None
    if population.zoning:
        lines = MarketLines(population.zoning, schools, population.zones, choice.miles)
    if choice.tastes.by_grade or lines:
        bands = np.broadcast_to(np.arange(weights.shape[1]), weights.shape)
        if lines and not choice.tastes.by_grade:
            bands = lines.bands()[school]
        route, is_served = _split(weights, bands)
        grade = is_served.argmax(axis=1)
        names = [names[each] for each in route]
        school = school[route]
        is_annex = is_annex[route]
        weights = weights[route] * is_served
        miles = miles[route]
    sector = np.array([each.category[0] for each in schools], np.int64)[school]
    can_be_zoned = (sector == SECTORS.index(Sector.PUBLIC)) & ~is_annex
    routes = Routes(names, school, sector, grade, is_annex, can_be_zoned, weights, miles)
    if lines is None or grade is None:
        return routes
    return routes._replace(lines=lines, zoned=lines.of_routes(school, grade, is_annex))


def _split(weights: Floats, bands: Ints) -> tuple[Ints, Flags]:
    """A part for each band of grades that a route serves: its route, and its grades."""
    route, grade = np.nonzero(weights)
    count = weights.shape[1]
    route, band = np.divmod(np.unique(route * count + bands[route, grade]), count)
    return route, (bands[route] == band[:, None]) & (weights[route] > 0)


def routes_to_site(miles: Floats, sector: Sector, tastes: Tastes) -> Routes:
    """Return the routes to a school that is not in the market, in every grade."""
    grade = np.arange(len(tastes.by_grade.per_mile)) if tastes.by_grade else None
    count = 1 if grade is None else len(grade)
    return Routes(
        names=[""] * count,
        school=np.zeros(count, np.int64),
        sector=np.full(count, SECTORS.index(sector)),
        grade=grade,
        is_annex=np.zeros(count, bool),
        can_be_zoned=np.zeros(count, bool),
        weights=np.eye(count),
        miles=np.tile(miles, (count, 1)),
    )


def distance(routes: Routes, tastes: Tastes) -> Floats:
    """Each mile costs utility, at a rate for the school's sector or for the child's grade."""
    if tastes.by_grade:
        return routes.miles * tastes.by_grade.per_mile[routes.grade][:, None]
    return routes.miles * tastes.per_mile[routes.sector][:, None]


def zoned(routes: Routes, tastes: Tastes) -> Floats | None:
    """Under New York's demand with no boundaries, the nearest public school has the bonus."""
    has_boundaries = routes.lines and routes.lines.zoning.boundaries
    if not tastes.by_grade or routes.grade is None or has_boundaries:
        return None
    bonus = np.zeros(routes.miles.shape)
    for grade in np.unique(routes.grade[routes.can_be_zoned]):
        public = np.flatnonzero(routes.can_be_zoned & (routes.grade == grade))
        nearest = public[routes.miles[public].argmin(axis=0)]
        bonus[nearest, np.arange(len(nearest))] = tastes.by_grade.zoned[grade]
    return bonus


# Each gives utility by [route, zone], or None where it does not apply.
ROUTE_TERMS: dict[str, Callable[[Routes, Tastes], Floats | None]] = {
    "distance": distance,
    "zoned": zoned,
}
