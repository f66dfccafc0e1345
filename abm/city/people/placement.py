"""Which school each individual child ends up in."""

from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.choice.model import Choices
from schoolmarket.abm.kernels.admissions import deferred_acceptance
from schoolmarket.abm.kernels.draws import (
    NO_SCHOOL,
    best_schools,
    lottery,
    ranked_schools,
    uniforms,
)
from schoolmarket.abm.streams import key_of
from schoolmarket.agents.vocabulary import Floats, Ints

LIST_LENGTH = 20  # schools that a child applies to; Washington's lottery allows 12
_CONTINUING, _DISPLACED, _NEIGHBOUR = 4, 2, 1  # priorities; a lottery number is below 1


class Children(NamedTuple):
    """Those of one market."""

    cells: Ints  # [child, 4]: identifier, zone within the market, type and grade
    ceilings: Floats  # the most tuition that each can pay
    last_school: Ints  # the key of last year's school, or 0
    area: Ints  # the key of its home area


def rank_schools(
    choices: Choices, utility: Floats, children: Children, stream: int, length: int = 0
) -> Ints:
    """[child, place]: its best school, or a list of `length`. A receiver may be on it twice."""
    demand, cells = choices.demand, children.cells
    appeal, keys = (
        np.exp(utility - choices.unit),
        np.array(list(map(key_of, demand.row_names)), np.int64),
    )
    found = np.full((len(cells), length + 1), NO_SCHOOL)
    draws = uniforms(~stream, cells[:, 0].copy())  # each child's lasting taste for private schools
    nodes = demand.node_shares.cumsum()[:-1].searchsorted(draws)
    for node, grade in np.ndindex(demand.node_pull.shape):
        here = np.flatnonzero((cells[:, 3] == grade) & (nodes == node))
        rows = np.flatnonzero(demand.row_weights[:, grade])
        schools = demand.row_school[rows]
        pull = np.where(demand.is_private[schools], demand.node_pull[node, grade], 1.0)
        facing = (
            stream,
            cells[here],
            children.ceilings[here],
            demand.layout.access[rows].T.copy(),
            (appeal[schools] * (pull * demand.row_weights[rows, grade])[:, None]).T.copy(),
            choices.outside_appeal(),
            demand.net_tuition[schools].T.copy(),
            keys[rows],
        )
        best = ranked_schools(*facing, length) if length else best_schools(*facing)[:, None]
        found[here] = np.append(schools, NO_SCHOOL)[best]
    return found


def admit(choices: Choices, lists: Ints, children: Children, seats: Floats, stream: int) -> Ints:
    """Each child's place on its list. Continuing students come first, then those of a school
    merged into this one, then the neighbourhood; each school draws its own lottery.
    """
    demand = choices.demand
    keys, areas = (
        np.array([*map(key_of, names), 0], np.int64)[lists]
        for names in ([s.school_id for s in demand.schools], [s.area.name for s in demand.schools])
    )
    priorities = lottery(stream, children.cells[:, 0].copy(), keys)
    priorities += _CONTINUING * (keys == children.last_school[:, None])
    priorities += _NEIGHBOUR * (areas == children.area[:, None])
    for row in np.flatnonzero(demand.row_is_annex):
        displaced = children.last_school == key_of(demand.row_names[row])
        displaced &= demand.row_weights[row, children.cells[:, 3]] > 0
        priorities[displaced] += _DISPLACED * (lists[displaced] == demand.row_school[row])
    return deferred_acceptance(lists, priorities, np.minimum(seats, len(lists)).astype(np.int64))
