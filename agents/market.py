"""What the agents of a city can see of it, and the class that they share."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, Protocol, Self

from schoolmarket.agents.base import Agent
from schoolmarket.agents.parameters import Behaviour
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import CityRules
from schoolmarket.errors import InputError

if TYPE_CHECKING:
    from schoolmarket.agents.applicant import CharterApplicant
    from schoolmarket.agents.district import District
    from schoolmarket.agents.schools import School
    from schoolmarket.agents.state import EntryPoint


class Chooser(NamedTuple):
    """A child, or the average child of a group of households."""

    zone: int
    grade: int
    group: int
    ceiling: float | None = None  # the most tuition it can pay; None averages over incomes
    median_income: float | None = None  # of its group of households, if not the zone's


class Option(NamedTuple):
    """One school as a child sees it. The last four add up to its utility; no school is 0."""

    school_id: str | None  # None is the outside option
    probability: float
    miles: float
    distance: float
    peers: float
    quality: float  # every other term
    tuition: float


class Market(Protocol):
    """A city's school market, as its agents know it."""

    base_year: int
    behaviour: Behaviour

    @property
    def year(self) -> int:
        """The year under way, or else the last one played."""

    @property
    def rules(self) -> CityRules:
        """This fall's rules."""

    @property
    def next_rules(self) -> CityRules:
        """Next fall's rules, under which the regulator decides."""

    @property
    def zone_ids(self) -> tuple[str, ...]:
        """The identifier of each zone."""

    def draw(self, purpose: str, name: str) -> float:
        """Return this year's uniform draw for one purpose and one agent."""

    def expected_size(self, point: EntryPoint) -> float:
        """Return the students that a new charter would have on average, were it open now."""

    def exit_scale(self, school: Profile) -> float:
        """Return the factor by which a change in the number of children moves an exit threshold."""

    def voucher_seats(self, school: Profile) -> float:
        """Return the size up to which a private school takes the children whom vouchers bring."""

    def district_at(self, lat: float, lon: float) -> District:
        """Return the district that pays for the children who live there."""

    def options_of(self, chooser: Chooser) -> list[Option]:
        """Return the schools on offer to a child, the likeliest first."""

    def utility_terms(self, chooser: Chooser, school_id: str) -> dict[str, float]:
        """Return each term of a school's utility to a child."""

    def home_terms(self, zone: int, group: int) -> dict[str, float]:
        """Return the dollars that add up to a zone's pull on a family that looks for a home."""

    def position_of(self, agent: CityAgent) -> tuple[float, float]:
        """Return the miles east and north of the city's centre at which an agent is."""

    def overrule(self, applicant: CharterApplicant, approved: bool) -> None:
        """Change the regulator's decision on an application."""

    def is_open(self, school: School) -> bool:
        """Return whether a school is in the market."""

    def withdraw(self, agent: CityAgent) -> None:
        """Take an agent out of the state."""


class CityAgent(Agent[Market]):
    """An agent of the city model. Its attributes are views of the model's state."""

    @classmethod
    def unlisted(cls, market: Market, **fields: object) -> Self:
        """Return an agent that Mesa does not list yet, without running its constructor."""
        agent = cls.__new__(cls)
        vars(agent).update(fields, market=market, model=market, unique_id=None)
        return agent

    @property
    def pos(self) -> tuple[float, float]:
        """Where it is, in miles east and north of the city's centre."""
        return self.market.position_of(self)

    @pos.setter
    def pos(self, value: object) -> None:
        # Mesa sets None on a new agent, and its spaces set the position that they are given.
        if value is not None and value != self.pos:
            raise InputError(
                "An agent's pos follows from where it is in the city.",
                "Set a household's zone, or move a school with the policy change_school.",
            )

    def remove(self) -> None:
        """Take the agent out of the model, and so out of the market."""
        self.market.withdraw(self)
        super().remove()
