"""What the agents of a city can see of it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from schoolmarket.agents.parameters import Behaviour
from schoolmarket.agents.rules import Rules

if TYPE_CHECKING:
    from schoolmarket.agents.applicant import CharterApplicant
    from schoolmarket.agents.district import District
    from schoolmarket.agents.household import Option


class Market(Protocol):
    """A city's school market, as its agents know it."""

    base_year: int
    behaviour: Behaviour
    rules: Rules  # this fall's
    next_rules: Rules  # next fall's, under which the regulator decides

    @property
    def year(self) -> int: ...

    def draw(self, purpose: str, name: str) -> float:
        """This year's uniform draw for one purpose and one agent."""

    def forecast(self, applicant: CharterApplicant) -> float:
        """The students that an applicant would have on average, were it open now."""

    def district_at(self, lat: float, lon: float) -> District:
        """The district that pays for the children who live there."""

    def options(self, zone: int, grade: int, kind: int, ceiling: float | None) -> list[Option]:
        """The choices of a child who can pay `ceiling`, or of the average child of its type."""
