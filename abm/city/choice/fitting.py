"""The choice rule for fitting, in which the appeal of each grade and group is what is sought."""

import numpy as np

from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.choice.term_sums import against_best_grade
from schoolmarket.abm.kernels.sums import add_rows
from schoolmarket.agents.vocabulary import Floats


class TaughtGrades:
    """Each grade that a market's schools offer, school by school.

    Attributes:
        school: The place of each one's school.
        grade: Its grade.
    """

    def __init__(self, model: ChoiceModel) -> None:
        self._layout = model.layout
        self.school, self.grade = np.nonzero(model.grade_weights)
        places = np.zeros(model.grade_weights.shape, np.int64)
        places[self.school, self.grade] = np.arange(len(self.school))
        self._of_offer = places[model.layout.offer_school, model.layout.offer_grade]

    def enrol(self, appeal: Floats) -> Floats:
        """Return students by [taught, group], given exp(utility before the trip) by the same."""
        layout = self._layout
        by_offer = appeal[self._of_offer] * layout.offer_pull[:, None]
        unit = np.zeros(appeal.shape[1])
        students = np.zeros(appeal.shape)
        add_rows(students, self._of_offer, layout.choose(layout.arrays, by_offer, unit))
        return students


def choices_at(model: ChoiceModel, by_grade: Floats, by_group: Floats) -> Choices:
    """Return the choices if utility before the trip were by_grade + by_group."""
    weights, best = against_best_grade(by_grade)
    layout = model.layout
    by_offer = weights[layout.offer_school, layout.offer_grade] * layout.offer_pull
    return Choices(model, layout.arrays._replace(offer_weight=by_offer), by_group + best[:, None])


def children_in_reach(model: ChoiceModel) -> Floats:
    """Return children by [school, grade, group], each weighted by exp(the trip's utility)."""
    children = model.population.children
    access = model.layout.arrays.access[:, : children.shape[2]]
    near = np.zeros((len(model.schools), *children.shape[:2]))
    for grade, living in enumerate(children):
        routes = np.flatnonzero(model.routes.weights[:, grade])
        near[model.routes.school[routes], grade] = access[routes] @ living.T
    return near
