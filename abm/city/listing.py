"""Mesa's lists of agents, to which individual children are added only when someone looks.

A child is a row of the model's state, and its agent only a view of that row. Adding and removing
those views would be most of a year's time. Mesa's lists are live, so once anyone has seen one,
every child has its agent from then on. A child has the same `unique_id` and the same place in
the lists, whenever its agent was made.
"""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np

from schoolmarket.abm.staged_model import StagedModel
from schoolmarket.agents.vocabulary import Ints


class LazilyListedModel(StagedModel):
    """A model that may leave some agents unlisted, as long as nobody can tell.

    Attributes:
        lists_every_agent: Whether Mesa's lists have been seen, and so must be kept whole.
    """

    lists_every_agent = False

    @property
    def agents(self) -> Any:
        """Mesa's `AgentSet` of all agents."""
        self.list_every_agent()
        return super().agents

    @agents.setter
    def agents(self, _: object) -> NoReturn:
        raise AttributeError("model.agents is kept by Mesa. Give your attribute another name.")

    @property
    def agents_by_type(self) -> Any:
        """An `AgentSet` for each class of agent."""
        self.list_every_agent()
        return super().agents_by_type

    @property
    def agent_types(self) -> list[type]:
        """The classes of the agents."""
        return list(self.agents_by_type)

    @property
    def listed_agents(self) -> Any:
        """The agents that Mesa lists so far. It adds none, and is for the model's own use."""
        return super().agents

    @property
    def watches_its_lists(self) -> bool:
        """Whether a subclass has its own way of listing agents, which must see each in its turn."""
        names = ("register_agent", "deregister_agent")
        return any(getattr(type(self), name) is not getattr(StagedModel, name) for name in names)

    def remove_all_agents(self) -> None:
        """Remove every agent, as Mesa does."""
        self.list_every_agent()
        super().remove_all_agents()  # type: ignore[no-untyped-call]

    def reserve_type(self, example: Any) -> None:
        """Keep the place of an agent's class in `agents_by_type`, which is the order of drawing."""
        self.list_late([example])
        self.deregister_agent(example)  # type: ignore[no-untyped-call]

    def reserve_unique_ids(self, count: int) -> Ints:
        """Return the next numbers, for agents that may be created later."""
        first = self._last_unique_id + 1
        self._last_unique_id += count
        return np.arange(first, first + count)

    def list_late(self, agents: Iterable[Any]) -> None:
        """Add agents to Mesa's lists, under the numbers that they have."""
        last = self._last_unique_id
        for agent in agents:
            unique_id = agent.unique_id
            self.register_agent(agent)
            agent.unique_id = unique_id
        self._last_unique_id = last

    def list_every_agent(self) -> None:
        """Create the missing agents, and put Mesa's lists in the order of their numbers."""
        if self.lists_every_agent:
            return
        self.lists_every_agent = True
        with collector_paused():
            self.list_late(self._unlisted_agents())
        for listed in (super().agents, *super().agents_by_type.values()):
            numbers = [agent.unique_id for agent in listed]
            if numbers != sorted(numbers):
                listed.sort("unique_id", ascending=True, inplace=True)

    def _unlisted_agents(self) -> Iterable[Any]:
        raise NotImplementedError


@contextmanager
def collector_paused() -> Iterator[None]:
    """Creating many agents would set off search after search through all the others."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
