"""Sectors, focuses, grades and the groups of households."""

import re
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schoolmarket.agents.frozen import read_only

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool]


class Sector(StrEnum):
    PUBLIC = "public"
    CHARTER = "charter"
    CATHOLIC = "catholic"
    OTHER_RELIGIOUS = "other_religious"
    NONSECTARIAN = "nonsectarian"

    @property
    def is_private(self) -> bool:
        return self not in _FREE


_FREE = frozenset((Sector.PUBLIC, Sector.CHARTER))


class Focus(StrEnum):
    CORE = "core"
    ARTS = "arts"
    LANGUAGE = "language"
    VOCATIONAL = "vocational"
    OTHER = "other"


SECTORS = tuple(Sector)
FOCUSES = tuple(Focus)
GRADES = ("K", *(str(grade) for grade in range(1, 13)))


class Span(NamedTuple):
    """A range of grades, both ends included; kindergarten is 0."""

    low: int
    high: int

    def __str__(self) -> str:
        return GRADES[self.low] + (f"-{GRADES[self.high]}" if self.high > self.low else "")

    @classmethod
    def parse(cls, text: str) -> "Span":
        """Read "K-5", "9" or the name of an entry span."""
        name = re.sub(r"[\s/-]+", "_", text.strip().lower())
        if name in ENTRY_SPANS:
            return ENTRY_SPANS[name]
        ends = re.split(r"\s*[-\u2013]\s*", text.strip().upper())
        if len(ends) <= 2 and all(end in GRADES for end in ends):
            span = cls(GRADES.index(ends[0]), GRADES.index(ends[-1]))
            if span.low <= span.high:
                return span
        raise ValueError(
            f"'{text}' is not a span of grades. Write a range such as K-5 or 9-12, "
            f"or one of: {', '.join(ENTRY_SPANS)}"
        )

    @property
    def grades(self) -> slice:
        return slice(self.low, self.high + 1)

    @property
    def grade_count(self) -> int:
        return self.high - self.low + 1

    @property
    def is_secondary(self) -> bool:
        """The paper's "middle / high school": anything but elementary or elementary/middle."""
        return self.low >= 5 or self.high >= 9

    @property
    def is_high(self) -> bool:
        return self.high >= 9

    @property
    def is_mixed(self) -> bool:
        """Whether it reaches well into two of elementary, middle and high school."""
        return (self.low <= 4 and self.high >= 7) or (self.low <= 7 and self.high >= 10)


def grades_in_words(grades: Iterable[str]) -> str:
    """Name some of `GRADES` by their ranges, as in "grade 6" or "grades K-2, 4 and 6-8"."""
    numbers = sorted({GRADES.index(grade) for grade in grades})
    lows = [number for number in numbers if number - 1 not in numbers]
    highs = [number for number in numbers if number + 1 not in numbers]
    *others, last = map(str, map(Span, lows, highs))
    ranges = f"{', '.join(others)} and {last}" if others else last
    return f"grades {ranges}" if len(numbers) > 1 else f"grade {ranges}"


ENTRY_SPANS = {
    "elementary": Span(0, 5),
    "middle": Span(6, 8),
    "high": Span(9, 12),
    "elementary_middle": Span(0, 8),
    "middle_high": Span(6, 12),
}


class Group(NamedTuple):
    """A demographic group of households."""

    race: str
    poor: bool

    def __str__(self) -> str:
        return f"{'poor' if self.poor else 'nonpoor'}_{self.race}"


RACES = ("black", "white_other", "hispanic")
GROUPS = tuple(Group(race, poor) for race in RACES for poor in (True, False))
IS_POOR = read_only(np.array([group.poor for group in GROUPS]))

# The paper's D: [group, trait]. A school's mix is the mean of these rows over its students.
TRAIT_NAMES = ("white", "hispanic", "nonpoor")
TRAITS = read_only(
    np.array(
        [[each.race == "white_other", each.race == "hispanic", not each.poor] for each in GROUPS],
        float,
    )
)


def group_shares(mix: Floats) -> Floats:
    """Return the shares [..., group] behind a mix [..., trait], race and poverty independent."""
    traits = dict(zip(TRAIT_NAMES, np.moveaxis(mix, -1, 0), strict=True))
    by_race = {
        "black": 1 - traits["white"] - traits["hispanic"],
        "white_other": traits["white"],
        "hispanic": traits["hispanic"],
    }
    by_poverty = {True: 1 - traits["nonpoor"], False: traits["nonpoor"]}
    return np.stack([by_race[group.race] * by_poverty[group.poor] for group in GROUPS], -1)


def by_sector(public: float, charter: float, private: float) -> Floats:
    """Return a value for each of `SECTORS`, the same for all private ones."""
    own = {Sector.PUBLIC: public, Sector.CHARTER: charter}
    return np.array([own.get(sector, private) for sector in SECTORS], float)


def area_label(name: str) -> str:
    """Return an area's name for a sentence. A bare number would not read as a place."""
    return f"Area {name}" if name.isdecimal() else name
