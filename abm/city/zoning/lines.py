"""A city's attendance areas and district lines, as data."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from schoolmarket.agents.frozen import Frozen
from schoolmarket.agents.rules import Rezoning
from schoolmarket.agents.vocabulary import Flags, Floats, Ints

# A cost of crossing a district line that a child pays only if a class cannot be filled otherwise.
# With an infinite one, a city's grades may have no steady state.
CLOSED = 12.0


class AttendanceArea(NamedTuple):
    """The ground from which one school takes some grades."""

    school_id: str
    grades: tuple[int, ...]  # none stands for all that the school teaches
    shape: Any  # shapely's, in degrees of longitude and latitude


@dataclass(frozen=True, eq=False)
class Boundaries(Frozen):
    """The base year's attendance areas, with an entry for each school, grade and zone in one."""

    areas: tuple[AttendanceArea, ...]
    cells: tuple[Any, ...]  # [zone], the ground that each stands for
    school_ids: tuple[str, ...]
    school: Ints  # [entry], places in `school_ids`
    grade: Ints
    zone: Ints  # places in the city's list of zones
    share: Floats  # of the zone's children


@dataclass(frozen=True, eq=False)
class DistrictLines(Frozen):
    """The district in which each zone lies, and that of each public school."""

    of_zone: Ints  # -1 for a zone that is in none
    of_school: dict[str, int]  # -1 for one that is open to all; a new one belongs where it stands
    teaches: Flags  # [district, grade]; a child may go anywhere for a grade that its own lacks


@dataclass(frozen=True, eq=False)
class Zoning(Frozen):
    """The lines that are in force in one year, and what they are worth to a family."""

    boundaries: Boundaries | None
    bonus: Floats  # [grade], the utility of attending the zoned school
    districts: DistrictLines | None
    district_cost: float  # the utility lost in another district's public school
    rezonings: tuple[Rezoning, ...] = ()  # in the order in which they apply
    receivers: tuple[tuple[str, str], ...] = ()  # a closed school, and one of its receivers
    lapsing: frozenset[str] = frozenset()  # schools whose areas go to nobody if they close

    def under(
        self, rezonings: tuple[Rezoning, ...], receivers: tuple[tuple[str, str], ...]
    ) -> "Zoning":
        """Return the base year's lines under these orders, and no others."""
        if self.boundaries is None or (rezonings, receivers) == (self.rezonings, self.receivers):
            return self
        return replace(self, rezonings=rezonings, receivers=receivers)

    @property
    def schools_given_ground(self) -> set[str]:
        """The schools that an order gives an area, or adds to the area of."""
        named = {order.school_id for order in self.rezonings}
        return named | {receiver for _, receiver in self.receivers}
