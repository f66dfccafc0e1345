"""One child to follow through the years, with the same tastes in both scenarios."""

from collections.abc import Sequence

import numpy as np

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.people.followed import Placement, place_child
from schoolmarket.agents.household import Household
from schoolmarket.agents.market import Chooser
from schoolmarket.agents.vocabulary import GRADES, IS_POOR
from schoolmarket.errors import InputError
from schoolmarket.ui.session import Session

# Why a child is where it is. Staying, and the first choice, need no remark.
_REASONS = {
    "thought again": "switched",
    "moved up": "moved up",
    "displaced": "displaced",
    "sent to a receiver": "displaced, and sent here",
}


def typical_zone(model: CitySimulation, area: str) -> int:
    """The zone of the area with the most children."""
    city = model.city
    zones = np.flatnonzero(city.zone_areas == city.area_index[area])
    return int(zones[city.by_zone("children").sum(axis=(0, 1))[zones].argmax()])


class Child:
    """Drawn as the model draws individual households; too small to move any school's mix."""

    def __init__(
        self,
        session: Session,
        area: str,
        grade: int,
        group: int,
        number: int,
        first_year: int | None = None,
    ) -> None:
        model = session.model
        self.area = area
        self.group = group
        self.number = number
        self.zone = typical_zone(model, area)
        self._first_grade = grade
        self._first_year = fall_of(model) if first_year is None else first_year

        people = model.city.populations[model.city.zone_markets[self.zone]]
        if not people.children[grade].any():
            raise InputError(f"No school here teaches grade {GRADES[grade]}.", "Choose another.")
        column = [model.city.zone_columns[self.zone]]
        budgets = model.behaviour.budgets
        key = np.array([number])
        incomes = model.agent_class(Household).incomes(
            budgets,
            model.streams.uniforms("income", key),
            IS_POOR[[group]],
            people.median_income[column],
            people.share_poor[column],
        )
        self.income = float(incomes[0])
        draw = model.streams.uniforms("aid", key)[0]
        self.has_scholarship = bool(draw < people.scholarships[group])
        self._ceiling = np.inf if self.has_scholarship else budgets.tuition_limit * self.income

        self.record: dict[int, list[str]] = {}  # by year: grade, school, school in the baseline
        self._places: dict[int, Sequence[Placement | None]] = {}  # by year, in each model
        self._last_chosen = self._first_year - 1  # the last fall whose entry is final
        self.observe(session)

    def anew(self, session: Session) -> "Child":
        """Return the same child, in its first grade this fall."""
        return Child(session, self.area, self._first_grade, self.group, self.number)

    def replayed(self, session: Session) -> "Child":
        """Return the same child in the same years, for a session that has yet to play them."""
        first_year = self._first_year
        return Child(session, self.area, self._first_grade, self.group, self.number, first_year)

    def chooser(self, model: CitySimulation) -> Chooser | None:
        """Return the child as the choice rule sees it, or None once it has graduated."""
        grade = self._first_grade + fall_of(model) - self._first_year
        if grade >= len(GRADES):
            return None
        return Chooser(self.zone, grade, self.group, self._ceiling)

    def observe(self, session: Session) -> None:
        """Enter this fall's schools. A stage may change the child's mind until families choose."""
        fall = fall_of(session.model)
        chooser = self.chooser(session.model)
        if chooser is None or fall <= self._last_chosen:
            return
        lasts = self._places.get(fall - 1, [None] * len(session.models))
        places = [
            place_child(model, chooser, self.number, last)
            for model, last in zip(session.models, lasts, strict=True)
        ]
        self._places[fall] = places
        schools = [_described(*each) for each in zip(session.models, places, lasts, strict=True)]
        self.record[fall] = [GRADES[chooser.grade], *schools]
        if fall < session.model.year or session.model.has_played("choose"):
            self._last_chosen = fall

    def forget_after(self, session: Session) -> None:
        """Go back to where the session is, after stages that were undone."""
        fall = fall_of(session.model)
        self.record = {year: row for year, row in self.record.items() if year <= fall}
        self._last_chosen = min(self._last_chosen, session.last_whole_year)


def _described(model: CitySimulation, place: Placement, last: Placement | None) -> str:
    names = (each.profile.name for each in model.roster if each.school_id == place.school_id)
    name = next(names, "No school in the city")
    if last is None or place.how not in _REASONS or place.school_id == last.school_id:
        return name
    if place.school_id is None and place.how != "displaced":
        return name
    return f"{name} ({_REASONS[place.how]})"


def fall_of(model: CitySimulation) -> int:
    """The year of the latest equilibrium."""
    return model.year if model.has_played("exit") else model.year - 1
