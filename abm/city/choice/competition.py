"""Second choices: who competes with whom, and where a closed school's students go."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from schoolmarket.abm.city.choice.model import Choices
from schoolmarket.abm.kernels.jit import aligned_zeros
from schoolmarket.agents.vocabulary import Floats

LEAST_DIVERSION = 0.001  # weaker links are left out of the graph


class Diversion(NamedTuple):
    """Where one school's students would go."""

    shares: Floats  # [school]; the rest leave school
    extra_miles: Floats  # [school], the mean change in their trip


def diversions(choices: Choices, closed: Sequence[int]) -> Iterator[Diversion]:
    """For each school in `closed`, its students' next best when all of them shut, at fixed peers.

    In a logit, those who lose their first choice spread over the rest as their neighbours do.
    """
    demand, layout = choices.demand, choices.layout
    without = choices.utility.copy()
    without[list(closed)] = -np.inf
    appeal = choices.school_appeal()
    for index in closed:
        tiers = np.flatnonzero(demand.grade_weights[index, demand.tier_grade])
        affords = demand.net_tuition[index] <= demand.tier_price[tiers, None]
        taste = demand.tier_pull[tiers, None] if demand.is_private[index] else 1.0
        reach = demand.reach(index)[demand.tier_grade[tiers], None]
        pull = (affords * appeal[index] * taste)[..., None] * reach
        displaced = aligned_zeros(*layout.families.shape)
        chance = pull / choices.totals[tiers]
        displaced[tiers] = layout.families[tiers] * chance
        second = demand.choices(without, displaced)
        extra = np.einsum("jz,jz->j", second.flows, demand.miles - demand.miles[index])
        tiny = np.finfo(float).tiny
        yield Diversion(
            second.size / max(choices.size[index], tiny), extra / np.maximum(second.size, tiny)
        )


def competition_graph(markets: Sequence[Choices]) -> nx.DiGraph:
    """Schools by identifier, with an edge from each to where its students would go if it closed.

    An edge has `weight` (the diversion ratio), `students` and `extra_miles`. A node has `name`,
    `sector`, `lat`, `lon`, `students` and `leave_school`, the share who would go nowhere.
    """
    graph = nx.DiGraph()
    for choices in markets:
        schools = choices.demand.schools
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
