"""An agent that says why an attribute cannot be written."""

from collections.abc import Mapping
from typing import ClassVar

from schoolmarket.agents.base import Agent, View

FOR_ALL = "It is a rule that is worked out for all agents at once, so override it in a subclass."


class GuardedAgent(Agent[View]):
    """Its attributes, `pos` among them, are views of its model's state."""

    _READ_ONLY: ClassVar[Mapping[str, str]] = {}
    """For each attribute that cannot be written, the reason."""

    def __setattr__(self, name: str, value: object) -> None:
        if name == "pos":
            # Mesa blanks it in a new agent, and a Mesa space assigns the place that it was given.
            if value is None or value == self.pos:
                return
            reason = "It is worked out from the model's state."
        elif name in self._READ_ONLY:
            reason = self._READ_ONLY[name]
        else:
            object.__setattr__(self, name, value)
            return
        raise AttributeError(f"{type(self).__name__}.{name} cannot be set. {reason}")
