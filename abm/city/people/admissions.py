"""The lottery by which full schools admit individual children."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.kernels.admissions import deferred_acceptance
from schoolmarket.abm.kernels.draws import lottery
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
    """
    lists = children.lists
    listed = _keys(school.school_id for school in schools)[lists]
    listed_areas = _keys(school.area.name for school in schools)[lists]
    priorities = lottery(stream, children.child_id, listed)
    priorities += _CONTINUING * (listed == children.last_school[:, None])
    priorities += _NEIGHBOUR * (listed_areas == children.area[:, None])
    for closed, named in receivers.items():
        displaced = children.last_school == key_of(closed)
        priorities[displaced] += _DISPLACED * np.isin(listed[displaced], _keys(named)[:-1])
    return deferred_acceptance(lists, priorities, np.minimum(seats, len(lists)).astype(np.int64))


def _keys(names: Iterable[str]) -> Ints:
    """With a last one for NO_SCHOOL."""
    return np.array([*map(key_of, names), 0], np.int64)
