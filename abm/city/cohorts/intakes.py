"""Intakes in a city with a history: classes that it did not foresee, and schools' slack.

History fits a utility to each class that a base-year school goes on teaching. Any other class has
a plan: in its first fall it gets the utility that fills the plan, and it keeps that utility, so
that it wins and loses students as the others do.

A school with little slack takes few of the children whom a rival leaves, and makes good most of
those whom a rival takes. Its own luck and policies, vouchers and users' terms come on top of both.
So do the children whom a policy zones to it, or builds homes for.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.cohorts.fit import CohortFit, UsualClasses
from schoolmarket.abm.city.cohorts.new_classes import planned_intakes
from schoolmarket.abm.city.cohorts.stayers import Stayers
from schoolmarket.abm.city.cohorts.stock import ClassPlan, Stock
from schoolmarket.abm.city.zoning.orders import before_orders
from schoolmarket.agents.vocabulary import Flags, Floats

_ROUNDS = 5  # a fixed number, so that two arms differ by no tolerance
_MOST_OF_CHOOSERS = 0.97
_TINY = 1e-300

Drawn = Callable[[Floats], Floats]  # from utility to choosers, both by [school, grade]


class _Classes(NamedTuple):
    """By [school, grade]."""

    utility: Floats
    intake: Floats  # the usual one, and 0 in a class that has no plan and no history
    is_new: Flags  # its plan is made this fall


def settle_intakes(
    stock: Stock, stayers: Stayers, model: ChoiceModel, fit: CohortFit, usual: UsualClasses
) -> None:
    """Set the utilities in `stayers` at which new classes fill, and schools keep their slack."""
    utility, intake, is_new = _known_classes(stock, stayers, model, fit)
    drawn = _before_policies(model, stayers, model.population, stayers.choosers)
    if is_new.any():
        found = drawn(utility)
        planned = planned_intakes(stock, stayers, model, fit, usual, found, is_new)
        pool = np.broadcast_to(stayers.choosers.sum(axis=(1, 2)), planned.shape)
        planned *= np.minimum(1, _MOST_OF_CHOOSERS * pool / np.maximum(planned.sum(axis=0), 1e-9))
        is_new &= (found > 0) & (planned > 0)
        intake[is_new] = planned[is_new]
        for done in range(_ROUNDS):
            found = drawn(utility) if done else found
            utility[is_new] += _odds(planned, pool, is_new) - _odds(found, pool, is_new)
        for place, grade in np.argwhere(is_new).tolist():
            key = (model.schools[place].school_id, grade, bool(stayers.is_fed[place, grade]))
            stayers.new_plans[key] = ClassPlan(utility[place, grade], intake[place, grade])
    slack = np.select(
        [model.is_charter, model.is_public], [usual.charter_slack, usual.public_slack], 1
    )
    # A small cohort is no rival's doing, and leaves every school its share.
    assert fit.expected
    people, choosers = _before_planning(stock, stayers, model.population)
    if people is not model.population:
        drawn = _before_policies(model, stayers, people, choosers)
    cohorts = people.by_grade / np.maximum(fit.expected.children, _TINY)
    stayers.grade_utility = utility + _eased(drawn, utility, intake * cohorts, slack)[:, None]


def _before_planning(
    stock: Stock, stayers: Stayers, people: Population
) -> tuple[Population, Floats]:
    """The children, and the choosers among them, with no area redrawn and no home built."""
    choosers = stayers.choosers
    people = before_orders(people)
    if people.in_new_homes.size:
        added = np.minimum(people.in_new_homes[..., people.zones], people.children)
        earlier = stock.in_new_homes[..., people.zones] if stock.in_new_homes.size else 0.0
        arriving = (added - earlier).clip(0)  # who all choose
        others = people.children - added
        choosers = (choosers - arriving).clip(0) * others
        choosers /= np.maximum(people.children - arriving, _TINY)
        people = people.with_children(others)
    return people, choosers


def _before_policies(
    model: ChoiceModel, stayers: Stayers, people: Population, choosers: Floats
) -> Drawn:
    schools = model.schools
    if model.vouchers or model.additions or people is not model.population:
        model = ChoiceModel(people, schools, model.tastes, model.budgets)
    own = np.array([each.policy_utility + each.quality + each.shock for each in schools])
    funding = np.outer([each.felt_funding for each in schools], model.tastes.funding)
    lift = own[:, None] + funding
    settled = stayers.settled
    choosing = model.for_choosers(-lift, stayers.group_utility, choosers, settled)
    return choosing.intakes


def _known_classes(stock: Stock, stayers: Stayers, model: ChoiceModel, fit: CohortFit) -> _Classes:
    expected = fit.expected
    assert expected
    rows = fit.rows([school.school_id for school in model.schools])
    is_offered = model.grade_weights > 0
    is_foreseen = (expected.students[rows] > 0) & (expected.is_fed[rows] == stayers.is_fed)
    intake = np.where(is_offered & is_foreseen, expected.intake[rows], 0.0)
    # A school whose size a policy gives, or that the regulator approved, has a plan of its own.
    has_plans = (np.array(rows) >= 0) | [school.has_usual_size for school in model.schools]
    if zoning := model.population.zoning:  # or else its area decides how large it is
        given = zoning.schools_given_ground
        has_plans &= [school.school_id not in given for school in model.schools]
    is_new = is_offered & ~is_foreseen & has_plans[:, None]
    utility = stayers.grade_utility.copy()
    for place, grade in np.argwhere(is_new).tolist():
        key = (model.schools[place].school_id, grade, bool(stayers.is_fed[place, grade]))
        if plan := stock.plans.get(key):
            utility[place, grade], intake[place, grade] = plan
            is_new[place, grade] = False
    return _Classes(utility, intake, is_new)


def _eased(drawn: Drawn, utility: Floats, intake: Floats, slack: Floats) -> Floats:
    """By school, the utility at which only `slack` of a change in its intake is left."""
    eased = np.zeros(len(slack))
    is_usual = intake > 0
    which = (slack < 1) & is_usual.any(axis=1)
    for _ in range(_ROUNDS if which.any() else 0):
        found = drawn(utility + eased[:, None]) * is_usual
        excess = np.log((found.sum(axis=1) + _TINY)[which] / (intake.sum(axis=1) + _TINY)[which])
        eased[which] -= (1 - slack[which]) * excess.clip(-5, 5) + slack[which] * eased[which]
    return eased


def _odds(students: Floats, pool: Floats, which: Flags) -> Floats:
    share = (students[which] / pool[which]).clip(_TINY, 1 - 1e-9)
    odds: Floats = np.log(share) - np.log1p(-share)
    return odds
