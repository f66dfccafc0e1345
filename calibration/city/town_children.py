"""The children of the made-up town, year by year.

Nothing here is the simulator's: there is no logit, no fitted appeal and no equilibrium. Most
children go to the nearest public school, some shop around, and charters hold lotteries. A forecast
of this town is therefore a test of the simulator, and not of its own assumptions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import GRADES, Flags, Floats, Ints, Span

NO_SCHOOL = -1  # a private school, or none
_LOOKING = -2

_LAST_GOOD_YEAR = 2007  # after which births fall
_BIRTHS_FALL = 0.025  # a year
_SCHOOL_AGE = 5
_STAYS_TO_SCHOOL_AGE = 0.9
# Each child's chances in a year.
_LEAVES_TOWN = 0.05
_MOVES_IN_TOWN = 0.05
_LOOKS_AGAIN = 0.04
_REPEATS_NINTH = 0.07
_DROPS_OUT = 0.04  # in each of the last three grades
# And those of a child who needs a school.
_GOES_PRIVATE = 0.07
_SHOPS_AROUND = 0.45


class TownSchool(NamedTuple):
    """One school, in miles from the town's south-west corner."""

    school_id: str
    name: str
    north: float
    east: float
    span: Span
    seats: int = 0  # a grade, at a charter; a public school takes everyone
    opened: int | None = None
    closed: int | None = None  # the first fall without it

    def grades_in(self, year: int) -> Flags:
        """A school opens with two grades, and adds one a year."""
        grades = np.zeros(len(GRADES), bool)
        if (self.opened or year) <= year < (self.closed or year + 1):
            grades[self.span.grades] = True
        if self.opened and year >= self.opened:
            grades[self.span.low + 2 + year - self.opened :] = False
        return grades


class Town:
    """Its `children` have a zone, a grade, a school, and flags for race and poverty."""

    def __init__(
        self,
        random: np.random.RandomState,
        zones: pd.DataFrame,
        schools: Sequence[TownSchool],
        first_year: int,
    ) -> None:
        """Each zone has `north`, `east`, `poverty`, `growth`, and its `births` in `first_year`."""
        self._random = random
        self._zones = zones
        self._schools = schools
        self._first_year = first_year
        homes = zones[["north", "east"]].to_numpy()
        sites = np.array([(school.north, school.east) for school in schools])
        self._miles = np.linalg.norm(homes[:, None] - sites, axis=2)  # [zone, school]
        self._seats = np.array([school.seats for school in schools])
        self._births: dict[int, int] = {}
        self._reputation = random.normal(0, 0.3, len(schools))
        self.children = self._new_children(np.zeros(len(zones), np.int64))

    def play(self, year: int) -> None:
        """Go on to this fall."""
        self._reputation = 0.9 * self._reputation + self._random.normal(0, 0.13, len(self._schools))
        self._go_up()
        self._come_and_go(year)
        self._enrol(year)

    def births(self, year: int) -> int:
        """Return the town's births in a year. They are drawn when they are first asked for."""
        if year not in self._births:
            fall = (1 - _BIRTHS_FALL) ** max(0, year - _LAST_GOOD_YEAR)
            self._births[year] = self._random.poisson(self._zones["births"].sum() * fall)
        return self._births[year]

    def _happens(self, chance: float | Floats) -> Flags:
        return self._random.uniform(size=len(self.children)) < chance

    def _go_up(self) -> None:
        children = self.children
        repeats = (children["grade"] == 9) & self._happens(_REPEATS_NINTH)
        children = children.assign(grade=children["grade"] + ~repeats)
        children.loc[(children["grade"] > 9) & self._happens(_DROPS_OUT), "school"] = NO_SCHOOL
        self.children = children[children["grade"] < len(GRADES)]

    def _come_and_go(self, year: int) -> None:
        random = self._random
        growth = self._zones["growth"].to_numpy()
        homes = self._zones["births"].to_numpy() * np.exp(growth * (year - self._first_year))
        weights = homes / homes.sum()
        zone = self.children["zone"].to_numpy()
        leaves = self._happens(_LEAVES_TOWN - growth[zone] / 2)
        moves = self._happens(_MOVES_IN_TOWN)
        changes_school = moves & self._happens(0.5)
        staying = self.children.assign(
            zone=np.where(moves, random.choice(len(homes), len(zone), p=weights), zone),
            school=np.where(changes_school, _LOOKING, self.children["school"]),
        )[~leaves]

        # A newcomer is like a neighbour in all but its school, so small cohorts stay small.
        arrivals = (_LEAVES_TOWN + growth[zone] / 2) * random.lognormal(0, 0.15)
        newcomers = self.children[self._happens(arrivals)].assign(school=_LOOKING)

        starting = random.binomial(self.births(year - _SCHOOL_AGE), _STAYS_TO_SCHOOL_AGE)
        youngest = self._new_children(random.multinomial(starting, weights))
        self.children = pd.concat([staying, newcomers, youngest], ignore_index=True)

    def _new_children(self, counts: Ints) -> pd.DataFrame:
        zone = np.repeat(np.arange(len(counts)), counts)
        poverty = self._zones["poverty"].to_numpy()[zone]
        race = self._random.uniform(size=len(zone))
        black = race < 0.55 * poverty
        hispanic = race > 0.92 - 0.25 * poverty
        return pd.DataFrame(
            {
                "zone": zone,
                "grade": 0,
                "school": _LOOKING,
                "black": black,
                "white": ~(black | hispanic),
                "hispanic": hispanic,
                "poor": self._random.uniform(size=len(zone)) < poverty,
            }
        )

    def _enrol(self, year: int) -> None:
        random = self._random
        teaches = np.array([each.grades_in(year) for each in self._schools])
        zone = self.children["zone"].to_numpy()
        grade = self.children["grade"].to_numpy()
        school = self.children["school"].to_numpy().copy()
        must_leave = ~teaches[school, grade] | self._happens(_LOOKS_AGAIN)
        looking = np.flatnonzero((school == _LOOKING) | ((school >= 0) & must_leave))
        school[looking] = _LOOKING

        miles = np.where(teaches.T[grade[looking]], self._miles[zone[looking]], np.inf)
        nearest_public = np.where(self._seats == 0, miles, np.inf).argmin(axis=1)
        liking = self._reputation + 0.5 * (self._seats > 0) - 0.6 * miles
        favourite = (liking + random.normal(0, 0.7, miles.shape)).argmax(axis=1)
        draw = random.uniform(size=len(looking))
        wanted = np.where(draw < _SHOPS_AROUND, favourite, nearest_public)
        is_starting = grade[looking] == 0
        wanted[(draw > 1 - _GOES_PRIVATE) & is_starting] = NO_SCHOOL

        for charter, taught in np.argwhere(teaches & (self._seats > 0)[:, None]):
            room = self._seats[charter] - ((school == charter) & (grade == taught)).sum()
            applicants = np.flatnonzero((wanted == charter) & (grade[looking] == taught))
            losers = random.permutation(applicants)[max(room, 0) :]
            wanted[losers] = nearest_public[losers]
        school[looking] = wanted
        self.children = self.children.assign(school=school)
