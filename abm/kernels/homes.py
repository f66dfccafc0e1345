"""Sharing out by home zone what is known by school."""

from schoolmarket.abm.kernels.cohorts import Rows
from schoolmarket.abm.kernels.jit import Floats, Ints, kernel


@kernel
def add_by_offer(
    sums: Floats,
    grades: Ints,
    values: Floats,
    routes: Ints,
    access: Floats,
    tiers: Ints,
    weights: Floats,
) -> None:
    """Add values [offer, group] times each offer's access and its tier's weights to `sums`."""
    for offer, grade in enumerate(grades):
        reach = access[routes[offer]]
        for group in range(values.shape[1]):
            value = values[offer, group]
            weight = weights[tiers[offer], group]
            total = sums[grade, group]
            for zone in range(len(total)):
                total[zone] += value * reach[zone] * weight[zone]


@kernel
def add_by_class(sums: Floats, grades: Ints, values: Floats, rows: Ints, students: Rows) -> None:
    """Add values [class, group] for each student of each class to `sums` [grade, group, zone]."""
    for index, grade in enumerate(grades):
        for group in range(values.shape[1]):
            value = values[index, group]
            living = students[rows[index], group]
            total = sums[grade, group]
            for zone in range(len(total)):
                total[zone] += value * living[zone]
