"""Everything about a city that changes as it is played."""

from dataclasses import dataclass, field

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.cohorts.steady import first_stock
from schoolmarket.abm.city.events import Event
from schoolmarket.abm.city.housing.state import HousingState
from schoolmarket.abm.city.money.spending_effect import ClassGains
from schoolmarket.abm.city.people.attendance import Attendance
from schoolmarket.abm.city.results.metrics import YearResults
from schoolmarket.abm.city.solver import MarketState
from schoolmarket.agents.clock import Clock
from schoolmarket.agents.state import (
    ApplicantState,
    ChildTable,
    DistrictState,
    GroupTable,
    SchoolState,
)


@dataclass(eq=False)
class CityState:
    """Who lives where, who attends where, and each school's attributes.

    It is plain data, and refers to no agent and no model. Agents are views of its parts.
    """

    clock: Clock
    households: GroupTable | ChildTable
    markets: MarketState
    districts: list[DistrictState]
    schools: dict[str, SchoolState] = field(default_factory=dict)  # the open ones
    suspended: dict[str, SchoolState] = field(default_factory=dict)  # shut while the rules say so
    ordered: set[str] = field(default_factory=set)  # open while the rules say so
    pending_closures: dict[str, str] = field(default_factory=dict)  # reasons; open until summer
    shut_since_choice: list[SchoolState] = field(default_factory=list)
    shut_before_choice: list[SchoolState] = field(default_factory=list)  # their children have moved
    applicants: dict[str, ApplicantState] = field(default_factory=dict)
    attendance: list[Attendance] = field(default_factory=list)  # by market
    attendance_year: int | None = None
    exits_approximated: int = 0
    first_efforts: dict[str, float] = field(default_factory=dict)  # these outlast a suspension
    class_gains: dict[int, ClassGains] = field(default_factory=dict)  # by market
    housing: HousingState | None = None  # None if nobody can move house
    induced_entrants: set[str] = field(default_factory=set)  # private, opened for unmet demand
    events: list[Event] = field(default_factory=list)
    history: list[YearResults] = field(default_factory=list)

    @classmethod
    def at_start(
        cls, city: CalibratedCity, clock: Clock, households: GroupTable | ChildTable
    ) -> "CityState":
        """Return the state before the base year, with no school open yet."""
        districts = [DistrictState(name) for name in city.districts.names]
        markets = MarketState(city.populations)
        if city.dynamics:
            markets.stocks = [first_stock(city, market) for market in range(len(city.populations))]
        housing = HousingState.at_start(city) if city.mechanisms.housing else None
        return cls(clock, households, markets, districts, housing=housing)

    def events_in(self, year: int) -> list[Event]:
        """Return the events of a recent year."""
        first = len(self.events)
        while first and self.events[first - 1].year >= year:
            first -= 1
        return [event for event in self.events[first:] if event.year == year]
