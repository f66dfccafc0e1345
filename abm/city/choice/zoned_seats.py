"""Seats that bind, at schools that must admit every child who is zoned to them."""

import numpy as np

from schoolmarket.abm.city.choice.layout import scaled_access
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.agents.vocabulary import Floats

_MOST_PRICE = 10.0  # at which a school that its own area overfills admits next to nobody else
_NOBODY = 1e-9


def outsiders(model: ChoiceModel, utility: Floats) -> Floats:
    """Return, by school, its choosers who are not zoned to it."""
    choices = model.choices(utility)
    if model.routes.zoned is None:
        return choices.intake
    access = scaled_access(model.trip_access, model.routes.zoned.outside)
    students: Floats = choices.flows_by(access).sum(axis=1)
    return students


def next_prices(
    model: ChoiceModel, utility: Floats, prices: Floats, intake: Floats, seats: Floats
) -> Floats:
    """Return shadow prices at which outsiders fill just the seats that the zoned leave."""
    others = outsiders(model, utility) + _NOBODY
    left = np.maximum(seats - intake + others, 1e-300)
    prices = (prices + np.log(others / np.minimum(left, 1e300))).clip(0)
    assert model.routes.lines
    has_area = model.routes.lines.assignment.has_area.any(axis=1)
    return np.where(has_area, np.minimum(prices, _MOST_PRICE), prices)
