"""A market in which every year has been like the base year."""

import copy
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.lasting import lasting_utility
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.cohorts.fit import CohortFit
from schoolmarket.abm.city.cohorts.stock import (
    NO_ROW,
    Stock,
    rows_by_class,
    share_remaining,
    with_room,
)
from schoolmarket.abm.kernels import cohorts as kernels
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.frozen import read_only
from schoolmarket.agents.vocabulary import Flags, Floats, Ints


class Steady(NamedTuple):
    """Each class's students, and the children in no school."""

    stayers: Floats  # [class, group]
    intake: Floats  # [class, group]
    outside_stayers: Floats  # [grade, group, zone]
    outside_intake: Floats  # [grade, group, zone]
    choosers: Floats  # [grade, group, zone]


class BaseLogSums(NamedTuple):
    """What the base year's schools are worth, in utility, by [grade, group, zone]."""

    choosers: Floats  # from which gains are measured
    long_run: Floats  # the level of welfare, which is then the same for any stay rate

    def at(self, columns: Ints) -> "BaseLogSums":
        """Return those of some zones."""
        return BaseLogSums(self.choosers[..., columns], self.long_run[..., columns])


def has_grade_below(model: ChoiceModel) -> Flags:
    """Return, by [school, grade], whether the school teaches the grade before."""
    offered = model.grade_weights > 0
    below = np.zeros_like(offered)
    below[:, 1:] = offered[:, :-1]
    return below


def steady_choices(model: ChoiceModel, fit: CohortFit) -> Choices:
    """Return a chooser's choices at the baseline mix, if no school has changed its grades."""
    rows = fit.rows([school.school_id for school in model.schools])
    by_grade = fit.intake_utility(rows, has_grade_below(model))
    choosing = model.for_choosers(by_grade, fit.group_utility[rows])
    return choosing.choices(choosing.baseline_utility)


def work_up(
    choices: Choices,
    fit: CohortFit,
    students: kernels.Rows,
    rows: Ints,
    observed: Floats | None = None,
) -> Steady:
    """Follow a cohort from kindergarten up, writing each class to its row [school, grade].

    While the fit is still off, `observed` [school and then no school, grade] scales each class to
    its true size before it goes on, so that an error in one grade does not upset the next.
    """
    model = choices.model
    children = model.population.children
    school, grade = model.classes
    source = np.where(has_grade_below(model)[school, grade], rows[school, grade - 1], NO_ROW)
    classes = kernels.Classes(
        school=school,
        grade=grade,
        source=source,
        keep=fit.keep[school, grade],
        trip=np.zeros(len(school), np.int64),
        follow=np.ones((1, children.shape[2])),
        remain=share_remaining(children, children, children),
    )
    target = rows[school, grade]
    chances, outside_chance = choices.chances_by_class()
    found = Steady(*np.zeros((2, len(school), children.shape[1])), *np.zeros((3, *children.shape)))
    staying = np.zeros(children.shape)
    choosers = found.choosers
    scale = np.ones(len(model.schools) + 1)
    starts = grade.searchsorted(np.arange(len(children) + 1))
    for now in range(len(children)):
        first, end = starts[now : now + 2]
        classes.keep[first:end] *= scale[school[first:end]]
        kernels.count_stayers(students, classes, first, end, found.stayers, staying)
        if now:
            outside = found.outside_stayers[now - 1] + found.outside_intake[now - 1]
            kept = scale[-1] * fit.outside_keep[now]
            found.outside_stayers[now] = outside * classes.remain[now] * kept
        choosers[now] = (children[now] - staying[now] - found.outside_stayers[now]).clip(0)
        found.outside_intake[now] = choosers[now] * outside_chance[now]
        kernels.fill_classes(students, classes, first, end, target, chances, choosers, found.intake)
        if observed is not None:
            sizes = (found.stayers[first:end] + found.intake[first:end]).sum(axis=1)
            at_home = found.outside_stayers[now].sum() + found.outside_intake[now].sum()
            places = np.append(school[first:end], -1)
            scale[places] = observed[places, now] / np.maximum(np.append(sizes, at_home), 1e-300)
    return found


def first_stock(city: CalibratedCity, market: int) -> Stock:
    """Return a market's students in the fall before the base year, for a model to change."""
    stock = copy.copy(_steady_stock(city, market)[0])
    shared = stock.students
    stock.students = np.zeros((with_room(len(shared)), *shared.shape[1:]), np.float32)
    stock.students[: len(shared)] = shared
    stock.gains = np.zeros(stock.students.shape, np.float32)
    return stock


def base_log_sums(city: CalibratedCity, market: int, year: int) -> BaseLogSums:
    """Return what a market's schools are worth in the base year.

    The utility that makes a later year follow the city's history is nobody's gain or loss.
    """
    assert city.dynamics
    log_sums = _steady_stock(city, market)[1]
    expected = city.dynamics.fit_of(market, year - city.base_year).expected
    return log_sums._replace(choosers=expected.log_sums) if expected else log_sums


def local_shares(city: CalibratedCity, market: int) -> dict[str, float]:
    """Return each base-year school's share of its grades where its own students live."""
    return _steady_stock(city, market)[2]


def _local_shares(choices: Choices) -> dict[str, float]:
    model = choices.model
    in_its_grades = (model.grade_weights > 0) @ model.population.children.sum(axis=1)
    flows = choices.flows
    shares = (flows**2 / np.maximum(in_its_grades, 1e-300)).sum(axis=1)
    shares /= np.maximum(flows.sum(axis=1), 1e-300)
    return dict(zip((school.school_id for school in model.schools), shares.tolist(), strict=True))


@per_owner(None)
def _steady_stock(city: CalibratedCity, market: int) -> tuple[Stock, BaseLogSums, dict[str, float]]:
    assert city.dynamics
    people = city.populations[market]
    schools = city.schools_by_market[market]
    model = ChoiceModel(people, schools, city.behaviour.tastes, city.behaviour.budgets)
    fit = city.dynamics.markets[market]
    choices = steady_choices(model, fit)
    school, grade = model.classes
    rows = rows_by_class(model.grade_weights.shape, school, grade, np.arange(len(school)))
    students = np.zeros((len(school), *people.children.shape[1:]), np.float32)
    steady = work_up(choices, fit, students, rows)
    stock = Stock(
        year=city.base_year - 1,
        schools=schools,
        places={each.school_id: place for place, each in enumerate(schools)},
        rows=rows,
        students=students,
        gains=students[:0],
        outside=steady.outside_stayers + steady.outside_intake,
        outside_gains=np.zeros(people.children.shape),
        children=people.children,
        base_children=people.children,
        zones=people.zones,
        utility=lasting_utility(model, model.baseline_mix),
    )
    long_run = model.choices(model.baseline_utility)
    log_sums = BaseLogSums(read_only(choices.log_sums), read_only(long_run.log_sums))
    return stock, log_sums, _local_shares(long_run)
