"""What the map's script is given. These are plain dictionaries, which travel as JSON."""

from typing import Literal, TypedDict

from schoolmarket.replay.closures import Closure

Point = tuple[float, float]


class Homes(TypedDict):
    """Each list has an entry for every home of the sample."""

    x: list[float]
    y: list[float]
    area: list[int]
    group: list[int]  # places in the ground's groups
    first_grade: list[int]


class Ground(TypedDict):
    """What is the same in every year."""

    base_year: int
    size: list[float]
    areas: list[tuple[str, str]]  # each one's name and path
    boundaries: dict[str, dict[str, str]]  # by grade and school, the base year's attendance areas
    homes: Homes
    weight: float  # the children that a dot stands for
    dot: float  # a school's radius, over the root of its students
    grades: tuple[str, ...]
    groups: list[str]
    reasons: list[str]  # for a change of school
    sectors: dict[str, str]  # and their colours


class SchoolMark(TypedDict):
    id: str
    name: str
    sector: str  # public, charter or private
    grades: str
    area: str
    at: Point
    # A school that is `gone` was not open last fall either; one that is `closing` has a last year.
    status: Literal["open", "closing", "closed", "gone"]
    reason: str  # for closing
    students: int
    last_fall: int
    baseline: int | None  # its students there
    full: float | None


class ApplicantMark(TypedDict):
    id: str
    name: str
    at: Point
    status: Literal["applied", "approved", "rejected"]


class Measure(TypedDict):
    label: str
    unit: str
    is_change: bool
    values: list[float | None]  # by area
    baseline: list[float | None] | None


class Dots(TypedDict):
    """The sample's children in one model."""

    school: list[int]  # by home: a place in the frame's schools, NO_SCHOOL or NO_CHILD
    moves: list[tuple[int, int, int]]  # of those who changed school: home, from where, and why


class Frame(TypedDict):
    """The city at one moment, usually the end of a year."""

    year: int
    fall: int  # in which its children chose
    is_whole: bool
    sentence: str
    schools: list[SchoolMark]
    applicants: list[ApplicantMark]
    moves: list[tuple[Point, Point]]
    closures: list[Closure]
    measures: dict[str, Measure]
    boundaries: dict[str, dict[str, str]]  # those that differ from the ground's; "" if gone
    dots: list[Dots]  # the scenario's, and then the baseline's
