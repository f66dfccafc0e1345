"""One child to follow through the years, with the same tastes in both scenarios."""

import numpy as np

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.people.careers import taste_number
from schoolmarket.abm.city.people.followed import (
    Placement,
    Roll,
    ceilings_of,
    fall_of,
    means_of,
)
from schoolmarket.agents.market import Chooser
from schoolmarket.agents.vocabulary import GRADES
from schoolmarket.errors import InputError
from schoolmarket.replay.baseline import Falls
from schoolmarket.replay.closures import NO_SCHOOL
from schoolmarket.replay.ground import REASONS
from schoolmarket.ui.looking import NewChild
from schoolmarket.ui.session import Session, typical_zone

__all__ = ["Child", "fall_of", "typical_zone"]


class Child:
    """A dot on the map, or a child whom the visitor made up."""

    def __init__(self, session: Session, who: NewChild | int) -> None:
        self._session = session
        if isinstance(who, NewChild):
            self._careers = session.follow(who)
            self._place = 0
            self.number = who.number
        else:
            session.recording.following.look()
            self._careers = session.recording.careers
            self._place = who % len(session.recording.sample.zone)
            self.number = who

        model = session.model
        roll = next(iter(self._careers[0].values())).roll
        own = Roll._make(column[[self._place]] for column in roll)
        own = own._replace(number=np.array([self.number]))
        incomes, scholarships = means_of(model, own)
        self.zone = int(own.zone[0])
        self.area = model.city.areas[model.city.zone_areas[self.zone]].name
        self.group = int(own.group[0])
        self.income = float(incomes[0])
        self.has_scholarship = bool(scholarships[0])
        self._ceiling = float(ceilings_of(model, own)[0])

    @classmethod
    def made_up(cls, session: Session, area: str, grade: int, group: int, number: int) -> NewChild:
        """Return a child who is in this grade this fall, if any school near it teaches that."""
        city = session.model.city
        people = city.populations[city.zone_markets[typical_zone(session.model, area)]]
        if not people.children[grade].any():
            raise InputError(f"No school here teaches grade {GRADES[grade]}.", "Choose another.")
        return NewChild(area, grade, group, number, fall_of(session.model))

    @property
    def placement(self) -> Placement | None:
        """Its school in the latest equilibrium, or None if it is not at school in the city."""
        return self._placed(self._careers[0], fall_of(self._session.model))

    @property
    def taste_number(self) -> int:
        """The number by which its tastes for schools were last drawn."""
        placement = self.placement
        if placement is None or self._session.model.city.dynamics is None:
            return self.number
        return int(taste_number(np.array(self.number), np.array(placement.chose_in)))

    @property
    def whereabouts(self) -> str:
        """Why it is not at school in the city, if it is not."""
        if self.placement:
            return ""
        record = self.record
        if not record:
            return "It is not yet at school in the city."
        return "It has graduated." if record[max(record)][0] == GRADES[-1] else "It has moved away."

    def chooser(self, model: CitySimulation) -> Chooser | None:
        """Return the child as the choice rule sees it, or None if it is not at school here."""
        if self.placement is None:
            return None
        grade = self._careers[0][fall_of(model)].roll.grade[self._place]
        return Chooser(self.zone, int(grade), self.group, self._ceiling)

    @property
    def record(self) -> dict[int, list[str]]:
        """By fall: its grade, its school, and its school in the baseline."""
        rows = {}
        for fall, placed in self._careers[0].items():
            if any(self._placed(falls, fall) for falls in self._careers):
                schools = [self._described(falls, fall) for falls in self._careers]
                rows[fall] = [GRADES[placed.roll.grade[self._place]], *schools]
        return rows

    def schools_in(self, fall: int) -> list[str | None]:
        """Return the identifier of its school in each arm, or None where it had none."""
        placements = (self._placed(falls, fall) for falls in self._careers)
        return [placement.school_id if placement else None for placement in placements]

    def _placed(self, falls: Falls, fall: int) -> Placement | None:
        placed = falls.get(fall)
        if placed is None or placed.roll.number[self._place] != self.number:
            return None
        return placed.of(self._place) if placed.roll.is_present[self._place] else None

    def _described(self, falls: Falls, fall: int) -> str:
        now = self._placed(falls, fall)
        if now is None:
            return "Lives elsewhere"
        name = NO_SCHOOL
        if now.school_id is not None:
            name = self._session.recording.profile_of(now.school_id).name
        last = self._placed(falls, fall - 1)
        if last is None or now.how not in REASONS or now.school_id == last.school_id:
            return name
        if now.school_id is None and now.how != "displaced":
            return name
        return f"{name} ({REASONS[now.how]})"
