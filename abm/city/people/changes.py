"""Carrying what a user does to individual children into the expected population.

Beliefs and closing rules rest on expected children, of whom the agents are one sample. A child
who is removed or moved therefore takes one expected child along, and the gap grows up with its
cohort. Changed incomes move their zone's median by their mean change.
"""

from dataclasses import replace

import numpy as np

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.people.groups import LEAST_INCOME
from schoolmarket.abm.kernels.children import ABSENT, count_changes
from schoolmarket.abm.metric import ratio
from schoolmarket.agents.state import ChildTable
from schoolmarket.agents.vocabulary import Flags, Floats, Ints


def move_up(table: ChildTable, rows: Ints, stays: Flags, stay_chance: Floats) -> None:
    """Expect the children in `rows` to be a grade higher, or gone unless they stay."""
    _count_changes(table)
    one_grade = table.surplus[0].size
    table.counted_cell[rows] = np.where(stays, table.counted_cell[rows] + one_grade, ABSENT)
    table.surplus[1:] = table.surplus[:-1] * stay_chance[:-1]
    table.surplus[0] = 0.0


def rehouse(table: ChildTable, rows: Ints, zones: Ints) -> None:
    """Give some children new homes, in moves that the expected children have made too."""
    _count_changes(table)
    table.counted_cell[rows] += zones - table.zone[rows]
    table.moved_from[rows] = usual_zones(table, rows)
    table.zone[rows] = zones


def usual_zones(table: ChildTable, rows: Ints) -> Ints:
    """Return where some children would live with no housing market."""
    return np.where(table.moved_from[rows] < 0, table.zone[rows], table.moved_from[rows])


def populations_with(table: ChildTable, usual: tuple[Population, ...]) -> tuple[Population, ...]:
    """Return the `usual` populations with a user's changes, or the very same if there are none."""
    _count_changes(table)
    has_new_income = table.is_present & (table.income != table.usual_income)
    if not (table.surplus.any() or has_new_income.any()):
        return usual
    zones = table.surplus.shape[2]
    living = np.bincount(table.zone[table.is_present], minlength=zones)
    incomes = np.maximum(table.income[has_new_income], LEAST_INCOME)
    log_changes = np.log(incomes / table.usual_income[has_new_income])
    log_change = np.bincount(table.zone[has_new_income], log_changes, zones) / living.clip(1)
    return tuple(
        replace(
            people,
            children=_with_surplus(people, table.surplus[..., people.zones], living[people.zones]),
            median_income=people.median_income * np.exp(log_change[people.zones]),
        )
        for people in usual
    )


def _count_changes(table: ChildTable) -> None:
    count_changes(
        table.grade, table.group, table.zone, table.is_present, table.counted_cell, table.surplus
    )


def _with_surplus(people: Population, surplus: Floats, living: Ints) -> Floats:
    """A cell may lose a whole child and expect only a fraction; like cells pay the rest."""
    children = people.children + surplus
    is_emptied = (living == 0) & (surplus < 0).any(axis=(0, 1))
    wanted = children.sum(axis=2, keepdims=True).clip(0)
    children = np.where(is_emptied | (not living.any()), 0.0, children.clip(0))
    scale = np.nan_to_num(ratio(wanted, children.sum(axis=2, keepdims=True)))
    return np.ascontiguousarray(children * scale)
