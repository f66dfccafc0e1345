"""Entering a fall's choices in the stock, with each child's welfare following it.

A chooser gains the change in the log-sum since the base year. A stayer keeps last fall's gain, and
adds the change in its own school's utility. A displaced child keeps its tastes, so it gains what a
chooser does, less its attachment to the school that it lost.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import xlog1py

from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.choice.lasting import LastingUtility, lasting_utility
from schoolmarket.abm.city.cohorts.stayers import ATTACHMENT, Stayers
from schoolmarket.abm.city.cohorts.steady import BaseLogSums
from schoolmarket.abm.city.cohorts.stock import NO_ROW, Stock, grade_below, rows_by_class
from schoolmarket.abm.kernels import cohorts as kernels
from schoolmarket.agents.vocabulary import Floats


class Advanced(NamedTuple):
    """What a fall's choices come to."""

    flows: Floats  # [school, zone]
    welfare: Floats  # [grade, group, zone], dollars
    continuing: Floats  # [school, grade], who were in the same school last fall
    could_continue: float  # the children whose school had their next grade, closed or not
    displaced: float


def advance(stock: Stock, stayers: Stayers, solved: Equilibrium, base: BaseLogSums) -> Advanced:
    """Move the stock on to this fall."""
    model = solved.model
    children = model.population.children
    classes = stayers.classes
    chances, outside_chance = solved.choices.chances_by_class()
    gain = solved.choices.log_sums_less_windfall - base.choosers
    loss = _attachment_losses(stock, stayers)
    choosers_gains = stayers.choosers * gain - _movers_losses(stock, stayers)
    for each in stayers.displaced:
        choosers_gains[each.grade] -= each.choosing * each.keep * loss[each.grade]
    of_choosers = choosers_gains / np.maximum(stayers.choosers, 1e-300)
    could_continue = _could_continue(stock, stayers)

    utility = lasting_utility(model, solved.beliefs)
    target = stock.rows_for(classes.source)
    school_change = _school_changes(stock.utility, utility, stayers)
    gains = kernels.Gains(stock.gains, school_change, stayers.trip_change, of_choosers)
    flows = np.zeros(model.miles.shape)
    outside_gains = grade_below(stock.outside_gains) * stayers.outside_share
    all_gains = choosers_gains + outside_gains
    returning = kernels.advance(
        stock.students, classes, target, chances, stayers.choosers, gains, flows, all_gains
    )
    for each in stayers.displaced:
        for receiver, pull in zip(each.receivers, each.pull, strict=True):
            row = target[stayers.class_of[receiver, each.grade]]
            students = each.students * pull
            gained = students * (gain[each.grade] - each.keep * loss[each.grade])
            stock.students[row] += students
            stock.gains[row] += gained
            flows[receiver] += students.sum(axis=0)
            all_gains[each.grade] += gained

    stock.year = stayers.year
    stock.schools = model.schools
    stock.plans = stock.plans | stayers.new_plans
    stock.places = {school.school_id: place for place, school in enumerate(model.schools)}
    stock.rows = rows_by_class(stayers.class_of.shape, classes.school, classes.grade, target)
    stock.outside = stayers.outside + stayers.choosers * outside_chance
    stock.outside_gains = outside_gains + choosers_gains * outside_chance
    stock.children = children
    stock.utility = utility
    stock.rezonings = model.population.zoning.rezonings if model.population.zoning else ()
    stock.in_new_homes = model.population.in_new_homes

    continuing = np.zeros(stayers.class_of.shape)
    continuing[classes.school, classes.grade] = stayers.by_class.sum(axis=1) + returning
    displaced = float(sum(each.students.sum() for each in stayers.displaced))
    welfare = (children * base.long_run + all_gains) / model.tastes.per_dollar
    return Advanced(flows, welfare, continuing, could_continue + displaced, displaced)


def _attachment_losses(stock: Stock, stayers: Stayers) -> Floats:
    """What a displaced child loses beyond what a chooser does, by [grade, group, zone].

    If the lost schools had a share P, their students lose -ln(1 - P) / P each, and the log-sum
    falls by -ln(1 - P).
    """
    lost = np.zeros(stayers.choosers.shape)
    if not stayers.displaced:
        return lost
    for each in stayers.displaced:
        lost[each.grade] += each.students
    cohort = grade_below(stock.children) * stayers.classes.remain
    share = (lost / np.maximum(cohort, 1e-300)).clip(1e-12, 1)
    loss = np.zeros(lost.shape)  # it is read only where someone is displaced
    some = share[lost > 0]
    loss[lost > 0] = -xlog1py(1 - some, -some) / some
    return loss


def _movers_losses(stock: Stock, stayers: Stayers) -> Floats:
    """Those whose school has moved too far, or who are zoned away, lose their attachment too."""
    classes = stayers.classes
    losses = np.zeros(stayers.choosers.shape)
    is_too_far = classes.follow.min(axis=1)[classes.trip] < 1
    leaving = classes._replace(
        source=np.where(is_too_far, classes.source, NO_ROW), follow=1 - classes.follow
    )
    by_class = np.zeros(stayers.by_class.shape)
    kernels.count_stayers(stock.students, leaving, 0, len(by_class), by_class, losses)
    return ATTACHMENT * losses


def _could_continue(stock: Stock, stayers: Stayers) -> float:
    """Last fall's students who are still here, and whose school teaches their next grade."""
    classes = stayers.classes
    is_plain = (classes.trip == 0) & (classes.keep > 0)
    plain = float((stayers.by_class.sum(axis=1)[is_plain] / classes.keep[is_plain]).sum())
    others = classes._replace(
        source=np.where(is_plain, NO_ROW, classes.source),
        keep=np.ones(len(is_plain)),
        trip=np.zeros_like(classes.trip),
    )
    by_class = np.zeros(stayers.by_class.shape)
    by_home = np.zeros(stayers.choosers.shape)
    kernels.count_stayers(stock.students, others, 0, len(by_class), by_class, by_home)
    return plain + float(by_class.sum())


def _school_changes(last: LastingUtility, now: LastingUtility, stayers: Stayers) -> Floats:
    """By [class, group]."""
    classes = stayers.classes
    changes = np.zeros(stayers.by_class.shape)
    fed = np.flatnonzero(classes.source != NO_ROW)
    school = classes.school[fed]
    grade = classes.grade[fed]
    before = stayers.last_places[school]
    by_grade = now.by_grade[school, grade] - last.by_grade[before, grade]
    changes[fed] = now.by_group[school] - last.by_group[before] + by_grade[:, None]
    return changes
