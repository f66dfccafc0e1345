"""The lottery by which full schools admit individual children."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.choice.choices import Children
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.kernels.admissions import deferred_acceptance
from schoolmarket.abm.kernels.draws import NO_SCHOOL, lottery
from schoolmarket.abm.streams import key_of
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Floats, Ints

LIST_LENGTH = 20  # schools that a child applies to; Washington's lottery allows 12

# Each priority outweighs all below it, and a lottery number is less than 1.
_CONTINUING = 4
_DISPLACED = 2
_NEIGHBOUR = 1


class Applications(NamedTuple):
    """What the lottery knows of one market's children."""

    child_id: Ints
    last_school: Ints  # the key of last year's school, or 0
    area: Ints  # the key of its home area
    lists: Ints  # [child, place], schools from the best down, ending in NO_SCHOOL
    zoned: Ints | None = None  # in a city with boundaries, its zoned school or NO_SCHOOL


def admit(
    schools: Sequence[Profile],
    children: Applications,
    seats: Floats,
    stream: int,
    receivers: Mapping[str, Sequence[str]],
) -> Ints:
    """Return the place on its own list at which each child is admitted.

    Continuing students come first, then those of a school merged into this one, then the
    neighbourhood. Each school draws its own lottery. `receivers` are those of each closed school.
    Under boundaries a zoned child is always admitted, and the neighbourhood counts for nothing.
    """
    lists = children.lists
    listed = _keys(school.school_id for school in schools)[lists]
    listed_areas = _keys(school.area.name for school in schools)[lists]
    priorities = lottery(stream, children.child_id, listed)
    priorities += _CONTINUING * (listed == children.last_school[:, None])
    if children.zoned is None:
        priorities += _NEIGHBOUR * (listed_areas == children.area[:, None])
    else:
        priorities[lists == children.zoned[:, None]] = np.inf
    for closed, named in receivers.items():
        displaced = children.last_school == key_of(closed)
        priorities[displaced] += _DISPLACED * np.isin(listed[displaced], _keys(named)[:-1])
    return deferred_acceptance(lists, priorities, np.minimum(seats, len(lists)).astype(np.int64))


def zoned_schools(model: ChoiceModel, children: Children, favourites: Ints, draws: Floats) -> Ints:
    """Return each child's zoned school, or NO_SCHOOL.

    Where a boundary cuts its zone, a uniform draw says on which side it lives. That is likelier
    the side of the school that it likes best, by the odds of the zoned school's bonus.
    """
    lines = model.routes.lines
    assert lines
    zoned = np.full(len(favourites), NO_SCHOOL)
    for grade in np.unique(children.grade).tolist():
        here = np.flatnonzero(children.grade == grade)
        shares = lines.assignment.in_grade(grade)
        most = max(1, np.count_nonzero(shares, axis=0).max())
        schools = np.argsort(-shares, axis=0, kind="stable")[:most, children.zone[here]]
        odds = shares[schools, children.zone[here]]
        odds *= np.where(schools == favourites[here], np.exp(lines.zoning.bonus[grade]), 1.0)
        drawn = (odds.cumsum(axis=0) > draws[here] * odds.sum(axis=0)).argmax(axis=0)
        zoned[here] = np.where(odds.any(axis=0), schools[drawn, np.arange(len(here))], NO_SCHOOL)
    return zoned


def list_zoned_schools(lists: Ints, zoned: Ints) -> None:
    """End each full list with the child's zoned school, unless it is there already."""
    lacks = (lists[:, -2] != NO_SCHOOL) & ~(lists == zoned[:, None]).any(axis=1)
    lists[lacks, -2] = zoned[lacks]


def _keys(names: Iterable[str]) -> Ints:
    """With a last one for NO_SCHOOL."""
    return np.array([*map(key_of, names), 0], np.int64)
