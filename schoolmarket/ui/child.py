"""One child to follow through the years, with the same tastes in both scenarios."""

import numpy as np

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.errors import InputError
from schoolmarket.agents.household import Household
from schoolmarket.agents.market import Chooser, Option
from schoolmarket.agents.vocabulary import GRADES, IS_POOR
from schoolmarket.ui.session import Session


def typical_zone(model: CitySimulation, area: str) -> int:
    """The zone of the area with the most children."""
    city = model.city
    zones = np.flatnonzero(city.zone_areas == city.area_index[area])
    return int(zones[city.by_zone("children").sum(axis=(0, 1))[zones].argmax()])


class Child:
    """Drawn as the model draws individual households; too small to move any school's mix."""

    def __init__(self, session: Session, area: str, grade: int, kind: int, number: int) -> None:
        model = session.model
        self.area, self.kind, self.number, self._first_grade = area, kind, number, grade
        self.zone = typical_zone(model, area)
        market = model.city.zone_markets[self.zone]
        place = model.city.zone_columns[self.zone]
        people, budgets = model.city.populations[market], model.behaviour.budgets
        if not people.children[grade].any():
            raise InputError(f"No school here teaches grade {GRADES[grade]}.", "Choose another.")
        key = np.array([number])
        home = people.median_income[[place]], people.share_poor[[place]]
        draws = model.streams.uniforms("income", key)
        self.income = float(Household.incomes(budgets, draws, IS_POOR[[kind]], *home)[0])
        self.has_scholarship = bool(
            model.streams.uniforms("aid", key)[0] < people.scholarships[kind]
        )
        self._ceiling = np.inf if self.has_scholarship else budgets.tuition_limit * self.income
        self._first_year = fall_of(model)
        self.record: dict[int, list[str]] = {}  # by year: grade, school, school in the baseline
        self.observe(session)

    def anew(self, session: Session) -> "Child":
        return Child(session, self.area, self._first_grade, self.kind, self.number)

    def grade_in(self, model: CitySimulation) -> int:
        return self._first_grade + fall_of(model) - self._first_year

    def options(self, model: CitySimulation) -> list[Option]:
        """None once it has graduated."""
        grade = self.grade_in(model)
        return (
            model.options(self.zone, grade, self.kind, self._ceiling) if grade < len(GRADES) else []
        )

    def observe(self, session: Session) -> None:
        grade = self.grade_in(session.model)
        if grade < len(GRADES):
            schools = [self._school(m) for m in (session.model, session.baseline) if m]
            self.record.setdefault(fall_of(session.model), [GRADES[grade], *schools])

    def _school(self, model: CitySimulation) -> str:
        chooser = Chooser(self.zone, self.grade_in(model), self.kind, self._ceiling)
        best = model.child_view(chooser).favourite(self.number, model.streams.stream("tastes"))
        return next((s.profile.name for s in model.roster if s.school_id == best), "No school")


def fall_of(model: CitySimulation) -> int:
    """The year of the latest equilibrium."""
    return model.year - (not model.has_played("exit"))
