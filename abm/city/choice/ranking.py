"""The schools that individual children like best, given their own taste shocks."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from schoolmarket.abm.city.choice.with_vouchers import voucher_factors
from schoolmarket.abm.kernels.draws import NO_SCHOOL, best_schools, ranked_schools, uniforms
from schoolmarket.abm.streams import key_of
from schoolmarket.agents.vocabulary import Flags, Floats, Ints

if TYPE_CHECKING:
    from schoolmarket.abm.city.choice.choices import Choices
    from schoolmarket.abm.city.choice.model import ChoiceModel


class Children(NamedTuple):
    """Individual children of one market."""

    child_id: Ints
    zone: Ints  # a column of the market's population
    group: Ints
    grade: Ints
    ceiling: Floats  # the most tuition that each can pay

    def only(self, which: Ints | Flags) -> Children:
        """Return some of them."""
        places = np.flatnonzero(which) if which.dtype == bool else which
        return Children._make(column.take(places) for column in self)


def rank_schools(choices: Choices, children: Children, stream: int, length: int) -> Ints:
    """Return what `Choices.rank_schools` describes."""
    model = choices.model
    layout = model.layout
    appeal = np.exp(choices.utility - choices.unit)
    keys = np.array([key_of(name) for name in model.routes.names], np.int64)
    access = choices.arrays.access.T.copy()  # [zone, route]
    cells = np.column_stack([children.child_id, children.zone, children.group])
    segments = children.grade
    if len(layout.node_shares) > 1:
        private_taste = uniforms(~stream, children.child_id)
        nodes = layout.node_shares.cumsum()[:-1].searchsorted(private_taste)
        segments = nodes * layout.node_pull.shape[1] + children.grade
    ranked = np.full((len(cells), length + 1), NO_SCHOOL)
    for segment, (node, grade) in enumerate(np.ndindex(layout.node_pull.shape)):
        here = np.flatnonzero(segments == segment)
        if not len(here):
            continue
        routes = np.flatnonzero(model.routes.weights[:, grade])
        schools = model.routes.school[routes]
        pull = np.where(model.is_private[schools], layout.node_pull[node, grade], 1.0)
        pull *= model.routes.weights[routes, grade]
        pull = appeal[schools] * pull[:, None]
        prices = model.net_tuition[schools]
        if model.has_vouchers:
            rows, factors, prices = _both_prices(model, schools)
            routes = routes[rows]
            schools = schools[rows]
            pull = pull[rows] * factors
        facing = (
            stream,
            cells.take(here, axis=0),
            children.ceiling[here],
            access.take(routes, axis=1),
            pull.T.copy(),
            choices.outside_appeal,
            prices.T.copy(),
            keys[routes],
        )
        best = ranked_schools(*facing, length) if length else best_schools(*facing)[:, None]
        ranked[here] = np.append(schools, NO_SCHOOL)[best]
    return ranked


def _both_prices(model: ChoiceModel, schools: Ints) -> tuple[Ints, Floats, Floats]:
    """Return places in `schools`, with factors on their pull and prices, by [place, group].

    A school that takes vouchers comes twice. A child has one taste for it, and so the stronger
    of the two that it can pay counts: the dearer one holds the pull of both offers.
    """
    by_voucher, in_full = (each[schools] for each in voucher_factors(model))
    amounts = model.voucher_amounts[schools]
    prices = model.net_tuition[schools]
    twice = np.flatnonzero(amounts.any(axis=1))
    return (
        np.append(np.arange(len(schools)), twice),
        np.vstack([by_voucher, (by_voucher + in_full)[twice]]),
        np.vstack([prices, (prices + amounts)[twice]]),
    )
