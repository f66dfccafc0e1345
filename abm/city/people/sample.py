"""A few thousand children who stand for all of a city's, and their careers in one model."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.people.followed import (
    Placements,
    Roll,
    fall_of,
    last_choice,
    place_roll,
)
from schoolmarket.agents.vocabulary import Floats, Ints

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation

SIZE = 3000
_ROOM = 1.25  # how far a zone's largest grade can grow before the sample falls behind it
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly between 0 and 1


class Followable(Protocol):
    """Some children to follow."""

    def roll(self, model: CitySimulation, fall: int) -> Roll: ...


class Sample(NamedTuple):
    """Homes, each with room for one child. When it graduates, a kindergartner takes its place.

    There are more homes than children. A home has its child for as long as its zone and group
    have enough children of that age, so the sample grows and shrinks with the city.
    """

    zone: Ints
    group: Ints
    first_grade: Ints  # in the base year
    room: Floats  # [group, zone], the children a grade at which every home is taken
    weight: float  # the children that one stands for

    @classmethod
    def of(cls, city: CalibratedCity, size: int = SIZE) -> Sample:
        """Return homes for about `size` children, or for all if the city has fewer."""
        children = city.by_zone("children")
        weight = max(1.0, float(children.sum()) / size)
        room = _ROOM * children.max(axis=0)
        # Systematic rounding makes whole homes out of fractions without bias.
        edges = np.floor((len(children) * room / weight).cumsum() + 0.5)
        counts = np.diff(edges, prepend=0).astype(np.int64)
        group, zone = np.unravel_index(np.arange(room.size).repeat(counts), room.shape)
        return cls(zone, group, np.arange(len(zone)) % len(children), room, weight)

    def roll(self, model: CitySimulation, fall: int) -> Roll:
        """Return who lives in the homes, given the children of the latest equilibrium."""
        city = model.city
        generation, grade = np.divmod(self.first_grade + fall - city.base_year, len(city.grades))
        number = generation * len(self.zone) + np.arange(len(self.zone))
        children = np.zeros((len(city.zone_ids), len(city.grades), len(city.groups)))
        for solved in model.solver.equilibria.values():
            people = solved.model.population
            np.add.at(children, people.zones, people.children.transpose(2, 0, 1))
        needed = (number + 1) * _GOLDEN % 1 * self.room[self.group, self.zone]
        is_present = needed < children[self.zone, grade, self.group]
        return Roll(number, self.zone, self.group, grade, is_present)


class OneChild(NamedTuple):
    """A child who is in a given grade in a given fall, and was not in the city before."""

    number: int
    zone: int
    group: int
    first_grade: int
    first_year: int

    def roll(self, model: CitySimulation, fall: int) -> Roll:
        """Return a roll with this child alone."""
        grade = self.first_grade + fall - self.first_year
        is_present = self.first_grade <= grade < len(model.city.grades)
        facts = (self.number, self.zone, self.group, grade if is_present else 0, is_present)
        return Roll._make(np.array([each]) for each in facts)


class Following:
    """The careers of some children in one model, which must be looked at in every fall."""

    def __init__(self, children: Followable, model: CitySimulation) -> None:
        self._children = children
        self._model = model
        self._final = -1  # the last fall in which they have chosen
        self.falls: dict[int, Placements] = {}

    def look(self) -> None:
        """Place them in the latest equilibrium. They may change their minds until they choose."""
        fall = fall_of(self._model)
        if fall > self._final:
            roll = self._children.roll(self._model, fall)
            self.falls[fall] = place_roll(self._model, roll, self.falls.get(fall - 1))
            self._final = last_choice(self._model)

    def note_choices(self) -> None:
        """Do as `look`, but only if families have chosen since the last time."""
        if last_choice(self._model) > self._final:
            self.look()
