"""What a housing market remembers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity, Population
from schoolmarket.abm.city.housing.clearing import clear
from schoolmarket.abm.metric import ratio
from schoolmarket.agents.vocabulary import Floats

_LEAST_SORTING = 1e-100  # so that it can be divided by


class Summer(NamedTuple):
    """One summer's market. Dollars are a year, and against the city as it was foreseen."""

    schools: Floats  # [group, zone], the change in what the schools are worth, as families saw it
    values: Floats  # [group, zone], what they would pay more for a home
    rents: Floats  # [zone]
    elsewhere: Floats  # [group, zone], the value less rent of its market's homes as a whole
    left: Floats  # [group, zone], the children who moved out
    came: Floats  # [group, zone], and in

    @classmethod
    def quiet(cls, groups: int, zones: int) -> "Summer":
        """Return a summer in which nothing has changed."""
        schools, values, elsewhere, left, came = np.zeros((5, groups, zones))
        return cls(schools, values, np.zeros(zones), elsewhere, left, came)

    def terms(self, zone: int, group: int) -> dict[str, float]:
        """Return the dollars whose sum is how much more a zone draws a group than it used to."""
        schools = self.schools.item(group, zone)
        terms = {"schools": schools}
        if own := self.values.item(group, zone) - schools:
            terms["own rule"] = own
        terms["rent"] = 0.0 - self.rents.item(zone)
        terms["elsewhere"] = 0.0 - self.elsewhere.item(group, zone)
        return terms


@dataclass(eq=False)
class HousingState:
    """Who has moved, and what families know of the schools.

    Attributes:
        sorting: By [zone, grade, group], the children over those who would live there had nobody
            moved. A new kindergarten class is sorted as the last one was.
        sacrifice: By [zone, group], the dollars a year that a family has on average given up in
            its own liking for a home, by living where the schools and rents have drawn it.
        school_change: By [group, zone], what the latest fall's schools are worth, less what was
            foreseen.
    """

    sorting: Floats
    sacrifice: Floats
    school_change: Floats
    summer: Summer
    has_moves: bool = False

    @classmethod
    def at_start(cls, city: CalibratedCity) -> "HousingState":
        """Return the state of a city in which nobody has moved."""
        zones = len(city.zone_ids)
        groups = len(city.groups)
        return cls(
            sorting=np.ones((zones, len(city.grades), groups)),
            sacrifice=np.zeros((zones, groups)),
            school_change=np.zeros((groups, zones)),
            summer=Summer.quiet(groups, zones),
        )

    def sort(self, change: Floats) -> None:
        """Multiply the children of each [zone, grade, group] by `change`."""
        self.sorting = np.maximum(self.sorting * change, _LEAST_SORTING)
        self.has_moves = True

    def follow(self, populations: tuple[Population, ...]) -> None:
        """Fit the sorting to a new year's children, so that it adds no child and no home."""
        for people in populations:
            usual = people.children.transpose(2, 0, 1)
            by_type = usual.reshape(len(usual), -1)
            weights = by_type * self.sorting[people.zones].reshape(by_type.shape)
            families = clear(weights, 0.0, by_type).families.reshape(usual.shape)
            sorting = np.nan_to_num(ratio(families, usual), nan=1.0)
            self.sorting[people.zones] = np.maximum(sorting, _LEAST_SORTING)

    def sorted(self, people: Population) -> Population:
        """Return a market's children as they live after the moves so far."""
        sorting = self.sorting[people.zones].transpose(1, 2, 0)
        return people.with_children(np.ascontiguousarray(people.children * sorting))
