"""Carrying each class of students into the next grade.

A class is one grade of one school. Its students are a row [group, zone] of single-precision
numbers, since a year's cost is that of reading them from memory. Sums are in double precision.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schoolmarket.abm.kernels.jit import Floats, Ints, kernel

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
    for index in range(first, end):
        if classes.source[index] < 0:
            continue
        grade = classes.grade[index]
        keep = classes.keep[index]
        follow = classes.follow[classes.trip[index]]
        for group in range(students.shape[1]):
            before = students[classes.source[index], group]
            remain = classes.remain[grade, group]
            home = by_home[grade, group]
            total = 0.0
            for zone in range(len(home)):
                staying = before[zone] * remain[zone] * keep * follow[zone]
                home[zone] += staying
                total += staying
            by_class[index, group] += total


@kernel
def _chances_of(chances: Chances, index: int, group: int, out: Floats) -> None:
    for zone in range(len(out)):
        out[zone] = 0.0
    for offer in range(chances.start[index], chances.start[index + 1]):
        appeal = chances.appeal[offer, group]
        if appeal > 0:
            access = chances.access[chances.route[offer]]
            weights = chances.weights[chances.tier[offer], group]
            for zone in range(len(out)):
                out[zone] += appeal * access[zone] * weights[zone]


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
    chance = np.empty(students.shape[2])
    staying = np.empty(students.shape[2])
    for index in range(first, end):
        keep = classes.keep[index] if classes.source[index] >= 0 else 0.0
        for group in range(students.shape[1]):
            _chances_of(chances, index, group, chance)
            # Through a scratch row, since the source may be the target, or another.
            source = students[max(classes.source[index], 0), group]
            remain = classes.remain[classes.grade[index], group]
            for zone in range(len(staying)):
                staying[zone] = source[zone] * remain[zone] * keep
            choosing = choosers[classes.grade[index], group]
            now = students[target[index], group]
            total = 0.0
            for zone in range(len(now)):
                arriving = chance[zone] * choosing[zone]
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
    zones = students.shape[2]
    chance = np.empty(zones)
    kept = np.empty(zones)
    staying = np.empty(zones)
    returning = np.zeros(len(target))
    for index, row in enumerate(target):
        grade = classes.grade[index]
        keep = classes.keep[index]
        # A class keeps its source's row. One with no source takes a free row, and none of its past.
        has_past = 1.0 if classes.source[index] >= 0 else 0.0
        follow = classes.follow[classes.trip[index]]
        trip_change = gains.trip_change[classes.trip[index]]
        flow = flows[classes.school[index]]
        total = 0.0
        for group in range(students.shape[1]):
            _chances_of(chances, index, group, chance)
            remain = classes.remain[grade, group]
            choosing = choosers[grade, group]
            own = students[row, group]
            for zone in range(zones):
                here = has_past * remain[zone]
                kept[zone] = here * keep * follow[zone]
                staying[zone] = own[zone] * kept[zone]
                total += (own[zone] * here - staying[zone]) * chance[zone]
                chance[zone] *= choosing[zone]  # and from here on, the children who arrive
                own[zone] = staying[zone] + chance[zone]
                flow[zone] += staying[zone] + chance[zone]
            change = gains.school_change[index, group]
            of_choosers = gains.of_choosers[grade, group]
            gained = gains.rows[row, group]
            of_stayers = stayers_gains[grade, group]
            for zone in range(zones):
                carried = gained[zone] * kept[zone] + staying[zone] * (change + trip_change[zone])
                of_stayers[zone] += carried
                gained[zone] = carried + chance[zone] * of_choosers[zone]
        returning[index] = total
    return returning
