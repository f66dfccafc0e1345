"""The class that the agents of all three models share."""

from typing import ClassVar, Generic, TypeVar

import mesa

View = TypeVar("View")


class Agent(mesa.Agent, Generic[View]):
    """A Mesa agent that sees its model through the protocol `View`.

    Attributes:
        market: The model, as far as this agent may know it.
    """

    RULES: ClassVar[tuple[str, ...]] = ()
    """The decision rules that this class adds. A subclass may override these, and `step`."""

    def __init__(self, market: View) -> None:
        self.market = market
        super().__init__(market)  # type: ignore[arg-type]
