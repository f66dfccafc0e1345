"""The positions of many agents at once, for `model.space` and for maps."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mesa
import numpy as np

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.positions import zone_positions
from schoolmarket.agents.family import Family
from schoolmarket.agents.vocabulary import Floats

_MARGIN = 0.05  # of the agents' extent
_LEAST_EXTENT = 0.1  # so that one agent alone still has a space around it


class Bounds(NamedTuple):
    """A rectangle."""

    x_min: float
    y_min: float
    x_max: float
    y_max: float


def placed_agents(model: mesa.Model) -> tuple[list[mesa.Agent], Floats]:
    """Return the agents that have a position, class by class, and those as [agent, 2]."""
    found: list[mesa.Agent] = []
    points = [np.empty((0, 2))]
    for agent_type, members in model.agents_by_type.items():
        agents: list[Any] = list(members)
        if isinstance(model, CitySimulation) and issubclass(agent_type, Family):
            # Asking each of 80,000 children for its pos would be several times slower.
            points.append(zone_positions(model.city)[[agent.zone for agent in agents]])
        else:
            agents = [agent for agent in agents if agent.pos is not None]
            points.append(_points_of(agents))
        found += agents
    return found, np.concatenate(points)


def bounds_of(model: mesa.Model) -> Bounds:
    """Return a rectangle around the agents. A city's takes in every zone, even an empty one."""
    parts = [zone_positions(model.city)] if isinstance(model, CitySimulation) else []
    for agent_type, members in model.agents_by_type.items():
        if not issubclass(agent_type, Family):
            parts.append(_points_of(list(members)))
    points = np.concatenate([np.empty((0, 2)), *parts])
    if not len(points):
        points = np.zeros((1, 2))
    margin = _MARGIN * np.maximum(np.ptp(points, axis=0), _LEAST_EXTENT)
    low = points.min(axis=0) - margin
    high = points.max(axis=0) + margin
    return Bounds(*low.tolist(), *high.tolist())


def _points_of(agents: Sequence[mesa.Agent]) -> Floats:
    places = (agent.pos for agent in agents)
    return np.array([place for place in places if place is not None], float).reshape(-1, 2)
