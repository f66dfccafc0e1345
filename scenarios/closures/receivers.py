"""Proposing receivers: schools of the district, near the children, with the grades and the room."""

from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.seats import REACH_MILES, district_of, seats_of
from schoolmarket.agents.vocabulary import Flags, Floats, Sector
from schoolmarket.scenarios.closures.play import Year

CROWDING_MILES = REACH_MILES  # a child beyond a receiver's room is as bad as so long a trip
_SPLITTING_MILES = 0.15  # and each further receiver as this much, for every child
_MOST_RECEIVERS = 3
_NEAREST = 7  # schools that are considered


class ReceiverChooser:
    """Chooses receivers on the forecast without any closure.

    Attributes:
        schools: The schools of the first fall, to which the arrays' rows belong.
        room: Each school's fewest spare seats in any year.
        extra_miles: By [school, other], the mean change in trip if its children went to the other.
    """

    def __init__(
        self, city: CalibratedCity, first: Year, fullest: Floats, choices: Sequence[Choices]
    ) -> None:
        """`fullest` are each school's most students in any year, and `choices` each market's."""
        self._city = city
        self._first = first
        self.schools = self._first.schools
        self._offered = np.array([school.offered for school in self.schools])
        self._is_public = np.array([school.sector is Sector.PUBLIC for school in self.schools])
        self._homes = np.array([(each.market, district_of(city, each)) for each in self.schools])
        self.room = (np.array([seats_of(city, each) for each in self.schools]) - fullest).clip(0)
        self.extra_miles = block_diag(*map(_extra_miles, choices))
        self._base_year = {school.school_id: school for school in city.schools}

    def for_plan(self, closed: Collection[str]) -> dict[str, tuple[str, ...]]:
        """Return each closed school's receivers; none if no schools can take all its grades."""
        room = self.room.copy()
        is_open = np.array([school.school_id not in closed for school in self.schools])
        found = {}
        # The largest choose first, as the fewest schools have room for them.
        for name in sorted(closed, key=lambda name: (-self._first.sizes[name], name)):
            chosen, children = self._best(self._first.places[name], is_open, room)
            room[chosen] = (room[chosen] - children).clip(0)
            found[name] = tuple(self.schools[place].school_id for place in chosen)
        return dict(sorted(found.items()))

    def miles_to_possible(self, place: int) -> Floats:
        """Return the extra miles to each school, or infinity if it could not be a receiver."""
        is_possible = self._is_public & (self._homes == self._homes[place]).all(axis=1)
        is_possible &= self._offered[:, self._moving(place) > 0].any(axis=1)
        is_possible[place] = False
        return np.where(is_possible, self.extra_miles[place], np.inf)

    def _moving(self, place: int) -> Floats:
        """The children who need a receiver, by grade. Under cohorts none is in the lowest."""
        school = self._base_year[self.schools[place].school_id]
        grades = school.offered.copy()
        if self._city.dynamics and school.span.grade_count > 1:
            grades[school.span.low] = False
        moving: Floats = np.maximum(self._first.students[place], 1e-6) * grades
        return moving

    def _best(self, place: int, is_open: Flags, room: Floats) -> tuple[list[int], Floats]:
        """Return the receivers, and the children whom each would be sent."""
        moving = self._moving(place)
        grades = np.flatnonzero(moving)
        miles = np.where(is_open, self.miles_to_possible(place), np.inf)
        order = np.argsort(miles, kind="stable")[: np.isfinite(miles).sum()]
        teaches = self._offered[:, grades]
        if not teaches[order].any(axis=0).all():
            return [], np.zeros(0)
        nearest_for_each_grade = order[teaches[order].argmax(axis=0)]
        near = sorted({*order[:_NEAREST].tolist(), *nearest_for_each_grade.tolist()})
        # The entering class needs seats too.
        children = moving[grades] * self._first.students[place].sum() / moving.sum()

        def sent(chosen: list[int]) -> Floats:
            """As in the model, the nearer of a grade's receivers get more of it."""
            pull = teaches[chosen] / (1 + miles[chosen, None] - miles[chosen].min()) ** 2
            found: Floats = (pull / pull.sum(axis=0)) @ children
            return found

        def burden(chosen: list[int]) -> float:
            coming = sent(chosen)
            crowded = (coming - room[chosen]).clip(0).sum()
            in_all = coming @ miles[chosen] + CROWDING_MILES * crowded
            return float(in_all / max(children.sum(), 1e-9) + _SPLITTING_MILES * len(chosen))

        sets = [sorted(set(nearest_for_each_grade.tolist()))]
        for count in range(1, _MOST_RECEIVERS + 1):
            sets += [list(each) for each in combinations(near, count)]
        best = min((each for each in sets if teaches[each].any(axis=0).all()), key=burden)
        best.sort(key=lambda receiver: miles[receiver])
        return best, sent(best)


def _extra_miles(choices: Choices) -> Floats:
    homes = choices.flows / np.maximum(choices.flows.sum(axis=1, keepdims=True), 1e-300)
    miles: Floats = homes @ choices.model.miles.T
    return miles - miles.diagonal()[:, None]
