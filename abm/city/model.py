"""The entry, choice and closing game of Ferreyra and Kosenok (2016), section 4."""

import math

import networkx as nx
import numpy as np
from scipy.special import expit, ndtri

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.competition import competition_graph
from schoolmarket.abm.city.choice.options import options
from schoolmarket.abm.city.choice.solver import MarketSolver, Transfer
from schoolmarket.abm.city.money.districts import Districts
from schoolmarket.abm.city.people.households import Attendance, Groups, Individuals
from schoolmarket.abm.city.results.year import Event, YearResults, sum_up_year
from schoolmarket.abm.city.supply.exit_game import enrolment_in, solve_exits
from schoolmarket.abm.city.supply.founding import average_entrant
from schoolmarket.abm.city.supply.registry import SchoolRegistry
from schoolmarket.abm.extensions import Extensions
from schoolmarket.abm.kernels.jit import keep_freed_memory
from schoolmarket.abm.staged_model import StagedModel, stage
from schoolmarket.abm.streams import RandomStreams, key_of
from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.district import District
from schoolmarket.agents.household import Option
from schoolmarket.agents.regulator import Regulator, approve_on_profit, close_failing
from schoolmarket.agents.rules import Rules, Schedule
from schoolmarket.agents.schools import (
    FIXED_COST,
    TOO_FEW,
    CharterSchool,
    PrivateSchool,
    School,
    too_few_students,
)
from schoolmarket.agents.vocabulary import Sector


def standing_rules(city: CalibratedCity) -> Rules:
    """The paper's rules, before any policy."""
    closing = close_failing if city.charters_close else None
    return Rules(approve_on_profit, closing, (too_few_students,), city.exit_game)


class CitySimulation(StagedModel):
    """A city's school market. Building it plays the base year, and each `step` plays one more."""

    STAGES = ("apply", "relocate", "exit", "choose", "approve", "review")

    def __init__(
        self,
        city: CalibratedCity,
        *,
        seed: int = 0,
        replication: int = 0,
        schedule: Schedule | None = None,
        before_entry: bool = False,
        extensions: Extensions | None = None,
    ) -> None:
        super().__init__(
            city.base_year, (), seed=seed, replication=replication, extensions=extensions
        )
        keep_freed_memory()
        self.city, self.behaviour, self.streams = (
            city,
            city.behaviour,
            RandomStreams(seed, replication),
        )
        self._schedule = schedule
        self.history: list[YearResults] = []
        self.applicants: list[CharterApplicant] = []
        self.attendance: list[Attendance] = []
        self.pending_closures: dict[CharterSchool, str] = {}  # open until the school year ends
        self._shut_by_policy: list[School] = []
        self._first_event = self._approximated = 0

        self.regulator = Regulator(self)
        self.households = (
            Groups(self, city)
            if city.households == "groups"
            else Individuals(self, city, self.streams)
        )
        self.clearing, self.districts = MarketSolver(city), Districts(self, city)
        profiles = [
            profile
            for profile in city.schools
            if not (before_entry and profile.sector is Sector.CHARTER)
            or profile.opened != self.base_year
        ]
        self.register = SchoolRegistry(
            self, city, self.streams, self.clearing, self.districts, profiles
        )
        if before_entry:
            self._choose_base_year_entrants()
        self.play_base_year()

    @stage
    def apply(self) -> None:
        """Founders apply to open charters next fall."""
        self._take_applications()

    @stage
    def relocate(self) -> None:
        """Charters move when a site comes free. The base year's sites are the observed ones."""
        if self.year == self.base_year:
            return
        solved = set(self.roster)
        for school in filter(solved.__contains__, self.register.charters):
            sites, chances = self.city.move_chances[school.profile.area.name]
            site = school.choose_site(chances)
            if site is not None and sites[site].market == school.profile.market:
                self.register.move(school, sites[site])

    @stage
    def exit(self) -> None:
        """Public and private schools that foresee too few students close."""
        self.clearing.clear(self.schools.values(), self.rules.vouchers)
        leaving = [(s, reason) for s in self.schools.values() if (reason := s.reason_to_exit())]
        for school, reason in leaving:
            self.register.close(school, reason)
        self._shut_by_policy += [school for school, reason in leaving if reason != TOO_FEW]
        self._approximated = 0
        if self.rules.exit_game and self.year > self.base_year:
            self._play_exit_game()

    @stage
    def choose(self) -> None:
        """Households choose schools, with beliefs about peers that turn out right."""
        self.clearing.clear(self.schools.values(), self.rules.vouchers)
        self.attendance = self.households.attend(self.clearing, self.year)
        for roster, attendance in zip(self.clearing.rosters, self.attendance, strict=True):
            sizes = attendance.students.sum(axis=(1, 2)).tolist()
            for school, size in zip(roster, sizes, strict=True):
                school.students, school.past_students[self.year] = size, school.expected_students
        self._sit_tests()
        self.districts.settle(self.clearing.rosters, (each.flows for each in self.attendance))

    @stage
    def approve(self) -> None:
        """The regulator decides on the applications."""
        self._decide_applications()

    @stage
    def review(self) -> None:
        """The regulator closes failing charters."""
        self.pending_closures = self.regulator.review(self.register.charters)
        for school, reason in self.pending_closures.items():
            self.register.log("closed", school, reason)

    def begin_year(self) -> None:
        self._first_event = len(self.events)
        self.clearing.populations = self.city.populations_in(self.year)
        self._read_rules()
        for school in self.pending_closures:
            self.register.remove(school)
        self.pending_closures = {}
        for applicant in self.applicants:
            if applicant.approved:
                self.register.open_charter(applicant)
            applicant.remove()
        self._shut_by_policy = self.register.apply_rules(self.rules)
        if self.year > self.base_year:
            self.households.grow_up(self.year)

    def end_year(self) -> None:
        books = sum_up_year(
            self.city,
            self.year,
            self.roster,
            self.clearing.choices,
            self.clearing.uncapped(),
            self.attendance,
            self.events[self._first_event :],
            self.districts.members,
        )
        books.metrics["exits_approximated"] = float(self._approximated)
        self.history.append(books)

    @property
    def schools(self) -> dict[str, School]:
        """The open schools, by identifier."""
        return self.register.schools

    @property
    def roster(self) -> list[School]:
        """The schools of the latest equilibrium, market by market."""
        return [school for roster in self.clearing.rosters for school in roster]

    @property
    def events(self) -> list[Event]:
        return self.register.events

    @property
    def metrics(self) -> dict[str, float]:
        """Those of the last whole year."""
        return self.history[-1].metrics

    def competition_graph(self) -> nx.DiGraph:
        """`graph[a][b]["weight"]` is the share of a's students who would go to b if a closed."""
        return competition_graph(self.clearing.choices)

    def transfers(self) -> list[Transfer]:
        """Where the students of the schools that policies closed this year have gone."""
        return list(self.clearing.transfers(self._shut_by_policy))

    # What agents see: the Market protocol.

    def forecast(self, applicant: CharterApplicant) -> float:
        return self.clearing.expected_size(average_entrant(self.city, applicant.point))

    def district_at(self, lat: float, lon: float) -> District:
        return self.districts.at(lat, lon)

    def options(self, zone: int, grade: int, kind: int, ceiling: float | None) -> list[Option]:
        market, place = self.city.zone_homes[zone]
        solved = self.clearing.equilibria[market]
        return options(solved.choices, solved.beliefs, place, grade, kind, ceiling)

    def _read_rules(self) -> None:
        standing = standing_rules(self.city)
        self.rules, self.next_rules = (
            self._schedule(year, standing) if self._schedule else standing
            for year in (self.year, self.year + 1)
        )

    def _take_applications(self) -> None:
        city, rules = self.city, self.next_rules
        draws = self.streams.uniforms("application", city.entry_keys, self.year)
        # Nearly all draws are too high for any rules to bring in, and need no closer look.
        most = math.prod(max(1.0, rate.factor) for rate in rules.application_rates)
        self.applicants = [
            CharterApplicant(self, city.entry_points[place])
            for place in np.flatnonzero(draws <= most * city.entry_chances)
            if draws[place] < CharterApplicant.chance_of_applying(city.entry_points[place], rules)
        ]
        for applicant in self.applicants:
            self.register.log("applied", applicant)

    def _play_exit_game(self) -> None:
        self.clearing.clear(self.schools.values(), self.rules.vouchers)
        for roster, solved in zip(
            self.clearing.rosters, self.clearing.equilibria.values(), strict=True
        ):
            costs = [s.students_needed() if isinstance(s, PrivateSchool) else 0.0 for s in roster]
            exits = solve_exits(enrolment_in(solved), np.array(costs))
            self._approximated += exits.approximated
            for index in sorted(exits.closed):
                self.register.close(roster[index], FIXED_COST)

    def _decide_applications(self) -> None:
        self.regulator.approve(self.applicants, len(self.register.charters))
        for applicant in self.applicants:
            self.register.log("approved" if applicant.approved else "rejected", applicant)

    def _choose_base_year_entrants(self) -> None:
        """The decisions of the year before the base year, as in the paper's Table 14."""
        self._read_rules()
        self._take_applications()
        self.clearing.clear(self.schools.values(), self.rules.vouchers)
        self.districts.settle(self.clearing.rosters, (each.flows for each in self.clearing.choices))
        self._decide_applications()

    def _sit_tests(self) -> None:
        """Equation 16. A school's observed base-year rate already holds that year's noise."""
        schools, scores = list(self.schools.values()), self.behaviour.scores
        profiles = [school.profile for school in schools]
        keys = np.array([key_of(school.school_id) for school in schools], np.int64)
        noise = scores.noise * ndtri(self.streams.uniforms("test", keys, self.year))
        noise[[self.year in profile.observed for profile in profiles]] = 0.0
        mix = np.array([school.mix for school in schools]).reshape(-1, 3)
        productivity = [profile.productivity for profile in profiles]
        rates = 100 * expit(School.log_odds(scores, profiles, mix) + productivity + noise)
        for school, rate in zip(schools, rates.tolist(), strict=True):
            school.proficiency = rate
