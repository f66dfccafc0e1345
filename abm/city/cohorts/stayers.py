"""Who stays in their school this fall, who has lost theirs, and so who chooses."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.choice.lasting import access_to, routes_by_class
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.cohorts.fit import CohortFit
from schoolmarket.abm.city.cohorts.rezoned import rezoned_away
from schoolmarket.abm.city.cohorts.stock import (
    NO_ROW,
    ClassPlans,
    Stock,
    grade_below,
)
from schoolmarket.abm.kernels import cohorts as kernels
from schoolmarket.agents.vocabulary import Floats, Ints

# In a logit, a small school is on average this much better than its students' next best.
ATTACHMENT = 1.0


class Displaced(NamedTuple):
    """A class whose school had its next grade last fall, and has it no longer."""

    school_id: str
    grade: int  # that they go into
    students: Floats  # [group, zone], those still in the city
    keep: float  # the share who would have stayed
    receivers: Ints
    pull: Floats  # [receiver, zone], the share who go straight there

    @property
    def choosing(self) -> Floats:
        """Those who do not, by [group, zone]."""
        students: Floats = self.students * (1 - self.pull.sum(axis=0))
        return students


class Stayers:
    """One market's children, divided up for one set of schools. The stock is only read.

    Attributes:
        by_class: By [class, group], those who go up a grade in their school.
        pulled: By [class, group], the displaced who go straight to a receiver.
        outside: By [grade, group, zone], those who go on attending no school.
        choosers: By [grade, group, zone], everyone else.
    """

    def __init__(
        self,
        stock: Stock,
        model: ChoiceModel,
        fit: CohortFit,
        receivers: Mapping[str, Sequence[str]],
        merger_pull: float,
        seats: Floats,
    ) -> None:
        children = model.population.children
        names = [school.school_id for school in model.schools]
        school, grade = model.classes
        self.year = stock.year + 1
        self.last_places = np.array([stock.places.get(name, -1) for name in names], np.int64)
        feeders = np.full(model.grade_weights.shape, NO_ROW)
        feeders[:, 1:] = stock.rows[self.last_places, :-1]
        fitted = fit.rows(names)
        self.is_fed = feeders != NO_ROW
        self.grade_utility = fit.intake_utility(fitted, self.is_fed)
        self.turned_away = np.zeros(len(names))  # by school, so that its entry class has seats
        self.new_plans: ClassPlans = {}
        self.group_utility = fit.group_utility[fitted]
        self.outside_keep = fit.outside_keep
        trip, self.trip_change = _trip_changes(stock, model, self.last_places)
        follow = np.exp(np.minimum(self.trip_change + ATTACHMENT, 0.0))
        rezoned, must_leave = rezoned_away(stock, model)
        if len(rezoned):  # each such class gets a row of its own
            rows = trip[rezoned]
            trip[rezoned] = len(follow) + np.arange(len(rezoned))
            follow = np.vstack([follow, follow[rows] * (1 - must_leave)])
            self.trip_change = np.vstack([self.trip_change, self.trip_change[rows]])
        self.classes = kernels.Classes(
            school=school,
            grade=grade,
            source=feeders[school, grade],
            keep=fit.keep[fitted][school, grade],
            trip=trip,
            remain=stock.remaining(children),
            follow=follow,
        )
        self.class_of = np.full(model.grade_weights.shape, -1)
        self.class_of[school, grade] = np.arange(len(school))

        self.by_class = np.zeros((len(school), children.shape[1]))
        settled = np.zeros(children.shape)
        kernels.count_stayers(stock.students, self.classes, 0, len(school), self.by_class, settled)
        self.outside_share = self.classes.remain * fit.outside_keep[:, None, None]
        self.outside = grade_below(stock.outside) * self.outside_share

        self.displaced = self._displaced(stock, model, fit, receivers, merger_pull)
        self._make_room(seats)
        self.pulled = np.zeros(self.by_class.shape)
        for each in self.displaced:
            if len(each.receivers):
                self.pulled[self.class_of[each.receivers, each.grade]] += (
                    each.pull @ each.students.T
                )
                settled[each.grade] += each.students - each.choosing
        self.choosers = (children - settled - self.outside).clip(0)

    @property
    def settled(self) -> Floats:
        """By [school, grade, group], the students who are in a school without choosing it."""
        students = np.zeros((*self.class_of.shape, self.by_class.shape[1]))
        students[self.classes.school, self.classes.grade] = self.by_class + self.pulled
        return students

    def released_by(self, stock: Stock, closed: Collection[int]) -> Floats:
        """Return, by [grade, group, zone], the stayers who must choose if some schools close."""
        classes = self.classes
        is_closed = np.isin(classes.school, list(closed))
        classes = classes._replace(source=np.where(is_closed, classes.source, NO_ROW))
        released = np.zeros(self.choosers.shape)
        by_class = np.zeros(self.by_class.shape)
        kernels.count_stayers(stock.students, classes, 0, len(by_class), by_class, released)
        return released

    def _displaced(
        self,
        stock: Stock,
        model: ChoiceModel,
        fit: CohortFit,
        receivers: Mapping[str, Sequence[str]],
        merger_pull: float,
    ) -> list[Displaced]:
        is_taught = np.zeros(stock.rows.shape, bool)
        is_taught[self.last_places] = self.class_of >= 0
        was_taught = stock.rows != NO_ROW
        has_lost = was_taught[:, :-1] & was_taught[:, 1:] & ~is_taught[:, 1:]
        last_names = list(stock.places)
        places = {school.school_id: place for place, school in enumerate(model.schools)}
        found = []
        for last, below in np.argwhere(has_lost).tolist():
            name = last_names[last]
            grade = below + 1
            open_receivers = {places[each] for each in receivers.get(name, ()) if each in places}
            named = np.array(sorted(open_receivers), np.int64)
            named = named[self.class_of[named, grade] >= 0]
            # Several receivers share the children by how near they are.
            reach = access_to(model, named, grade)
            displaced = Displaced(
                school_id=name,
                grade=grade,
                students=stock.students[stock.rows[last, below]] * self.classes.remain[grade],
                keep=float(fit.keep[fit.places.get(name, -1), grade]),
                receivers=named,
                pull=merger_pull * reach / reach.sum(axis=0),
            )
            found.append(displaced)
        return found

    def _make_room(self, seats: Floats) -> None:
        """A receiver takes no more of the displaced than it has seats beside its stayers."""
        coming = np.zeros(len(seats))
        for each in self.displaced:
            coming[each.receivers] += each.pull @ each.students.sum(axis=0)
        staying = np.bincount(self.classes.school, self.by_class.sum(axis=1), len(seats))
        room = (seats - staying).clip(0)
        share = np.minimum(room, coming) / np.maximum(coming, 1e-300)
        for each in self.displaced:
            each.pull[:] *= share[each.receivers, None]


def _trip_changes(stock: Stock, model: ChoiceModel, last_places: Ints) -> tuple[Ints, Floats]:
    """Each class's row in a table [trip, zone] of changes in utility, whose row 0 is no change."""
    school, grade = model.classes
    last = stock.utility
    before = last.routes[last_places[school], grade]
    now, access = routes_by_class(model)
    known = np.flatnonzero(before >= 0)
    pairs, pair = np.unique(
        now[school, grade][known] * len(last.access) + before[known], False, True
    )
    new, old = np.divmod(pairs, max(1, len(last.access)))
    has_changed = kernels.rows_differ(access, new, last.access, old)
    earlier = last.access[old[has_changed]]
    later = access[new[has_changed]]
    changes = np.log(later / np.where(earlier > 0, earlier, later))
    trip = np.zeros(len(school), np.int64)
    trip[known] = (has_changed.cumsum() * has_changed)[pair]
    return trip, np.vstack([np.zeros(access.shape[1]), changes])
