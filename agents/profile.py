"""What makes a school what it is, apart from who attends."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from schoolmarket.agents.vocabulary import FOCUSES, SECTORS, Floats, Focus, Sector, Span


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


class Annex(NamedTuple):
    """What is left of a merged school's appeal. Those who follow it attend its receiver."""

    school_id: str
    lat: float
    lon: float
    grade_utility: Floats  # [grade], on the receiver's scale


@dataclass(frozen=True, eq=False)
class Profile:
    """One school. A move or a policy gives it a new profile."""

    school_id: str
    name: str
    sector: Sector
    focus: Focus
    area: Area
    market: int
    lat: float
    lon: float
    grade_utility: Floats  # [grade], the paper's delta net of what is modelled; -inf if not offered
    group_utility: Floats  # [type], appeal to each type that the published tastes do not explain
    baseline_mix: Floats  # [trait], the mix at which `grade_utility` and `group_utility` hold
    tuition: float = 0.0
    opened: int | None = None
    multi_campus: bool = False
    productivity: float = math.nan  # log-odds of proficiency; NaN if the school is not tested
    capacity: float = math.nan
    other_students: float = 0.0
    fixed_cost: float | None = None
    extra_funding: float = 0.0  # dollars a student from a policy, already part of `grade_utility`
    annexes: tuple[Annex, ...] = ()
    observed: Mapping[int, float] = field(default_factory=dict)  # students by year, from the data

    def replace(self, **changes: Any) -> "Profile":
        """A copy that teaches the same grades with the same focus; far quicker than `replace`."""
        twin = object.__new__(Profile)
        vars(twin).update(vars(self), **changes)
        return twin

    @cached_property
    def span(self) -> Span:
        offered = np.flatnonzero(self.grade_utility > -np.inf)
        return Span(int(offered[0]), int(offered[-1])) if len(offered) else Span(0, 0)

    @cached_property
    def category(self) -> tuple[int, int, int, int]:
        """Its place in a table by sector, focus, secondary and multi-campus."""
        return (
            SECTORS.index(self.sector),
            FOCUSES.index(self.focus),
            int(self.span.is_secondary),
            int(self.multi_campus),
        )
