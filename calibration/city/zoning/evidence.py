"""What a city says of who attends where, and the same figures in a fitted model.

Each figure is a mean over some students of a fact about their trip: whether the school is their
zoned one, whether it is another district's, and how far it is. The model's mean is taken school by
school with the table's own weights, so a table may cover only some of the schools or grades. For a
table by zone, matching the means is the condition for maximum likelihood.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.agents.vocabulary import GRADES, Floats

_TINY = 1e-300


class Totals(NamedTuple):
    """Sums over some public schools' students, each by grade."""

    students: Floats
    zoned: Floats
    crossing: Floats
    miles: Floats

    @classmethod
    def zeros(cls) -> "Totals":
        """Return those of no students."""
        return cls(*np.zeros((len(cls._fields), len(GRADES))))


class _Grade(NamedTuple):
    """One grade of a market's public schools. Each is by [school, home]."""

    students: Floats
    zoned: Floats  # the share of them for whom it is the zoned school
    crossing: Floats
    miles: Floats
    homes: list[str]
    ground: Floats | None = None  # [home, zone], if a home is an attendance area


def model_totals(markets: Sequence[Choices]) -> Totals:
    """Return the totals of all public schools."""
    totals = Totals.zeros()
    for choices in markets:
        for grade in range(len(GRADES)):
            by_zone = _by_zone(choices, grade, [])
            _add(totals, grade, by_zone, by_zone.students)
    return totals


class Comparison(NamedTuple):
    """A table of where students live and attend, beside the model."""

    counted: Totals
    modelled: Totals
    counted_by_zone: Floats  # [zone of the city], the table's students who live there
    modelled_by_zone: Floats
    misplaced: float  # the share of the table's students whom the model has in another cell


def compared(
    markets: Sequence[Choices], table: pd.DataFrame, zone_ids: Sequence[str]
) -> Comparison:
    """Return the table's totals, and the model's for the same schools and grades."""
    counted = Totals.zeros()
    modelled = Totals.zeros()
    by_zone = np.zeros((2, len(zone_ids)))
    misplaced = 0.0
    for choices in markets:
        zones = choices.model.population.zones
        grades = [_by_zone(choices, g, [zone_ids[z] for z in zones]) for g in range(len(GRADES))]
        if "zoned_school" in table:
            grades = [_by_area(choices.model, grade, each) for grade, each in enumerate(grades)]
        for grade, (cells, real) in enumerate(
            zip(grades, _counts(choices.model, table, grades), strict=True)
        ):
            scale = real.sum(axis=1) / np.maximum(cells.students.sum(axis=1), _TINY)
            expected = cells.students * scale[:, None]
            _add(counted, grade, cells, real)
            _add(modelled, grade, cells, expected)
            misplaced += np.abs(real - expected).sum() / 2
            living = np.array([real.sum(axis=0), expected.sum(axis=0)])
            by_zone[:, zones] += living if cells.ground is None else living @ cells.ground
    return Comparison(
        counted, modelled, by_zone[0], by_zone[1], misplaced / max(counted.students.sum(), _TINY)
    )


def _add(totals: Totals, grade: int, cells: _Grade, students: Floats) -> None:
    totals.students[grade] += students.sum()
    totals.zoned[grade] += (students * cells.zoned).sum()
    totals.crossing[grade] += (students * cells.crossing).sum()
    totals.miles[grade] += (students * cells.miles).sum()


def _by_zone(choices: Choices, grade: int, zone_ids: list[str]) -> _Grade:
    model = choices.model
    public = np.flatnonzero(model.is_public)
    children = np.zeros(model.choosers.shape)
    children[grade] = model.choosers[grade]
    students = choices.made_by(children).flows[public]
    zoned = crossing = np.zeros(students.shape)
    if lines := model.routes.lines:
        factors = lines.of_routes(public, np.full(len(public), grade), np.zeros(len(public), bool))
        zoned = factors.inside / factors.factor
        crossing = (1 - zoned) * lines.crosses(public, np.full(len(public), grade))
    return _Grade(students, zoned, crossing, model.miles[public], zone_ids)


def _by_area(model: ChoiceModel, grade: int, by_zone: _Grade) -> _Grade:
    """A zone's students who are not zoned to their school live in its other areas, by share."""
    assert model.routes.lines
    public = np.flatnonzero(model.is_public)
    shares = model.routes.lines.assignment.of(public, grade)
    elsewhere = by_zone.students * (1 - by_zone.zoned) / np.maximum(1 - shares, 1e-9)
    students = elsewhere @ shares.T
    np.fill_diagonal(students, (by_zone.students * by_zone.zoned).sum(axis=1))
    living = shares * model.choosers[grade].sum(axis=0)
    ground = living / np.maximum(living.sum(axis=1, keepdims=True), _TINY)
    zoned = np.eye(len(public))
    crossing = (by_zone.crossing > 0) @ ground.T * (1 - zoned)
    homes = [model.schools[place].school_id for place in public]
    return _Grade(students, zoned, crossing, by_zone.miles @ ground.T, homes, ground)


def _counts(model: ChoiceModel, table: pd.DataFrame, grades: list[_Grade]) -> Iterator[Floats]:
    """Yield each grade's students by [school, home]. A row with no grade is spread over all."""
    names = [school.school_id for school in model.schools if school.sector == "public"]
    school = pd.Index(names).get_indexer(pd.Index(table["school_id"]))
    home = pd.Index(grades[0].homes).get_indexer(pd.Index(table.iloc[:, 0]))
    is_here = (school >= 0) & (home >= 0)
    school = school[is_here]
    home = home[is_here]
    given = table["grade"].to_numpy()[is_here]
    weights = np.array([each.students.sum(axis=1)[school] for each in grades])
    weights *= (given < 0) | (given == np.arange(len(grades))[:, None])
    for weight, each in zip(weights, grades, strict=True):
        if each.ground is not None:
            weight *= each.ground.sum(axis=1)[home] > 0
    weights *= table["students"].to_numpy()[is_here] / np.maximum(weights.sum(axis=0), _TINY)
    for weight, each in zip(weights, grades, strict=True):
        counts = np.zeros(each.students.shape)
        np.add.at(counts, (school, home), weight)
        yield counts
