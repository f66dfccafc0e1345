"""Keeping a full school's entry class from being crowded out by the displaced.

A school's seats are one pool. In the fall of a closure, children of every grade would fill a
receiver, and leave it a tiny kindergarten that then moves up through the school. So a school holds
back as many seats as its entry class had last fall, and takes fewer into its other grades.
"""

import numpy as np

from schoolmarket.abm import fixed_point
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.cohorts.stayers import Stayers
from schoolmarket.abm.city.cohorts.stock import Stock
from schoolmarket.agents.vocabulary import Floats

_FEWEST = 1e-3  # children; no price turns everyone away
_TINY = 1e-300


def usual_entry(stock: Stock, model: ChoiceModel) -> Floats:
    """Return last fall's students in each school's lowest grade."""
    return np.array([stock.sizes(each.school_id)[each.span.low] for each in model.schools])


def hold_entry_seats(stayers: Stayers, model: ChoiceModel, seats: Floats, usual: Floats) -> None:
    """Lower the utility of continuing classes by what rationing takes from them alone."""
    settled = stayers.settled
    room = np.maximum(seats - settled.sum(axis=(1, 2)), _FEWEST)
    no_change = np.zeros(stayers.is_fed.shape)

    def intakes_of(choosers: Floats) -> ChoiceModel:
        return model.for_choosers(stayers.grade_utility, stayers.group_utility, choosers, settled)

    def split(intakes: Floats) -> Floats:
        """By [entry and then continuing, school]."""
        continuing = (intakes * stayers.is_fed).sum(axis=1)
        return np.maximum([intakes.sum(axis=1) - continuing, continuing], _TINY)

    # A school that is full in any case owes its entry class no more than its share without them.
    others = stayers.choosers.copy()
    for each in stayers.displaced:
        others[each.grade] = (others[each.grade] - each.choosing).clip(0)
    undisturbed = split(intakes_of(others).intakes(no_change))
    free = room + np.bincount(stayers.classes.school, stayers.pulled.sum(axis=1), len(seats))
    share = np.minimum(1, free / undisturbed.sum(axis=0))
    held = np.minimum(np.minimum(usual, share * undisturbed[0]), room)
    choosing = intakes_of(stayers.choosers)

    def admitted(prices: Floats) -> Floats:
        of_entry, of_others = prices
        return split(choosing.intakes(-np.where(stayers.is_fed.T, of_others, of_entry).T))

    def respond(point: Floats) -> Floats:
        prices = point.reshape(2, -1).clip(0, 50)
        wanting = admitted(prices) * np.exp(prices)
        pooled = wanting[0] * np.minimum(1, room / wanting.sum(axis=0))
        entering = np.maximum(pooled, np.minimum(wanting[0], held))
        continuing = np.minimum(wanting[1], np.maximum(room - entering, _FEWEST))
        found: Floats = np.log(wanting / np.maximum([entering, continuing], _TINY))
        return found.ravel()

    # The equilibrium sets each school's price afterwards, so this need not be exact.
    found = fixed_point.solve(
        respond, np.zeros(2 * len(seats)), tolerance=1e-6, max_iterations=200, memory=5
    )
    prices = found.point.reshape(2, -1).clip(0, 50)
    extra = (prices[1] - prices[0]).clip(0)
    wanting = split(choosing.intakes(no_change))[1]
    stayers.turned_away = (
        wanting - split(choosing.intakes(-extra[:, None] * stayers.is_fed))[1]
    ).clip(0)
    stayers.grade_utility = stayers.grade_utility - extra[:, None] * stayers.is_fed
