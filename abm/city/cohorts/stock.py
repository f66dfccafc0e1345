"""Who attended where last fall, and what each child had gained by then."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.choice.lasting import LastingUtility
from schoolmarket.abm.kernels.cohorts import Rows
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Rezoning
from schoolmarket.agents.vocabulary import Floats, Ints

NO_ROW = -1
_SPARE = 0.25  # of the rows, for classes that open later


class ClassPlan(NamedTuple):
    """A class that the city's history did not foresee."""

    utility: float
    intake: float


ClassPlans = dict[tuple[str, int, bool], ClassPlan]  # by school, grade, and whether it is fed


@dataclass(eq=False)
class Stock:
    """One market's expected students. A cohort keeps its row as it goes up the grades.

    Gains are in utility, against the base year's log-sum for the same grade, group and zone.
    """

    year: int
    schools: tuple[Profile, ...]  # of that fall
    places: dict[str, int]  # of those
    rows: Ints  # [school, grade], with a last row of NO_ROW for any other school
    students: Rows  # [row, group, zone]
    gains: Rows  # the same, summed over those students
    outside: Floats  # [grade, group, zone], the children in no school
    outside_gains: Floats
    children: Floats  # [grade, group, zone]
    base_children: Floats
    zones: Ints
    utility: LastingUtility
    moves: Floats | None = None  # [grade, group, the city's zone], this summer's factor on children
    plans: ClassPlans = field(default_factory=dict)
    rezonings: tuple[Rezoning, ...] = ()  # that were in force
    in_new_homes: Floats = field(default_factory=lambda: np.zeros(0))  # as in `Population`

    def remaining(self, children: Floats) -> Floats:
        """Return, by [grade, group, zone], the share of the grade below who are in the same home.

        A family that has moved house since last fall chooses again, as one new to the city does.
        """
        if self.moves is None:
            return share_remaining(self.children, children, self.base_children)
        moves = self.moves[..., self.zones].clip(1e-300)
        in_the_city = share_remaining(self.children, children / moves, self.base_children)
        return np.ascontiguousarray(in_the_city * np.minimum(moves, 1))

    def sizes(self, school_id: str) -> Floats:
        """Return a school's students by grade; none if it was not open."""
        rows = self.rows[self.places.get(school_id, -1)]
        sizes = np.zeros(len(rows))
        sizes[rows != NO_ROW] = self.students[rows[rows != NO_ROW]].sum(axis=(1, 2), dtype=float)
        return sizes

    def rows_for(self, source: Ints) -> Ints:
        """Return a row for each class: its cohort's own, or else one that is free."""
        is_free = np.ones(len(self.students), bool)
        is_free[source[source != NO_ROW]] = False
        starting = np.flatnonzero(source == NO_ROW)
        if is_free.sum() < len(starting):
            more = with_room(len(source)) - len(self.students)
            self.students = np.pad(self.students, ((0, more), (0, 0), (0, 0)))
            self.gains = np.pad(self.gains, ((0, more), (0, 0), (0, 0)))
            is_free = np.append(is_free, np.ones(more, bool))
        target = source.copy()
        target[starting] = np.flatnonzero(is_free)[: len(starting)]
        return target

    def match_zones(self, zones: Ints) -> None:
        """Give it the columns of a market whose households have moved. Movers have no past."""
        if np.array_equal(zones, self.zones):
            return
        shared = min(len(zones), len(self.zones))
        kept = np.flatnonzero(zones[:shared] == self.zones[:shared])
        for name in ("students", "gains", "outside", "outside_gains", "children", "base_children"):
            before = getattr(self, name)
            after = np.zeros((*before.shape[:2], len(zones)), before.dtype)
            after[..., kept] = before[..., kept]
            setattr(self, name, after)
        access = np.zeros((len(self.utility.access), len(zones)))
        access[:, kept] = self.utility.access[:, kept]
        self.utility = self.utility._replace(access=access)
        self.zones = zones


def with_room(classes: int) -> int:
    """Return how many rows to keep for this many classes."""
    return int(classes * (1 + _SPARE)) + 1


def rows_by_class(shape: tuple[int, ...], school: Ints, grade: Ints, target: Ints) -> Ints:
    """Return `Stock.rows` for classes that are in the rows `target`."""
    rows = np.full((shape[0] + 1, shape[1]), NO_ROW)
    rows[school, grade] = target
    return rows


def share_remaining(before: Floats, now: Floats, base: Floats) -> Floats:
    """Return, by [grade, group, zone], the share of the grade below who are still in the city.

    Where a grade is larger than the one below in the `base` year, that much is newcomers. A smaller
    cohort then has fewer of both, so that an even decline shrinks every school alike.
    """
    usual_growth = np.maximum(1, base[1:] / np.maximum(base[:-1], 1e-300))
    remain = np.zeros(now.shape)
    remain[1:] = np.minimum(now[1:] / usual_growth, before[:-1]) / np.maximum(before[:-1], 1e-300)
    return remain


def grade_below(values: Floats) -> Floats:
    """Return last fall's values by [grade, ...] under the grade that those children are in now."""
    moved = np.zeros(values.shape)
    moved[1:] = values[:-1]
    return moved
