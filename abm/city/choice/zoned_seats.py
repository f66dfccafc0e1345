"""Seats that bind, at schools that must admit every child who is zoned to them."""

import numpy as np

from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.layout import scaled_access
from schoolmarket.agents.vocabulary import Floats

_MOST_PRICE = 10.0  # at which a school that its own area overfills admits next to nobody else
_NOBODY = 1e-9


def outsiders(choices: Choices) -> Floats:
    """Return, by school, its choosers who are not zoned to it."""
    model = choices.model
    if model.routes.zoned is None:
        return choices.intake
    access = scaled_access(model.trips.access, model.routes.zoned.outside)
    students: Floats = choices.flows_by(access).sum(axis=1)
    return students


def next_prices(choices: Choices, prices: Floats, intake: Floats, seats: Floats) -> Floats:
    """Return shadow prices at which outsiders fill just the seats that the zoned leave."""
    model = choices.model
    others = outsiders(choices) + _NOBODY
    left = np.maximum(seats - intake + others, 1e-300)
    prices = (prices + np.log(others / np.minimum(left, 1e300))).clip(0)
    assert model.routes.lines
    has_area = model.routes.lines.assignment.has_area.any(axis=1)
    return np.where(has_area, np.minimum(prices, _MOST_PRICE), prices)
