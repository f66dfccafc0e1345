"""One child to follow through the years, with the same tastes in both scenarios."""

import numpy as np

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.errors import InputError
from schoolmarket.abm.kernels.draws import taste_shocks
from schoolmarket.abm.streams import key_of
from schoolmarket.agents.household import Family, Option
from schoolmarket.agents.vocabulary import GRADES, IS_POOR
from schoolmarket.ui.session import Session


def typical_zone(model: CitySimulation, area: str) -> int:
    """The zone of the area with the most children."""
    calibrated = model.city
    zones = np.flatnonzero(calibrated.zone_areas == calibrated.area_index[area]).tolist()
    sizes = [
        calibrated.populations[m].children[..., z].sum() for m, z in calibrated.zone_homes[zones]
    ]
    return int(zones[np.argmax(sizes)])


class Child:
    """Drawn as the model draws individual households; too small to move any school's mix."""

    def __init__(self, session: Session, area: str, grade: int, kind: int, number: int) -> None:
        model = session.model
        self.area, self.kind, self.number, self._first_grade = area, kind, number, grade
        self.zone = typical_zone(model, area)
        market, place = model.city.zone_homes[self.zone]
        people, budgets = model.city.populations[market], model.behaviour.budgets
        if not people.children[grade].any():
            raise InputError(f"No school here teaches grade {GRADES[grade]}.", "Choose another.")
        key = np.array([number])
        home = people.median_income[[place]], people.share_poor[[place]]
        draws = model.streams.uniforms("income", key)
        self.income = float(Family.incomes(budgets, draws, IS_POOR[[kind]], *home)[0])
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
        options = [option for option in self.options(model) if option.probability > 0]
        keys = np.array([key_of(o.school_id) if o.school_id else 0 for o in options], np.int64)
        shocks = taste_shocks(model.streams.stream("tastes"), self.number, keys)
        utility = [o.distance + o.peers + o.quality + o.tuition for o in options]
        best = options[int(np.argmax(utility + shocks))].school_id
        return next((s.profile.name for s in model.roster if s.school_id == best), "No school")


def fall_of(model: CitySimulation) -> int:
    """The year of the latest equilibrium."""
    return model.year - (model.next_stage in ("relocate", "exit"))
