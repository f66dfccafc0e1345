"""The choice rule when vouchers and added seats are scarce. voucher_use.py has the reasoning."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.choice.voucher_use import VoucherChances, VoucherUse, voucher_use
from schoolmarket.abm.kernels import choice
from schoolmarket.agents.vocabulary import Floats

if TYPE_CHECKING:
    from schoolmarket.abm.city.choice.model import ChoiceModel


def at_chances(model: ChoiceModel, chances: VoucherChances) -> ChoiceModel:
    """Return the same model when vouchers and added seats are as scarce as this."""
    variant = model.copy()
    variant.voucher_chances = chances
    variant.of_everyone = model.of_everyone and at_chances(model.of_everyone, chances)
    variant.layout.offer_pull = model.layout.pull_at(chances.of_seat)
    variant.layout.arrays = arrays_at(model, chances)
    return variant


def arrays_at(model: ChoiceModel, chances: VoucherChances) -> choice.Layout:
    """Return the kernels' arrays at other chances of using a voucher."""
    layout = model.layout
    weights = model.routes.weights[layout.arrays.offer_row, layout.offer_grade]
    return layout.arrays._replace(offer_weight=weights * layout.pull_at(chances.of_seat))


def choosers_at(model: ChoiceModel, utility: Floats, chances: VoucherChances) -> Floats:
    """Return choosers by [offer, group] at other chances of using a voucher."""
    arrays = arrays_at(model, chances)
    return model.layout.choose(arrays, *choice.appeals(arrays, utility))


def use_of_vouchers(
    model: ChoiceModel, chances: VoucherChances, by_offer: Floats, without: Floats
) -> VoucherUse:
    """Return who holds a voucher, given choosers [offer, group] with vouchers and without."""
    is_private = model.is_private[:, None, None]
    students = model.by_class(by_offer) * is_private
    return voucher_use(
        chances, model.voucher_amounts, students, model.by_class(without) * is_private
    )


def voucher_cost(model: ChoiceModel, holders: Floats) -> float:
    """Return the dollars paid for these holders [school, grade, group]."""
    return float((holders.sum(axis=1) * model.voucher_amounts).sum())


def voucher_factors(model: ChoiceModel) -> tuple[Floats, Floats]:
    """Return the factors on exp(u) of the offers at the net and the full price.

    Each is by [school, group], and u holds the whole voucher.
    """
    takes_vouchers = model.voucher_amounts.any(axis=1)
    chance = np.where(takes_vouchers, model.voucher_chances.of_seat, 1.0)[:, None]
    at_full_price = (1 - chance) * np.exp(-model.tastes.per_dollar * model.voucher_amounts)
    return np.broadcast_to(chance, at_full_price.shape), at_full_price
