"""The choice rule when attendance areas spare children from rationing, or change hands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.choice.layout import scaled_access
from schoolmarket.abm.city.choice.with_vouchers import at_chances
from schoolmarket.abm.city.zoning.assignment import Assignment
from schoolmarket.agents.vocabulary import Floats

if TYPE_CHECKING:
    from schoolmarket.abm.city.choice.model import ChoiceModel


def sparing_zoned(model: ChoiceModel, prices: Floats) -> ChoiceModel:
    """Return the same model, in which zoned children get back these shadow prices [school]."""
    if not model.has_areas or np.array_equal(prices, model.spared):
        return model
    zoned = model.routes.zoned
    assert zoned
    factors = zoned.inside * np.exp(prices.clip(0, 50))[model.routes.school, None] + zoned.outside
    variant = _with_access(model, scaled_access(model.trips.access, factors))
    variant.spared = prices
    return variant


def with_areas_handed_on(model: ChoiceModel, closed: Sequence[int]) -> ChoiceModel:
    """Return the long run in which some schools teach nothing, and others have their areas."""
    assert model.routes.lines
    if not model.routes.lines.assignment.has_area[list(closed)].any():
        return model
    schools = list(model.schools)
    for place in closed:
        no_grades = np.full(model.grade_weights.shape[1], -np.inf)
        schools[place] = schools[place].replace(grade_utility=no_grades)
    variant = at_chances(model.with_schools(schools), model.voucher_chances)
    return sparing_zoned(variant, model.spared)


def without_inherited_areas(model: ChoiceModel) -> ChoiceModel:
    """Return the model in which nobody has a bonus for the school that replaced its own.

    That bonus steers a child to its receiver. Were it welfare too, a closure could be a gain.
    """
    routes = model.routes
    if not (routes.lines and routes.zoned and model.has_inherited_areas) or routes.grade is None:
        return model
    if (own := routes.lines.assignment.own) is None:
        return model
    lapsed = routes.lines.of_routes(routes.school, routes.grade, routes.is_annex, Assignment(own))
    access = scaled_access(model.layout.arrays.access, lapsed.factor / routes.zoned.factor)
    variant = _with_access(model, access)
    variant.has_inherited_areas = False
    return variant


def _with_access(model: ChoiceModel, access: Floats) -> ChoiceModel:
    variant = model.copy()
    variant.layout.arrays = model.layout.arrays._replace(access=access)
    return variant
