"""The students whom a rezoning does not let stay."""

import numpy as np

from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.cohorts.stock import Stock
from schoolmarket.abm.city.zoning.assignment import assignment_of
from schoolmarket.agents.vocabulary import Floats, Ints


def rezoned_away(stock: Stock, model: ChoiceModel) -> tuple[Ints, Floats]:
    """Return some of `model.classes`, and the share of each who must choose again, by zone.

    They are those who were zoned to their school until an order of this fall that grandfathers
    nobody. A child who attends from outside the area may stay.
    """
    people = model.population
    zoning = people.zoning
    lines = model.routes.lines
    orders = zoning.rezonings if zoning else ()
    others = tuple(order for order in orders if order.grandfather or order in stock.rezonings)
    if zoning is None or lines is None or others == orders:
        return np.zeros(0, np.int64), np.zeros((0, len(people.zones)))
    earlier = zoning.under(others, zoning.receivers)
    school, grade = model.classes
    before = assignment_of(earlier, model.schools, people.zones, model.miles).of(school, grade)
    lost = (before - lines.assignment.of(school, grade)).clip(0)
    classes = np.flatnonzero(lost.max(axis=1) > 1e-9)
    # The zoned part of a zone sends more than its share of the school's students from there.
    pull = np.exp(zoning.bonus[grade[classes]])[:, None]
    shares = lost[classes] * pull / (1 + before[classes] * (pull - 1))
    return classes, shares.clip(0, 1)
