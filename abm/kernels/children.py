"""Counting individual children, in one pass over their table."""

import numpy as np
from numpy.typing import NDArray

from schoolmarket.abm.kernels.jit import Floats, Ints, kernel

ABSENT = -1  # the cell of a child who has left the city


@kernel
def count_changes(
    grades: Ints,
    groups: Ints,
    zones: Ints,
    is_present: NDArray[np.bool],
    counted_cell: Ints,
    surplus: Floats,
) -> None:
    """Enter in `surplus` [grade, group, zone] each child who has left its `counted_cell`."""
    _, group_count, zone_count = surplus.shape
    by_cell = surplus.reshape(surplus.size)
    for row in range(len(counted_cell)):
        cell = (grades[row] * group_count + groups[row]) * zone_count + zones[row]
        cell = cell if is_present[row] else ABSENT
        if cell != counted_cell[row]:
            if counted_cell[row] != ABSENT:
                by_cell[counted_cell[row]] -= 1
            if cell != ABSENT:
                by_cell[cell] += 1
            counted_cell[row] = cell


@kernel
def count_enrolled(
    schools: Ints,
    grades: Ints,
    groups: Ints,
    zones: Ints,
    students: Floats,
    flows: Floats,
    children: Floats,
) -> None:
    """Add each child to `children` [grade, group, zone], and to two more if it has a school.

    Those are `students` [school, grade, group] and `flows` [school, zone].
    """
    for child in range(len(schools)):
        children[grades[child], groups[child], zones[child]] += 1
        if schools[child] >= 0:
            students[schools[child], grades[child], groups[child]] += 1
            flows[schools[child], zones[child]] += 1
