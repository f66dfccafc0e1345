"""What attendance boundaries and district lines do to the routes into each school.

Of a zone's children, a share s is zoned to a school. They have a bonus for it, and the others pay a
cost if it is another district's. The school's exp(utility) from that zone is multiplied by

    s exp(bonus) + (1 - s) exp(-cost)
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.zoning.assignment import Assignment, assignment_of, school_districts
from schoolmarket.abm.city.zoning.lines import Zoning
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Flags, Floats, Ints

ZONING_TERMS = ("zoned", "other_district")


class ZonedRoutes(NamedTuple):
    """The two parts of that factor, and the cost, each by [route, zone]."""

    inside: Floats
    outside: Floats
    cost: Floats

    @property
    def factor(self) -> Floats:
        """On exp(utility)."""
        return self.inside + self.outside

    def to(self, zone: int) -> "ZonedRoutes":
        """Return the same from one zone only."""
        return ZonedRoutes._make(each[:, [zone]] for each in self)

    def terms(self) -> dict[str, Floats]:
        """Return the factor as utility. A child never pays to attend its zoned school."""
        cost = np.where(self.inside > 0, 0.0, self.cost)
        return dict(zip(ZONING_TERMS, (np.log(self.factor) + cost, -cost), strict=True))


class MarketLines:
    """One market's open schools within a year's lines.

    Attributes:
        assignment: Who is zoned to each.
        districts: Each one's district, or -1 if it is open to all.
    """

    def __init__(
        self, zoning: Zoning, schools: Sequence[Profile], zones: Ints, miles: Floats
    ) -> None:
        self.zoning = zoning
        self.assignment: Assignment = assignment_of(zoning, schools, zones, miles)
        self._zones = zones
        self.districts = np.full(len(schools), -1)
        if zoning.districts:
            self.districts = school_districts(zoning.districts, schools, zones, miles)

    def bands(self) -> Ints:
        """Return numbers by [school, grade]. A school's grades of one number share a route."""
        has_area = self.assignment.has_area
        # Two areas with one sum of arbitrary weights are the same area.
        weights = np.sqrt(np.arange(len(self._zones)) + np.pi)
        areas = (self.assignment.shares @ weights).reshape(has_area.shape)
        is_new = np.zeros(has_area.shape, bool)
        is_new[:, 1:] = (np.diff(areas) != 0) | (np.diff(has_area * self.zoning.bonus) != 0)
        if districts := self.zoning.districts:
            is_new[self.districts >= 0, 1:] |= np.diff(districts.teaches).any(axis=0)
        bands: Ints = is_new.cumsum(axis=1)
        return bands

    def crosses(self, school: Ints, grade: Ints) -> Flags:
        """Return, by [class, zone], whether a child leaves a district that teaches its grade."""
        districts = self.zoning.districts
        if districts is None:
            return np.zeros((len(school), len(self._zones)), bool)
        homes = districts.of_zone[self._zones]
        own = self.districts[school][:, None]
        has_grade = (homes >= 0) & districts.teaches[homes].T[grade]
        crosses: Flags = (own >= 0) & (own != homes) & has_grade
        return crosses

    def of_routes(
        self, school: Ints, grade: Ints, is_annex: Flags, assignment: Assignment | None = None
    ) -> ZonedRoutes:
        """Return the factors of routes, given one grade of each, by default as they are zoned."""
        shares = (assignment or self.assignment).of(school, grade).clip(0, 1)
        shares[is_annex] = 0.0
        crosses = self.crosses(school, grade)
        cost = self.zoning.district_cost
        inside = shares * np.exp(self.zoning.bonus[grade])[:, None]
        outside = (1 - shares) * np.where(crosses, np.exp(-cost), 1.0)
        return ZonedRoutes(inside, outside, np.where(crosses, cost, 0.0))
