"""What makes a school what it is, apart from who attends."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from schoolmarket.agents.frozen import Frozen, read_only
from schoolmarket.agents.vocabulary import FOCUSES, SECTORS, Flags, Floats, Focus, Sector, Span


@dataclass(frozen=True)
class Area:
    """A neighbourhood where a charter may open, at the centre of its children."""

    name: str
    region: str
    market: int
    lat: float
    lon: float
    children: float
    fixed_cost: float  # what running a charter here adds, a year
    ward_utility: float = 0.0  # what families make of a school's being here


@dataclass(frozen=True, eq=False)
class Annex(Frozen):
    """What is left of a merged school's appeal. Those who follow it attend its receiver."""

    school_id: str
    lat: float
    lon: float
    grade_utility: Floats  # [grade], on the receiver's scale


@dataclass(frozen=True, eq=False)
class Profile(Frozen):
    """One school as families see it. It never changes: a changed school gets a new profile.

    Attributes:
        school_id: Its identifier.
        name: Its name.
        sector: Public, charter, or one of the three private sectors.
        focus: Its curriculum.
        area: The neighbourhood in which it stands.
        tuition: Dollars a year.
        capacity: Its seats, or NaN if they are not known.
        opened: The year of its first fall, if known.
        observed: Its students in each year of the data.
    """

    school_id: str
    name: str
    sector: Sector
    focus: Focus
    area: Area
    market: int
    lat: float
    lon: float

    # The parts of its appeal. Each is a term of utility.
    grade_utility: Floats  # [grade], fitted: the paper's delta net of tastes; -inf if not offered
    group_utility: Floats  # [group], fitted: what the published tastes do not explain
    baseline_mix: Floats  # [trait], the mix at which those two hold
    site_utility: float = 0.0  # what kept its enrolment when it moved
    policy_utility: float = 0.0
    felt_funding: float = 0.0  # dollars a student that families notice
    quality: float = 0.0  # what its agent adds
    shock: float = 0.0  # its luck, lasting and passing

    tuition: float = 0.0
    opened: int | None = None
    multi_campus: bool = False
    productivity: float = math.nan  # log-odds of proficiency; NaN if the school is not tested
    capacity: float = math.nan
    seats_per_grade: float = math.nan  # a young school's plan, which always binds
    voucher_seats: float = math.nan  # a private school's, if not the usual multiple of its size
    has_usual_size: bool = False  # it is new, and nobody has said how large it will be
    planned_span: Span | None = None  # its full span, while it teaches only a part of that
    secondary: bool | None = None  # holds its category while its grades change; None follows them
    other_students: float = 0.0
    fixed_cost: float | None = None
    extra_funding: float = 0.0  # dollars a student from a policy
    annexes: tuple[Annex, ...] = ()
    observed: Mapping[int, float] = field(default_factory=dict)

    def replace(self, **changes: Any) -> "Profile":
        """Return a copy with some fields changed; far quicker than `dataclasses.replace`."""
        twin = object.__new__(Profile)
        fields = vars(self).copy()
        object.__setattr__(twin, "__dict__", fields)
        for name, value in changes.items():
            if name not in self.__dataclass_fields__:
                raise TypeError(f"A profile has no field '{name}'.")
            fields[name] = value if type(value) is float else read_only(value)
            if name in ("grade_utility", "sector", "focus", "multi_campus", "secondary"):
                for derived in ("offered", "span", "category"):
                    fields.pop(derived, None)
        return twin

    @cached_property
    def offered(self) -> Flags:
        """For each grade, whether the school teaches it."""
        return read_only(self.grade_utility > -np.inf)

    @cached_property
    def span(self) -> Span:
        """Its lowest and highest grade."""
        offered = self.offered.tobytes()  # which is searched ten times as fast as an array
        return Span(offered.find(1), offered.rfind(1)) if 1 in offered else Span(0, 0)

    @property
    def full_span(self) -> Span:
        """The span on which it is judged and funded: the planned one, if it has a plan."""
        return self.planned_span or self.span

    @property
    def is_secondary(self) -> bool:
        """Whether families' tastes and the test treat it as a middle or high school."""
        return self.span.is_secondary if self.secondary is None else self.secondary

    @cached_property
    def category(self) -> tuple[int, int, int, int]:
        """Its place in a table by sector, focus, secondary and multi-campus."""
        return (
            SECTORS.index(self.sector),
            FOCUSES.index(self.focus),
            int(self.is_secondary),
            int(self.multi_campus),
        )

    # Earlier names, which programs may use.
    but = replace
    effects = property(lambda self: self.grade_utility)
    match = property(lambda self: self.group_utility)
    anchor = property(lambda self: self.baseline_mix)
