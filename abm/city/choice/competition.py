"""Second choices: who competes with whom, and where a closed school's students go."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.agents.vocabulary import Floats

LEAST_DIVERSION = 0.001  # weaker links are left out of the graph
_TINY = np.finfo(float).tiny


class Diversion(NamedTuple):
    """Where one school's students would go."""

    shares: Floats  # [school]; the rest leave school
    extra_miles: Floats  # [school], the mean change in their trip


def diversions(
    choices: Choices, closed: Sequence[int], after: Choices | None = None
) -> Iterator[Diversion]:
    """For each school in `closed`, yield its students' next best when all of those shut."""
    miles = choices.model.miles
    seconds = choices.second_choices(closed, after)
    for school, second in zip(closed, seconds, strict=True):
        extra_miles = np.einsum("jz,jz->j", second.flows, second.model.miles - miles[school])
        yield Diversion(
            shares=second.size / max(choices.size[school], _TINY),
            extra_miles=extra_miles / np.maximum(second.size, _TINY),
        )


def competition_graph(markets: Sequence[Choices]) -> nx.DiGraph:
    """Schools by identifier, with an edge from each to where its students would go if it closed.

    An edge has `weight` (the diversion ratio), `students` and `extra_miles`. A node has `name`,
    `sector`, `lat`, `lon`, `students` and `leave_school`, the share who would go nowhere.
    """
    graph = nx.DiGraph()
    for choices in markets:
        schools = choices.model.schools
        for index, school in enumerate(schools):
            size = float(choices.size[index])
            shares, extra_miles = next(diversions(choices, [index]))
            graph.add_node(
                school.school_id,
                name=school.name,
                sector=str(school.sector),
                lat=school.lat,
                lon=school.lon,
                students=size,
                leave_school=1 - float(shares.sum()) if size else 0.0,
            )
            for rival in np.flatnonzero(shares >= LEAST_DIVERSION):
                graph.add_edge(
                    school.school_id,
                    schools[rival].school_id,
                    weight=float(shares[rival]),
                    students=size * float(shares[rival]),
                    extra_miles=float(extra_miles[rival]),
                )
    return graph
