"""grades.csv: each school's students by grade."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from schoolmarket.abm.city.results.fall import Fall
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Rules
from schoolmarket.agents.vocabulary import GRADES, Flags, Floats, Ints, Sector
from schoolmarket.scenarios.statistics import Method, Summary, long_table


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


def grades_table(
    listed: Sequence[Profile], possible: Flags, years: range, details: Summary, method: Method
) -> pd.DataFrame:
    """Return a row for each year of each class that ever has students."""
    school, grade = np.nonzero(possible)
    names = np.array([each.school_id for each in listed], object)
    classes = pd.DataFrame({"school_id": names[school], "grade": np.array(GRADES)[grade]})
    moments = details.whole.moments
    low, high = details.percentiles("classes", method)
    columns = {
        "students": moments["classes"].mean,
        "students_p05": low,
        "students_p95": high,
        "new_students": moments["new_in_classes"].mean,
    }
    is_used = (columns["students"] > 0).any(axis=0)
    used = {name: values[:, is_used] for name, values in columns.items()}
    return long_table(years, classes.iloc[np.flatnonzero(is_used)], used)
