"""The entry, choice and closing game of Ferreyra and Kosenok (2016), section 4."""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx

from schoolmarket.abm.city import saving
from schoolmarket.abm.city.calibrated import CalibratedCity, same_values
from schoolmarket.abm.city.choice.additions import NO_ADDITIONS, Additions, check_names
from schoolmarket.abm.city.choice.choice_set import SchoolAttributes
from schoolmarket.abm.city.choice.competition import competition_graph
from schoolmarket.abm.city.choice.options import ChildView
from schoolmarket.abm.city.choice.terms import Term
from schoolmarket.abm.city.cohorts.shocks import shock_appeal
from schoolmarket.abm.city.events import Event
from schoolmarket.abm.city.housing.stages import move_house, weigh_homes
from schoolmarket.abm.city.listing import LazilyListedModel
from schoolmarket.abm.city.money.districts import Districts, settle_ledgers
from schoolmarket.abm.city.money.spending import spend
from schoolmarket.abm.city.people.attendance import Attendance, Transfer
from schoolmarket.abm.city.people.groups import Groups
from schoolmarket.abm.city.people.individuals import Individuals
from schoolmarket.abm.city.people.transfers import transfers
from schoolmarket.abm.city.people.trend import Demography
from schoolmarket.abm.city.positions import position_of
from schoolmarket.abm.city.results.metrics import YearResults
from schoolmarket.abm.city.results.year import sum_up_year
from schoolmarket.abm.city.solver import MarketSolver
from schoolmarket.abm.city.state import CityState
from schoolmarket.abm.city.supply import decline
from schoolmarket.abm.city.supply.applications import Applications
from schoolmarket.abm.city.supply.effort import choose_efforts
from schoolmarket.abm.city.supply.exits import let_schools_exit
from schoolmarket.abm.city.supply.private_entry import expand_private_schools
from schoolmarket.abm.city.supply.private_exit import play_exit_game
from schoolmarket.abm.city.supply.registry import OpenSchools, SchoolRegistry
from schoolmarket.abm.city.supply.relocation import relocate_charters
from schoolmarket.abm.city.supply.scores import sit_tests
from schoolmarket.abm.city.vouchers.limits import voucher_seats
from schoolmarket.abm.city.zoning.orders import as_zoned
from schoolmarket.abm.extensions import Extensions
from schoolmarket.abm.kernels.jit import keep_freed_memory
from schoolmarket.abm.staged_model import stage
from schoolmarket.abm.stages import Stage
from schoolmarket.agents import checks
from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.district import District
from schoolmarket.agents.family import Family
from schoolmarket.agents.market import Chooser, CityAgent, Option
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.regulator import Regulator, approve_on_profit, close_failing
from schoolmarket.agents.rules import Rules, Schedule
from schoolmarket.agents.schools import (
    CharterSchool,
    PrivateSchool,
    PublicSchool,
    School,
    too_few_students,
)
from schoolmarket.agents.state import EntryPoint, SchoolState
from schoolmarket.agents.vocabulary import Sector
from schoolmarket.errors import InputError

_RESOLUTIONS: dict[str, Any] = {"groups": Groups, "individual": Individuals}
_OTHER_AGENTS = (PublicSchool, PrivateSchool, CharterSchool, CharterApplicant, Regulator, District)
_SAVED_WITH_STATE = {"steps", "running", "_last_unique_id", "_rules_set", "lists_every_agent"}


def standing_rules(city: CalibratedCity) -> Rules:
    """Return the paper's rules, before any policy."""
    closing = close_failing if city.charters_close else None
    return Rules(approve_on_profit, closing, (too_few_students,), city.exit_game)


def check_extensions(city: CalibratedCity, extensions: Extensions, terms: Sequence[Term]) -> None:
    """Refuse additions that a model of this city could not use, before any model is built."""
    for name, resolution in _RESOLUTIONS.items():
        for own in extensions.agents:
            if name != city.households and issubclass(own, resolution.agent_class):
                raise InputError(
                    f"{own.__name__} replaces {resolution.agent_class.__name__}, of which there "
                    f'are none under households="{city.households}".',
                    f'Set the parameter households="{name}".',
                )
    check_names(terms)


class CitySimulation(LazilyListedModel):
    """A calibrated city, played year by year. `sm.CityModel` builds one from a scenario.

    Attributes:
        city: What was read and fitted. It never changes.
        state: All that does change. Read and write it through the agents.
        households: Its `members` are the household agents.
        regulator: The `Regulator`, or None once it is removed.
        districts: Its `members` are the `District` agents.
    """

    STAGES = ("apply", "relocate", "exit", "choose", "approve", "review")
    MECHANISMS = (
        Stage(expand_private_schools, name="private_entry", after="relocate", joined=True),
        Stage(shock_appeal, name="shocks", after="relocate", joined=True),
        Stage(play_exit_game, name="exit_game", after="exit", joined=True),
        Stage(choose_efforts, name="effort", after="choose", joined=True),
        Stage(settle_ledgers, name="ledgers", after="choose", joined=True),
        Stage(spend, name="spending", after="choose", joined=True),
        Stage(sit_tests, name="test", after="choose", joined=True),
        Stage(move_house, after="relocate", joined=True),
        Stage(weigh_homes, after="choose", joined=True),
    )

    def __init__(
        self,
        city: CalibratedCity,
        *,
        seed: int = 0,
        replication: int = 0,
        schedule: Schedule | None = None,
        before_entry: bool = False,
        extensions: Extensions | None = None,
        terms: Sequence[Term] = (),
    ) -> None:
        given = set(vars(self))
        check_extensions(city, extensions or Extensions(), terms)
        resolution = _RESOLUTIONS[city.households]
        super().__init__(
            city.base_year,
            (resolution.agent_class, *_OTHER_AGENTS),
            seed=seed,
            replication=replication,
            extensions=extensions,
        )
        keep_freed_memory()
        self.city = city
        self.behaviour = city.behaviour
        self.terms = tuple(terms)
        self._schedule = schedule
        self._rules_by_year: dict[int, Rules] = {}
        self._rules_set: dict[int, Rules] = {}
        self.demography = Demography(city, self.streams, self.rules_in)
        self.state = CityState.at_start(city, self.clock, resolution.first_table(city))
        self.solver = MarketSolver(city, self.state.markets)
        self.registry = SchoolRegistry(self)
        self.applications = Applications(self)
        self.households: Groups | Individuals = resolution(self, self.state.households)
        self.regulator: Regulator | None = None
        self.districts = Districts(self)
        self._own_attributes = (
            {*vars(self), "_own_attributes", "_last_year", "_parameters"}
            - given
            - _SAVED_WITH_STATE
        )

        self.regulator = self.agent_class(Regulator)(self)
        self.households.populate()
        self.districts.populate()
        for profile in city.schools:
            is_entrant = profile.sector is Sector.CHARTER and profile.opened == self.base_year
            if not (before_entry and is_entrant):
                self.registry.add(SchoolState.as_observed(profile, self.base_year))
        if before_entry:
            self._choose_base_year_entrants()
        self.play_base_year()
        self._try_additions()

    # The stages of a year.

    def begin_year(self) -> None:
        """Children grow up, last year's decisions take effect, and then this year's rules."""
        if self.year > self.base_year:
            self.households.grow_up()
        self.registry.carry_out_closures()
        self.applications.open_approved()
        if self.rules.openings:
            self._face_families()
        self.registry.apply_rules(self.rules)

    @stage
    def apply(self) -> None:
        """Founders apply to open charters next fall."""
        self.applications.take()

    @stage
    def relocate(self) -> None:
        """Charters move when a site comes free. The base year's sites are the observed ones."""
        relocate_charters(self)

    @stage
    def exit(self) -> None:
        """Public and private schools that foresee too few students close."""
        self.solve_markets()
        let_schools_exit(self)

    @stage
    def choose(self) -> None:
        """Households choose schools, with beliefs about peers that turn out right."""
        state = self.state
        year = self.year
        self.solve_markets()
        state.shut_before_choice = state.shut_since_choice
        state.shut_since_choice = []
        state.attendance = self.households.attend()
        state.attendance_year = year
        for roster, attendance in zip(self.solver.rosters, state.attendance, strict=True):
            sizes = attendance.students.sum(axis=(1, 2)).tolist()
            for school, size in zip(roster, sizes, strict=True):
                school.enrol(size, year, is_base_year=year == self.base_year)

    @stage
    def approve(self) -> None:
        """The regulator decides on the applications."""
        self.applications.decide()

    @stage
    def review(self) -> None:
        """The regulator closes failing charters, which stay open until the school year ends."""
        if self.regulator:
            self.registry.schedule_closures(self.regulator.review(self.registry.charters))

    def end_year(self) -> None:
        """Sum up the year."""
        self.state.history.append(sum_up_year(self.city, self.state, self.solver.uncapped()))

    def solve_markets(self) -> None:
        """Bring every school's `expected_students` and `mix` up to date with the state."""
        self._face_families()
        self.state.markets.vouchers = self.rules.vouchers
        self.state.markets.voucher_terms = self.rules.voucher_terms
        self.solver.clear(self.state.schools.values())

    # What users read.

    @property
    def schools(self) -> Mapping[str, School]:
        """The open schools, by identifier."""
        return OpenSchools(self.registry)

    @property
    def applicants(self) -> list[CharterApplicant]:
        """This year's applicants."""
        return list(self.applications.applicants.values())

    @property
    def pending_closures(self) -> dict[School, str]:
        """The charters that close when the school year ends, each with the reason."""
        return {self.schools[name]: why for name, why in self.state.pending_closures.items()}

    @property
    def roster(self) -> list[School]:
        """The schools of the latest equilibrium, market by market."""
        return [self.registry.view_of(each) for roster in self.solver.rosters for each in roster]

    @property
    def attendance(self) -> list[Attendance]:
        """For each market, who went where in the latest fall. Its schools are as in `roster`."""
        return self.state.attendance

    @property
    def events(self) -> list[Event]:
        """Every application, decision, opening, move and closing so far."""
        return self.state.events

    @property
    def history(self) -> list[YearResults]:
        """The results of each whole year, from the base year on."""
        return self.state.history

    @property
    def metrics(self) -> dict[str, float]:
        """The metrics of the last whole year, by name; empty until the base year is over."""
        return self.history[-1].metrics if self.history else {}

    @property
    def rules(self) -> Rules:
        """The rules in force this fall. Setting them replaces them for this year only."""
        return self.rules_in(self.clock.year)

    @rules.setter
    def rules(self, rules: Rules) -> None:
        self._set_rules(self.year, rules)

    @property
    def next_rules(self) -> Rules:
        """The rules of next fall, under which the regulator decides."""
        return self.rules_in(self.clock.year + 1)

    @next_rules.setter
    def next_rules(self, rules: Rules) -> None:
        self._set_rules(self.year + 1, rules)

    def rules_in(self, year: int) -> Rules:
        """Return the rules of a fall.

        Args:
            year: The year of that fall.

        Returns:
            The standing rules as the policies change them, or any that were set in their place.
        """
        rules = self._rules_set.get(year) or self._rules_by_year.get(year)
        if rules is None:
            standing = standing_rules(self.city)
            rules = self._schedule(year, standing) if self._schedule else standing
            self._rules_by_year[year] = rules
        return rules

    def competition_graph(self) -> nx.DiGraph:
        """Return who competes with whom, at fixed peers.

        Returns:
            A graph in which `graph[a][b]["weight"]` is the share of a's students who would go to
            b if a closed.
        """
        return competition_graph(
            [each.long_run.choices for each in self.solver.equilibria.values()]
        )

    def transfers(self) -> list[Transfer]:
        """Return where the students went whose schools were shut by a policy or removed.

        Returns:
            For the latest fall, a `from_school`, `to_school`, `students` and `extra_miles` each.
        """
        return list(transfers(self.solver, self.attendance, self.state.shut_before_choice))

    def options(
        self, zone: int, grade: int, kind: int, ceiling: float | None = None
    ) -> list[Option]:
        """Return the schools on offer to a child, the likeliest first.

        Args:
            zone: A place in the city's list of zones.
            grade: From 0, for kindergarten, to 12.
            kind: The child's group, from 0 to 5.
            ceiling: The most tuition that it can pay; None averages over the zone's incomes.

        Returns:
            An option for each school, and one for attending none.
        """
        chooser = Chooser(
            checks.index(zone, "zone", len(self.city.zone_ids)),
            checks.index(grade, "grade", len(self.city.grades)),
            checks.index(kind, "kind", len(self.city.groups)),
            ceiling,
        )
        return self.options_of(chooser)

    def save_state(self) -> saving.SavedState:
        """Return a copy of the state, with the attributes that you gave the model or its agents.

        Returns:
            What `restore_state` takes. It can be pickled, for this version of schoolmarket.

        Example:
            ```python
            saved = model.save_state()
            model.schools["P001"].remove()
            model.step()
            model.restore_state(saved)  # P001 is open again
            ```
        """
        return saving.save(self)

    def restore_state(self, saved: saving.SavedState) -> None:
        """Go back, or forward, to a saved state. The model keeps its own seed and policies.

        Args:
            saved: What `save_state` returned, for this model or another of the same city.
        """
        if self._is_playing:
            raise InputError("A stage cannot restore its own model.", "Restore between stages.")
        saving.restore(self, saved)

    def added_attributes(self) -> dict[str, Any]:
        """Return the model's attributes that are saved beside its state."""
        return {name: each for name, each in vars(self).items() if name not in self._own_attributes}

    # What agents see: the Market protocol.

    @property
    def zone_ids(self) -> tuple[str, ...]:
        return self.city.zone_ids

    def expected_size(self, point: EntryPoint) -> float:
        self._check_solved()
        return self.solver.expected_size(point)

    def exit_scale(self, school: Profile) -> float:
        return decline.exit_scale(self.city, self.state.markets.populations, school)

    def voucher_seats(self, school: Profile) -> float:
        return voucher_seats(self.city, school)

    def district_at(self, lat: float, lon: float) -> District:
        return self.districts.at(lat, lon)

    def child_view(self, chooser: Chooser) -> ChildView:
        self._check_solved()
        solved = self.solver.equilibria[int(self.city.zone_markets[chooser.zone])]
        return ChildView(self.city, solved, chooser)

    def options_of(self, chooser: Chooser) -> list[Option]:
        return self.child_view(chooser).options()

    def utility_terms(self, chooser: Chooser, school_id: str) -> dict[str, float]:
        return self.child_view(chooser).utility_terms(school_id)

    def home_terms(self, zone: int, group: int) -> dict[str, float]:
        return self.state.housing.summer.terms(zone, group) if self.state.housing else {}

    def position_of(self, agent: CityAgent) -> tuple[float, float]:
        return position_of(self.city, agent)

    def overrule(self, applicant: CharterApplicant, approved: bool) -> None:
        self.applications.record(applicant, approved)

    def is_open(self, school: School) -> bool:
        return self.state.schools.get(school.school_id) is school._state

    def withdraw(self, agent: CityAgent) -> None:
        if isinstance(agent, Family):
            if self.households.agents.get(agent._row) is agent:
                del self.households.agents[agent._row]
                self.households.table.is_present[agent._row] = False
        elif isinstance(agent, School):
            self.registry.withdraw(agent)
        elif isinstance(agent, CharterApplicant):
            self.applications.withdraw(agent)
        elif agent is self.regulator:
            self.regulator = None

    def _unlisted_agents(self) -> Sequence[Family]:
        return self.households.unlisted if hasattr(self, "households") else ()  # still being built

    def _set_rules(self, year: int, rules: object) -> None:
        if not isinstance(rules, Rules):
            raise InputError(
                f"{rules!r:.60} is not a set of rules.", "Use model.rules.replace(...)."
            )
        self._rules_set[year] = rules

    def _check_solved(self) -> None:
        """In the base year's first stages no market has been solved yet."""
        if not self.solver.equilibria:
            self.solve_markets()

    def _face_families(self) -> None:
        """Tell the solver who the families now are, and what the scenario adds to their tastes."""
        markets = self.state.markets
        markets.year = self.year
        markets.receivers = {}
        for closed, receiver in self.rules.mergers:
            markets.receivers.setdefault(closed, []).append(receiver)
        populations = [as_zoned(each, self.rules) for each in self.households.populations()]
        markets.populations = tuple(
            last if same_values(last, now) else now
            for last, now in zip(markets.populations, populations, strict=True)
        )
        markets.additions = (
            self._additions(self.year) if self.year > self.base_year else NO_ADDITIONS
        )

    def _additions(self, year: int) -> Additions:
        family = self.agent_class(self.households.agent_class)
        return Additions(self.terms, family, year, SchoolAttributes(self.registry.schools))

    def _try_additions(self) -> None:
        """A term that does not work should say so now, and not in the middle of next year."""
        if additions := self._additions(self.year + 1):
            trial = MarketSolver(self.city)
            trial.state.populations = self.state.markets.populations
            trial.state.additions = additions
            for market, solved in self.solver.equilibria.items():
                trial.choice_model(market, solved.model.schools)

    def _choose_base_year_entrants(self) -> None:
        """The decisions of the year before the base year, as in the paper's Table 14."""
        self.applications.take()
        self.solve_markets()
        self.districts.settle(choices.flows for choices in self.solver.choices)
        self.applications.decide()

    # Earlier names, which programs may use.
    setup = property(lambda self: self.city)
    luck = property(lambda self: self.streams)
    register = property(lambda self: self.registry)
    clearing = property(lambda self: self.solver)
    condemned = pending_closures
