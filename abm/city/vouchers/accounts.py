"""Who holds a voucher from year to year, and what that costs and is worth."""

from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.choice.with_vouchers import voucher_cost
from schoolmarket.abm.city.cohorts.stayers import Stayers
from schoolmarket.abm.city.vouchers.rationing import Limits
from schoolmarket.agents.vocabulary import Floats

_TINY = 1e-300


class Holdings(NamedTuple):
    """One market's vouchers in one fall. Arrays are by [school, grade, group]."""

    students: Floats
    holders: Floats
    switchers: Floats  # the holders who would be in no private school without vouchers
    paid: Floats  # dollars
    counted: Floats  # the dollars that students' welfare has held since they chose their school

    @property
    def uncounted(self) -> Floats:
        """What welfare still lacks, in dollars. It is negative for those who lost a voucher."""
        return self.paid - self.counted

    @property
    def windfall(self) -> float:
        """The dollars paid to families who would have paid a private school anyway."""
        to_switchers = np.minimum(self.switchers / np.maximum(self.holders, _TINY), 1.0)
        return float((self.paid * (1 - to_switchers)).sum())


class Renewals(NamedTuple):
    """The vouchers of those who stay in their school, by [school, grade, group]."""

    holders: Floats
    switchers: Floats
    counted: Floats
    applicants: Floats  # stayers without a voucher, who enter the lottery


def renewals(
    last: Holdings | None, stayers: Stayers | None, model: ChoiceModel, limits: Limits
) -> Renewals:
    """Return the vouchers that go up a grade. If the budget falls short, all share the cut."""
    amounts = model.voucher_amounts[:, None, :]
    nobody = np.zeros((*model.grade_weights.shape, amounts.shape[2]))
    if stayers is None:
        return Renewals(nobody, nobody, nobody, nobody)
    holders = switchers = counted = nobody
    if last is not None:
        holders = _carried(last.holders, last, stayers) * (amounts > 0)
        switchers = _carried(last.switchers, last, stayers) * (amounts > 0)
        counted = _carried(last.counted, last, stayers)
    cost = voucher_cost(model, holders)
    if cost > limits.budget:
        holders = holders * (limits.budget / cost)
        switchers = switchers * (limits.budget / cost)
    applicants = nobody
    if not limits.switchers_only:
        applicants = (limits.eligible * stayers.settled - holders).clip(0) * (amounts > 0)
    return Renewals(holders, switchers, counted, applicants)


def holdings_of(choices: Choices, renewed: Renewals, limits: Limits) -> Holdings:
    """Return the vouchers of stayers and choosers together."""
    model = choices.model
    amounts = model.voucher_amounts[:, None, :]
    use = choices.voucher_use
    luck = model.voucher_chances.of_voucher / limits.eligible
    holders = renewed.holders + luck * renewed.applicants + use.holders
    if (cost := voucher_cost(model, holders)) > limits.budget:  # by the solution's tolerance
        holders *= limits.budget / cost
    return Holdings(
        students=choices.students,
        holders=holders,
        switchers=renewed.switchers + use.switchers,
        paid=holders * amounts,
        counted=renewed.counted + (use.holders - use.windfalls) * amounts,
    )


def _carried(values: Floats, last: Holdings, stayers: Stayers) -> Floats:
    """Return the stayers' part of last fall's values, under their schools and grades now."""
    school = stayers.classes.school
    grade = stayers.classes.grade
    fed = np.flatnonzero(stayers.is_fed[school, grade])
    before = (stayers.last_places[school[fed]], grade[fed] - 1)
    staying = stayers.by_class[fed] / np.maximum(last.students[before], _TINY)
    carried = np.zeros((*stayers.class_of.shape, values.shape[2]))
    carried[school[fed], grade[fed]] = values[before] * np.minimum(staying, 1.0)
    return carried
