"""The parts of a city's state that agents are views of. They hold data and make no decisions."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from schoolmarket.agents.profile import Area, Profile
from schoolmarket.agents.vocabulary import Flags, Floats, Focus, Ints, Sector, Span, area_label

_LEVELS = {Span(0, 5): "Elementary", Span(6, 8): "Middle", Span(9, 12): "High"}
_FOCUS_WORDS = {
    Focus.CORE: "Prep",
    Focus.ARTS: "Arts",
    Focus.LANGUAGE: "Language",
    Focus.VOCATIONAL: "Career",
    Focus.OTHER: "Discovery",
}


class Effort(NamedTuple):
    """A public school's latest choice of effort, in Mehta's hours of homework."""

    exposure: float  # this fall's, which it answers next year
    known_exposure: float  # the one that it has answered
    best: float  # the hours that its payoff calls for
    hours: float  # those that it chose
    first: float  # those that its fitted productivity already holds
    gain: float  # standard deviations of its score, against `first`


class Spending(NamedTuple):
    """What spending has added to the scores of a school's students, in standard deviations."""

    dollars: float  # a student, this year against the base year
    brought: float  # from earlier years, here or elsewhere
    added: float  # by this year's dollars

    @property
    def gain(self) -> float:
        """The two together."""
        return self.brought + self.added


class Expansion(NamedTuple):
    """What a private school and its would-be imitators knew of last fall, and their luck."""

    seats: float  # up to which it took the children whom vouchers brought
    unmet: float  # the students more that it would have in the long run with ample seats
    unanswered: float  # those of them for whom no new school has opened seats
    entry_chance: float = 0.0
    entry_draw: float = math.nan


@dataclass(eq=False, slots=True)
class SchoolState:
    """One school, from its opening to its closing."""

    school_id: str
    sector: Sector
    own_profile: Profile  # as it would be with no policy
    profile: Profile  # with any change that the rules order
    mix: Floats  # [trait]
    past_students: dict[int, float]  # expected enrolment, by year
    expected_students: float = 0.0
    students: float = 0.0
    last_year_students: float = 0.0
    proficiency: float = math.nan
    drift: float = 0.0  # the lasting shocks to its appeal so far
    years_phasing_out: int = 0  # this one included
    effort: Effort | None = None  # None unless that mechanism is on, as is the next
    spending: Spending | None = None
    expansion: Expansion | None = None  # None unless private_entry is on
    foreseen_students: float = math.nan  # on which it last decided whether to shut

    @classmethod
    def of(cls, profile: Profile) -> "SchoolState":
        """Return the state of a school that nobody has chosen yet."""
        return cls(
            school_id=profile.school_id,
            sector=profile.sector,
            own_profile=profile,
            profile=profile,
            mix=profile.baseline_mix,
            past_students=dict(profile.observed),
        )

    @classmethod
    def as_observed(cls, profile: Profile, year: int) -> "SchoolState":
        """Return the state of a school with the students that it has in the data."""
        school = cls.of(profile)
        school.expected_students = profile.observed.get(year, 0.0)
        school.enrol(school.expected_students, year, is_base_year=True)
        return school

    @property
    def score_gain(self) -> float:
        """The standard deviations that effort and spending add to its students' scores."""
        from_effort = self.effort.gain if self.effort else 0.0
        return from_effort + (self.spending.gain if self.spending else 0.0)

    def enrol(self, students: float, year: int, *, is_base_year: bool) -> None:
        """Enter a fall's enrolment."""
        self.last_year_students = self.students
        if is_base_year:
            is_new = self.profile.opened == year or not self.profile.observed
            self.last_year_students = self.profile.observed.get(
                year - 1, 0.0 if is_new else students
            )
        self.students = students
        self.past_students[year] = self.expected_students


class EntryPoint(NamedTuple):
    """A charter that someone might found."""

    area: Area
    focus: Focus
    span: Span
    chance: float  # the paper's gamma: that its founder wants to, in a year

    @property
    def name(self) -> str:
        return f"{self.area.name}-{self.focus}-{self.span}"

    def school_name(self, year: int) -> str:
        """Return the name of the school that opens here in a year, which no other entrant has."""
        level = _LEVELS.get(self.span, self.span)
        return f"{area_label(self.area.name)} {_FOCUS_WORDS[self.focus]} {level} ({year})"


@dataclass(eq=False, slots=True)
class ApplicantState:
    """One of this year's applications."""

    school_id: str
    point: EntryPoint
    approved: bool | None = None
    school_name: str = ""


class Claims(NamedTuple):
    """What a year asks of a district, in dollars."""

    students: float  # in its own schools
    charter_tuition: float  # for the children who live in it
    grants: float  # extra funding that a policy gives its schools
    fixed_cost: float


class Ledger(NamedTuple):
    """One year, in whole cents: revenue + state_refund = charter_tuition + the two costs."""

    revenue: int
    state_refund: int
    charter_tuition: int
    fixed_cost: int
    variable_cost: int

    @property
    def spending(self) -> int:
        """On the district's own schools."""
        return self.fixed_cost + self.variable_cost


@dataclass(eq=False, slots=True)
class DistrictState:
    """One district's accounts. Each list has an entry a year."""

    name: str
    claims: list[Claims] = field(default_factory=list)
    ledgers: list[Ledger] = field(default_factory=list)
    tuition_rises: list[int] = field(default_factory=list)  # zero before any refund scheme


@dataclass(eq=False)
class GroupTable:
    """Households in groups. Row n is the group that began in zone n."""

    zone: Ints
    income: Floats  # the median
    children: Floats  # [row, grade, group]
    is_present: Flags


@dataclass(eq=False)
class ChildTable:
    """Every child who has lived in the city. A child's row is its identifier."""

    zone: Ints
    group: Ints
    grade: Ints
    income: Floats
    has_scholarship: Flags
    school_id: NDArray[np.object_]  # None for a child in no school
    chose_in: Ints  # under cohorts, the fall in which it last thought again, or -1
    is_present: Flags
    moved_from: Ints  # the zone that it would live in with no housing market, or -1 if it does
    unique_id: Ints  # kept for an agent that is created late; -1 if it was created at once
    # How the model last knew the children, so that it can tell what a user has changed.
    usual_income: Floats
    counted_cell: Ints  # a place in `surplus`
    surplus: Floats  # [grade, group, zone], the children that a user has added, less those taken

    @classmethod
    def empty(cls, cells: tuple[int, int, int]) -> "ChildTable":
        """Return a table with no rows, for a city with this many grades, groups and zones."""
        return cls(
            zone=np.empty(0, np.int64),
            group=np.empty(0, np.int64),
            grade=np.empty(0, np.int64),
            income=np.empty(0),
            has_scholarship=np.empty(0, bool),
            school_id=np.empty(0, object),
            chose_in=np.empty(0, np.int64),
            is_present=np.empty(0, bool),
            moved_from=np.empty(0, np.int64),
            unique_id=np.empty(0, np.int64),
            usual_income=np.empty(0),
            counted_cell=np.empty(0, np.int64),
            surplus=np.zeros(cells),
        )

    def append(self, **columns: NDArray[Any]) -> None:
        """Add rows at the end."""
        for name, values in columns.items():
            setattr(self, name, np.concatenate([getattr(self, name), values]))
