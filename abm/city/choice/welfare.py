"""What choosing is worth: the logit's log-sum, and what vouchers add to it.

Results are by [grade, group, zone]. Ask `Choices` for them, which says what each one means.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.choice.voucher_use import switchers_surplus
from schoolmarket.abm.kernels import homes
from schoolmarket.abm.kernels.sums import add_log_sums
from schoolmarket.agents.vocabulary import Floats

if TYPE_CHECKING:
    from schoolmarket.abm.city.choice.choices import Choices


def dollars(choices: Choices) -> Floats:
    model = choices.model
    families = choices.arrays.families
    if not model.has_vouchers:
        return log_sums_of(choices, families) / model.tastes.per_dollar
    children = model.layout.by_grade(families)[..., choices.zones]
    return children * log_sums(choices) / model.tastes.per_dollar


def log_sums(choices: Choices) -> Floats:
    if not choices.model.has_vouchers:
        return log_sums_less_windfall(choices)
    paid = choices.model.voucher_chances.of_windfall
    return log_sums_less_windfall(choices) + paid * choices.at_chance(0.0).voucher_value


def log_sums_less_windfall(choices: Choices) -> Floats:
    if not choices.model.has_vouchers:
        return log_sums_of(choices, choices.model.layout.shares)
    without = choices.at_chance(0.0)
    ample = choices.at_chance(1.0)
    surplus = switchers_surplus(
        choices.outside_chances, without.prospect, ample.prospect, without.voucher_value
    )
    return without.prospect.log_sums + surplus


def log_sums_of(choices: Choices, families: Floats) -> Floats:
    """Return the expected utility of some families [tier, group, zone], summed by grade."""
    model = choices.model
    sums = np.zeros((len(model.population.children), *choices.totals.shape[1:]))
    logs = np.log(choices.totals)  # NumPy's is vectorised, and numba's is not
    add_log_sums(sums, model.layout.tier_grade, families, logs, choices.unit)
    return sums[..., choices.zones]


def voucher_value(choices: Choices) -> Floats:
    model = choices.model
    layout = model.layout
    values = model.tastes.per_dollar * model.voucher_amounts[layout.offer_school] * choices.appeal
    offers = np.flatnonzero(values.any(axis=1))
    sums = np.zeros(model.choosers.shape)
    homes.add_by_offer(
        sums,
        layout.offer_grade[offers],
        values[offers],
        choices.arrays.offer_row[offers],
        choices.arrays.access,
        layout.offer_tier[offers],
        choices.weights,
    )
    return sums
