"""grades.csv: each school's students by grade."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from schoolmarket.abm.city.results.fall import Fall
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Rules
from schoolmarket.agents.vocabulary import GRADES, Flags, Floats, Ints, Sector
from schoolmarket.scenarios.statistics import Method, Moments, Spread, long_table


def possible_classes(listed: Sequence[Profile], yearly: Iterable[Rules]) -> Flags:
    """Return, by [school, grade], the classes that could have students at some time."""
    possible = np.array([school.offered for school in listed]).reshape(-1, len(GRADES))
    places = {school.school_id: place for place, school in enumerate(listed)}
    for place, school in enumerate(listed):
        if school.sector is Sector.CHARTER or school.planned_span:  # it may be growing
            possible[place, school.span.low :] = True
        if school.planned_span:
            possible[place, school.planned_span.grades] = True
    for rules in yearly:
        for change in rules.changes:
            if change.span and change.school_id in places:
                possible[places[change.school_id], change.span.grades] = True
    return possible


def class_counts(fall: Fall, places: Ints, possible: Flags) -> Floats:
    """Return [2, class]: the students of each possible class, and those who are new to its school.

    `places` is each of the fall's schools' row in `possible`, or -1.
    """
    students = fall.students.sum(axis=2)
    counts = np.zeros((2, *possible.shape))
    is_listed = places >= 0
    counts[0, places[is_listed]] = students[is_listed]
    turnovers = [market.turnover for market in fall.attendance if market.turnover]
    if turnovers:
        continuing = np.concatenate([each.continuing for each in turnovers])
        counts[1, places[is_listed]] = (students - continuing)[is_listed].clip(0)
    else:
        counts[1] = np.nan
    return counts[:, possible]


class GradeTally:
    """Sums up replications' `class_counts`."""

    def __init__(self, listed: Sequence[Profile], possible: Flags, years: range) -> None:
        school, grade = np.nonzero(possible)
        names = np.array([each.school_id for each in listed], object)
        self._classes = pd.DataFrame({"school_id": names[school], "grade": np.array(GRADES)[grade]})
        self._years = years
        self._students = Spread((len(years), len(school)))
        self._new = Moments((len(years), len(school)))

    def add(self, counts: Floats) -> None:
        """`counts` is [year, 2, class]."""
        self._students.add(counts[:, 0])
        self._new.add(counts[:, 1])

    def table(self, method: Method) -> pd.DataFrame:
        """Return a row for each year of each class that ever has students."""
        low, high = self._students.percentiles(method)
        columns = {
            "students": self._students.mean,
            "students_p05": low,
            "students_p95": high,
            "new_students": self._new.mean,
        }
        is_used = (self._students.mean > 0).any(axis=0)
        used = {name: values[:, is_used] for name, values in columns.items()}
        return long_table(self._years, self._classes.iloc[np.flatnonzero(is_used)], used)
