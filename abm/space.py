"""A model's agents as a Mesa `ContinuousSpace`. Only `model.space` imports this file."""

from typing import Any

import mesa
import numpy as np
from mesa.agent import AgentSet
from mesa.space import ContinuousSpace
from numpy.typing import NDArray

from schoolmarket.abm.places import bounds_of, placed_agents
from schoolmarket.agents.base import Agent
from schoolmarket.errors import InputError


class LiveSpace(ContinuousSpace):
    """Every agent that has a `pos`, wherever it is now. Distances in a city are in miles.

    It stores no position, so it cannot fall out of step with its model. Its edges lie a little
    beyond the agents.
    """

    torus = False

    def __init__(self, model: mesa.Model) -> None:
        # Mesa's constructor would only set up the copies that this class does without.
        self._model = model

    x_min = property(lambda self: bounds_of(self._model).x_min)
    x_max = property(lambda self: bounds_of(self._model).x_max)
    y_min = property(lambda self: bounds_of(self._model).y_min)
    y_max = property(lambda self: bounds_of(self._model).y_max)
    width = property(lambda self: self.x_max - self.x_min)
    height = property(lambda self: self.y_max - self.y_min)
    size = property(lambda self: np.array([self.width, self.height]))
    center = property(lambda self: np.array([self.x_min, self.y_min]) + self.size / 2)

    @property
    def agents(self) -> AgentSet:
        """The agents that have a position."""
        agents, _ = placed_agents(self._model)
        return AgentSet(agents, random=self._model.random)

    def get_neighbors(
        self, pos: tuple[float, float] | NDArray[Any], radius: float, include_center: bool = True
    ) -> list[mesa.Agent]:
        """Return the agents near a place.

        Args:
            pos: The place, such as an agent's `pos`.
            radius: The greatest distance, which in a city is in miles.
            include_center: Whether to include the agents that are at that very place.

        Returns:
            The agents, class by class.
        """
        agents, points = placed_agents(self._model)
        distances = np.linalg.norm(points - np.asarray(pos, float), axis=1)
        is_near = distances <= radius
        if not include_center:
            is_near &= distances > 0
        return [agents[place] for place in np.flatnonzero(is_near)]

    def place_agent(self, agent: mesa.Agent, pos: Any) -> None:
        """Give a position to a plain Mesa agent. The model's own agents refuse a new one."""
        x, y = pos
        agent.pos = (float(x), float(y))

    def move_agent(self, agent: mesa.Agent, pos: Any) -> None:
        """Do the same as `place_agent`."""
        self.place_agent(agent, pos)

    def remove_agent(self, agent: mesa.Agent) -> None:
        """Take away the position of a plain Mesa agent."""
        if isinstance(agent, Agent):
            raise InputError(
                f"A {type(agent).__name__} has a position for as long as it is in the model.",
                "Call its remove() to take it out of both.",
            )
        agent.pos = None
