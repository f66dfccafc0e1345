"""The entry, choice and closing game of Ferreyra and Kosenok (2016), section 4."""

import math

import networkx as nx
import numpy as np
from scipy.special import expit, ndtri

from schoolmarket.abm.city.books import Books, Event, close_books
from schoolmarket.abm.city.clearing import Clearing, Transfer
from schoolmarket.abm.city.competition import competition_graph
from schoolmarket.abm.city.exit_game import enrolment_in, solve_exits
from schoolmarket.abm.city.finance import Districts
from schoolmarket.abm.city.founding import average_entrant
from schoolmarket.abm.city.households import Attendance, Groups, Individuals
from schoolmarket.abm.city.inputs import Setup
from schoolmarket.abm.city.options import options
from schoolmarket.abm.city.register import Register
from schoolmarket.abm.kernels.jit import keep_freed_memory
from schoolmarket.abm.luck import Luck, key_of
from schoolmarket.abm.stages import StagedModel, stage
from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.district import District
from schoolmarket.agents.household import Option
from schoolmarket.agents.regulator import Regulator, approve_on_profit, close_failing
from schoolmarket.agents.rules import Lawmaker, Rules
from schoolmarket.agents.schools import (
    FIXED_COST,
    TOO_FEW,
    CharterSchool,
    PrivateSchool,
    School,
    too_few_students,
)
from schoolmarket.agents.vocabulary import Sector


def standing_rules(setup: Setup) -> Rules:
    """The paper's rules, before any policy."""
    closing = close_failing if setup.charters_close else None
    return Rules(approve_on_profit, closing, (too_few_students,), setup.exit_game)


class CityModel(StagedModel):
    """A city's school market. Building it plays the base year, and each `step` plays one more."""

    STAGES = ("apply", "relocate", "exit", "choose", "approve", "review")

    def __init__(
        self,
        setup: Setup,
        *,
        seed: int = 0,
        replication: int = 0,
        lawmaker: Lawmaker | None = None,
        before_entry: bool = False,
    ) -> None:
        super().__init__(seed)
        keep_freed_memory()
        self.setup, self.behaviour, self.luck = setup, setup.behaviour, Luck(seed, replication)
        self.year = self.base_year = setup.base_year
        self._lawmaker = lawmaker
        self.history: list[Books] = []
        self.applicants: list[CharterApplicant] = []
        self.attendance: list[Attendance] = []
        self.condemned: dict[CharterSchool, str] = {}  # open until the school year ends
        self._shut_by_policy: list[School] = []
        self._first_event = self._approximated = 0

        self.regulator = Regulator(self)
        self.households = (
            Groups(self, setup)
            if setup.households == "groups"
            else Individuals(self, setup, self.luck)
        )
        self.clearing, self.districts = Clearing(setup), Districts(self, setup)
        profiles = [
            profile
            for profile in setup.schools
            if not (before_entry and profile.sector is Sector.CHARTER)
            or profile.opened != self.base_year
        ]
        self.register = Register(self, setup, self.luck, self.clearing, self.districts, profiles)
        self.year -= 1
        if before_entry:
            self._choose_base_year_entrants()
        self.step()

    def step(self) -> None:
        """Play a year, or the rest of one."""
        self.apply()
        self.relocate()
        self.exit()
        self.choose()
        self.approve()
        self.review()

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
            sites, chances = self.setup.move_chances[school.profile.area.name]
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
        self.condemned = self.regulator.review(self.register.charters)
        for school, reason in self.condemned.items():
            self.register.log("closed", school, reason)

    def begin_year(self) -> None:
        self.year += 1
        self._first_event = len(self.events)
        self.clearing.populations = self.setup.populations_in(self.year)
        self._read_rules()
        for school in self.condemned:
            self.register.remove(school)
        self.condemned = {}
        for applicant in self.applicants:
            if applicant.approved:
                self.register.open_charter(applicant)
            applicant.remove()
        self._shut_by_policy = self.register.obey(self.rules)
        if self.year > self.base_year:
            self.households.grow_up(self.year)

    def end_year(self) -> None:
        books = close_books(
            self.setup,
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

    def draw(self, purpose: str, name: str) -> float:
        return self.luck.uniform(purpose, name, self.year)

    def forecast(self, applicant: CharterApplicant) -> float:
        return self.clearing.expected_size(average_entrant(self.setup, applicant.point))

    def district_at(self, lat: float, lon: float) -> District:
        return self.districts.at(lat, lon)

    def options(self, zone: int, grade: int, kind: int, ceiling: float | None) -> list[Option]:
        market, place = self.setup.zone_homes[zone]
        solved = self.clearing.equilibria[market]
        return options(solved.choices, solved.beliefs, place, grade, kind, ceiling)

    def _read_rules(self) -> None:
        standing = standing_rules(self.setup)
        self.rules, self.next_rules = (
            self._lawmaker(year, standing) if self._lawmaker else standing
            for year in (self.year, self.year + 1)
        )

    def _take_applications(self) -> None:
        setup, rules = self.setup, self.next_rules
        draws = self.luck.uniforms("application", setup.entry_keys, self.year)
        # Nearly all draws are too high for any rules to bring in, and need no closer look.
        most = math.prod(max(1.0, rate.factor) for rate in rules.application_rates)
        self.applicants = [
            CharterApplicant(self, setup.entry_points[place])
            for place in np.flatnonzero(draws <= most * setup.entry_chances)
            if draws[place] < CharterApplicant.chance_of_applying(setup.entry_points[place], rules)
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
        noise = scores.noise * ndtri(self.luck.uniforms("test", keys, self.year))
        noise[[self.year in profile.observed for profile in profiles]] = 0.0
        mix = np.array([school.mix for school in schools]).reshape(-1, 3)
        productivity = [profile.productivity for profile in profiles]
        rates = 100 * expit(School.log_odds(scores, profiles, mix) + productivity + noise)
        for school, rate in zip(schools, rates.tolist(), strict=True):
            school.proficiency = rate
