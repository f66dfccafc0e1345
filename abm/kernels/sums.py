"""Sums within groups, without the temporary arrays that NumPy would need."""

from schoolmarket.abm.kernels.jit import Floats, Ints, kernel


@kernel
def add_rows(sums: Floats, groups: Ints, rows: Floats) -> None:
    for row, group in enumerate(groups):
        for column in range(rows.shape[1]):
            sums[group, column] += rows[row, column]


@kernel
def add_log_sums(sums: Floats, grades: Ints, families: Floats, logs: Floats, unit: Floats) -> None:
    """Add families times their expected utility, [tier, group, zone], to `sums` by grade."""
    for tier, grade in enumerate(grades):
        for group, offset in enumerate(unit):
            total, count, log = sums[grade, group], families[tier, group], logs[tier, group]
            for zone in range(len(total)):
                total[zone] += count[zone] * (log[zone] + offset)
