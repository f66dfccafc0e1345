"""Carrying each class of students into the next grade.

A class is one grade of one school. Its students are a row [group, zone] of single-precision
numbers, since a year's cost is that of reading them from memory. Sums are in double precision.

Inner loops index whole arrays, because numba counts references to each slice that is taken.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schoolmarket.abm.kernels.jit import Floats, Ints, kernel, subroutine

Rows = NDArray[np.float32]


class Classes(NamedTuple):
    """This fall's classes, in the order of their grades."""

    school: Ints
    grade: Ints
    source: Ints  # the row of last fall's grade below, or -1
    keep: Floats  # the share of those who do not choose again
    trip: Ints  # a row of `follow`; row 0 is for a trip that has not changed
    follow: Floats  # [trip, zone], the share who put up with the change
    remain: Floats  # [grade, group, zone], the share of last fall's children who are still here


class Chances(NamedTuple):
    """A chooser's chance of a class is the sum of appeal * access * weight over its offers."""

    start: Ints  # each class's first offer, and the end
    route: Ints  # [offer]
    tier: Ints  # [offer]
    appeal: Floats  # [offer, group]
    access: Floats  # [route, zone]
    weights: Floats  # [tier, group, zone]


class Gains(NamedTuple):
    """What children have gained on the base year, in utility."""

    rows: Rows  # summed over each row's students
    school_change: Floats  # [class, group], since last fall
    trip_change: Floats  # [trip, zone]
    of_choosers: Floats  # [grade, group, zone], each


@kernel
def weights_by_tier(shares: Floats, totals: Floats, segment_start: Ints) -> Floats:
    """Sum each income class's share over its denominator, for the classes that afford a tier."""
    _, groups, zones = shares.shape
    weights = np.empty(shares.shape)
    for segment in range(len(segment_start) - 1):
        end = segment_start[segment + 1]
        for tier in range(end - 1, segment_start[segment] - 1, -1):
            for group in range(groups):
                for zone in range(zones):
                    dearer = weights[tier + 1, group, zone] if tier + 1 < end else 0.0
                    own = shares[tier, group, zone] / totals[tier, group, zone]
                    weights[tier, group, zone] = own + dearer
    return weights


@kernel
def count_stayers(
    students: Rows, classes: Classes, first: int, end: int, by_class: Floats, by_home: Floats
) -> None:
    """Add the stayers of some classes to `by_class` [class, group] and `by_home`."""
    remain = classes.remain
    follow = classes.follow
    for index in range(first, end):
        if classes.source[index] < 0:
            continue
        grade = classes.grade[index]
        keep = classes.keep[index]
        row = classes.source[index]
        trip = classes.trip[index]
        for group in range(students.shape[1]):
            total = 0.0
            for zone in range(students.shape[2]):
                here = students[row, group, zone] * remain[grade, group, zone]
                staying = here * keep * follow[trip, zone]
                by_home[grade, group, zone] += staying
                total += staying
            by_class[index, group] += total


@kernel
def rows_differ(one: Floats, rows: Ints, other: Floats, other_rows: Ints) -> NDArray[np.bool_]:
    """Compare some rows of one table with some of another, without copying either."""
    differs = np.zeros(len(rows), np.bool_)
    for pair in range(len(rows)):
        row = rows[pair]
        other_row = other_rows[pair]
        unequal = 0
        for column in range(one.shape[1]):
            unequal += one[row, column] != other[other_row, column]
        differs[pair] = unequal > 0
    return differs


@subroutine
def _chances_of(chances: Chances, index: int, out: Floats) -> None:
    """Write a chooser's chance of one class to `out` [group, zone]."""
    access = chances.access
    weights = chances.weights
    first = chances.start[index]
    for offer in range(first, chances.start[index + 1]):
        route = chances.route[offer]
        tier = chances.tier[offer]
        for group in range(out.shape[0]):
            appeal = chances.appeal[offer, group]
            for zone in range(out.shape[1]):
                so_far = out[group, zone] if offer > first else 0.0
                out[group, zone] = (
                    so_far + appeal * access[route, zone] * weights[tier, group, zone]
                )


@kernel
def fill_classes(
    students: Rows,
    classes: Classes,
    first: int,
    end: int,
    target: Ints,
    chances: Chances,
    choosers: Floats,
    intake: Floats,
) -> None:
    """Write some classes' stayers and choosers to their `target` rows, and sum the choosers."""
    chance = np.empty(students.shape[1:])
    staying = np.empty(students.shape[2])
    for index in range(first, end):
        keep = classes.keep[index] if classes.source[index] >= 0 else 0.0
        _chances_of(chances, index, chance)
        for group in range(students.shape[1]):
            # Through a scratch row, since the source may be the target, or another.
            source = students[max(classes.source[index], 0), group]
            remain = classes.remain[classes.grade[index], group]
            for zone in range(len(staying)):
                staying[zone] = source[zone] * remain[zone] * keep
            choosing = choosers[classes.grade[index], group]
            now = students[target[index], group]
            total = 0.0
            for zone in range(len(now)):
                arriving = chance[group, zone] * choosing[zone]
                now[zone] = staying[zone] + arriving
                total += arriving
            intake[index, group] = total


@kernel
def advance(
    students: Rows,
    classes: Classes,
    target: Ints,
    chances: Chances,
    choosers: Floats,
    gains: Gains,
    flows: Floats,
    stayers_gains: Floats,
) -> Floats:
    """Turn last fall's rows into this fall's, and return each class's own who chose it again.

    Students are added to `flows` [school, zone], and what stayers have gained to `stayers_gains`
    [grade, group, zone].
    """
    remain = classes.remain
    follow = classes.follow
    gained = gains.rows
    trip_change = gains.trip_change
    of_choosers = gains.of_choosers
    chance = np.empty(students.shape[1:])
    returning = np.zeros(len(target))
    for index, row in enumerate(target):
        school = classes.school[index]
        grade = classes.grade[index]
        trip = classes.trip[index]
        keep = classes.keep[index]
        # A class keeps its source's row. One with no source takes a free row, and none of its past.
        has_past = 1.0 if classes.source[index] >= 0 else 0.0
        _chances_of(chances, index, chance)
        total = 0.0
        for group in range(students.shape[1]):
            school_change = gains.school_change[index, group]
            for zone in range(students.shape[2]):
                before = students[row, group, zone]
                here = has_past * remain[grade, group, zone]
                kept = here * keep * follow[trip, zone]
                staying = before * kept
                arriving = chance[group, zone] * choosers[grade, group, zone]
                total += (before * here - staying) * chance[group, zone]
                change = school_change + trip_change[trip, zone]
                carried = gained[row, group, zone] * kept + staying * change
                gained[row, group, zone] = carried + arriving * of_choosers[grade, group, zone]
                students[row, group, zone] = staying + arriving
                flows[school, zone] += staying + arriving
                stayers_gains[grade, group, zone] += carried
        returning[index] = total
    return returning
