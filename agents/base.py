"""What an agent can see of its market, and the class that all agents share."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Protocol, cast
from weakref import WeakKeyDictionary

import mesa

from schoolmarket.agents.parameters import Behaviour
from schoolmarket.agents.rules import Rules

if TYPE_CHECKING:
    from schoolmarket.agents.applicant import CharterApplicant
    from schoolmarket.agents.district import District
    from schoolmarket.agents.household import Option


class Market(Protocol):
    """A city's school market, as its agents know it."""

    year: int
    base_year: int
    behaviour: Behaviour
    rules: Rules  # this fall's
    next_rules: Rules  # next fall's, under which the regulator decides

    def draw(self, purpose: str, name: str) -> float:
        """This year's uniform draw for one purpose and one agent."""

    def forecast(self, applicant: CharterApplicant) -> float:
        """The students that an applicant would have on average, were it open now."""

    def district_at(self, lat: float, lon: float) -> District:
        """The district that pays for the children who live there."""

    def options(self, zone: int, grade: int, kind: int, ceiling: float | None) -> list[Option]:
        """The choices of a child who can pay `ceiling`, or of the average child of its type."""


class _Counters(WeakKeyDictionary[mesa.Model, Iterator[int]]):
    def __getitem__(self, model: mesa.Model) -> Iterator[int]:
        return self.get(model) or self.setdefault(model, itertools.count(1))


class Agent(mesa.Agent):
    """A Mesa agent that sees its model as a `Market`."""

    # Mesa 3.3 numbers agents in a plain dictionary, which keeps every model alive for ever.
    _ids = _Counters()  # type: ignore[assignment]

    def __init__(self, market: Market) -> None:
        super().__init__(cast(mesa.Model, market))
        self.market = market
