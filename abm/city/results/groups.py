"""A year's results by race, poverty and level of school."""

import itertools

import numpy as np

from schoolmarket.abm.city.results.fall import Fall
from schoolmarket.abm.city.results.metrics import GROUP_METRICS
from schoolmarket.abm.metric import ratio
from schoolmarket.agents.vocabulary import GRADES, GROUPS, RACES, Flags, Floats

# As in the paper's Tables 15 and 16.
LEVELS = {
    "elementary": ("K", "1", "2", "3", "4", "5", "6"),
    "middle": ("7", "8"),
    "high": ("9", "10", "11", "12"),
}
EVERYONE = ("all", "all", "all")
RESULT_GROUPS = tuple(
    itertools.product(("all", *RACES), ("all", "poor", "nonpoor"), ("all", *LEVELS))
)


def _members(race: str, poverty: str, level: str) -> Floats:
    """[grade, group], 1 for those who belong."""
    grades = [grade in LEVELS.get(level, GRADES) for grade in GRADES]
    groups = [
        race in ("all", group.race) and poverty in ("all", "poor" if group.poor else "nonpoor")
        for group in GROUPS
    ]
    return np.outer(grades, groups).astype(float)


_MEMBERS = np.array([_members(*each).ravel() for each in RESULT_GROUPS])


def by_group(fall: Fall) -> Floats:
    """Return [RESULT_GROUPS, GROUP_METRICS]."""

    def total(cells: Floats) -> Floats:
        return _MEMBERS @ cells.ravel()

    def attending(weights: Flags | Floats) -> Floats:
        return total(weights @ fall.students.reshape(len(weights), _MEMBERS.shape[1]))

    public = attending(fall.is_public)
    charter = attending(fall.is_charter)
    private = attending(fall.is_private)
    enrolled = public + charter + private
    children = sum(total(market.children.sum(axis=2)) for market in fall.attendance)
    expected = sum(total(market.model.population.children.sum(axis=2)) for market in fall.choices)
    welfare = sum(total(market.welfare.sum(axis=2)) for market in fall.attendance)
    passing = attending(np.where(fall.is_private, 0.0, fall.proficiency))
    columns = {
        "children": children,
        "welfare_per_student": ratio(welfare, expected),
        "proficiency": ratio(passing, public + charter),
        "share_public": ratio(public, enrolled),
        "share_charter": ratio(charter, enrolled),
        "share_private": ratio(private, enrolled),
        "share_catholic": ratio(attending(fall.is_catholic), enrolled),
        "share_not_enrolled": 1 - ratio(enrolled, children),
    }
    return np.column_stack([columns[name] for name in GROUP_METRICS])
