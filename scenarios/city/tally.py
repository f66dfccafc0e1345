"""The city's tables by school: schools.csv, grades.csv, flows.csv and transfers.csv."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.equilibrium import base_equilibria
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.results.fall import Fall
from schoolmarket.abm.city.supply.private_entry import ID_PREFIX
from schoolmarket.abm.metric import ratio
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import GRADES, GROUPS, Flags, Floats
from schoolmarket.scenarios.city.grades import GradeTally, class_counts
from schoolmarket.scenarios.statistics import Method, Moments, Spread, long_table

ENTRANTS = "new-charters"  # they differ between replications, so they are pooled
PRIVATE_ENTRANTS = "new-private"
SHARES = {
    "share_black": [group.race == "black" for group in GROUPS],
    "share_hispanic": [group.race == "hispanic" for group in GROUPS],
    "share_poor": [group.poor for group in GROUPS],
}
_MEANS = ("open_share", *SHARES, "proficiency", "utilization", "waiting_list", "extra_funding")
_NEGLIGIBLE = 1e-6  # students
_SMALLEST_MOVE = 0.01  # students


class Arrays(NamedTuple):
    students: Floats  # [year, school]
    means: Floats  # [year, school, _MEANS]
    classes: Floats  # [year, 2, class], from `class_counts`
    city: Floats  # [year, grade], with the entrants that schools.csv does not list
    transfers: list[tuple[int, int, int, float, float]]  # year, from, to, students, extra miles


def fall_of(model: CitySimulation) -> Fall:
    """Return the latest fall's schools and students, in the order of `model.roster`."""
    return Fall(model.solver.choices, model.attendance, model.solver.rosters)


def school_columns(fall: Fall) -> dict[str, Floats]:
    """Return a fall's figures for each school."""
    others = np.array([school.other_students for school in fall.schools])
    seats = np.array([school.capacity for school in fall.schools])
    shares = {
        name: ratio(fall.by_group[:, groups].sum(axis=1), fall.size)
        for name, groups in SHARES.items()
    }
    return {
        "students": fall.size,
        **shares,
        "proficiency": fall.proficiency,
        "utilization": ratio(fall.size + others, seats),
        "waiting_list": np.concatenate([market.waiting for market in fall.attendance]),
        "extra_funding": np.array([school.extra_funding for school in fall.schools]),
    }


class Details:
    """What one replication adds to the tally, taken year by year."""

    def __init__(self, listed: Sequence[Profile], classes: Flags, years: int) -> None:
        self._classes = classes
        self._places = {school.school_id: place for place, school in enumerate(listed)}
        means = np.full((years, len(listed), len(_MEANS)), np.nan)
        means[..., 0] = 0.0
        counts = np.zeros((years, 2, classes.sum()))
        city = np.zeros((years, len(GRADES)))
        self.arrays = Arrays(np.zeros((years, len(listed))), means, counts, city, [])

    def take(self, model: CitySimulation, *, transfers: bool) -> None:
        row = model.year - model.base_year
        fall = fall_of(model)
        places = np.array([self._places.get(school.school_id, -1) for school in fall.schools], int)
        known, columns = places >= 0, school_columns(fall) | {"open_share": np.ones(len(places))}
        self.arrays.students[row, places[known]] = columns["students"][known]
        self.arrays.means[row, places[known]] = np.column_stack([columns[m] for m in _MEANS])[known]
        self.arrays.classes[row] = class_counts(fall, places, self._classes)
        self.arrays.city[row] = fall.students.sum(axis=(0, 2))
        for source, to, students, miles in model.transfers() if transfers else ():
            move = (self._place_of(source), self._place_of(to), students, miles)
            self.arrays.transfers.append((model.year, *move))

    def _place_of(self, school_id: str | None) -> int:
        """After the listed schools come new charters, no school, and new private schools."""
        count = len(self._places)
        if school_id is None:
            return count + 1
        return self._places.get(school_id, count + 2 if school_id.startswith(ID_PREFIX) else count)


class CityTally:
    def __init__(
        self, calibrated: CalibratedCity, listed: Sequence[Profile], classes: Flags, years: range
    ) -> None:
        self._grades = GradeTally(listed, classes, years)
        self._setup, self._listed, self._years = calibrated, listed, years
        self._students = Spread((len(years), len(listed)))
        self._means = Moments((len(years), len(listed), len(_MEANS)))
        self._transfers: dict[tuple[int, int, int], list[float]] = {}  # students, and miles
        self._count = 0

    def add(self, details: Arrays) -> None:
        self._count += 1
        self._students.add(details.students)
        self._means.add(details.means)
        self._grades.add(details.classes)
        for year, origin, destination, students, miles in details.transfers:
            sums = self._transfers.setdefault((year, origin, destination), [0.0, 0.0])
            sums[0] += students
            sums[1] += students * miles

    def tables(self, method: Method = "linear") -> dict[str, pd.DataFrame]:
        return {
            "schools": self._schools(method),
            "grades": self._grades.table(method),
            "flows": self._flows(),
            "transfers": self._moves(),
        }

    def _schools(self, method: Method) -> pd.DataFrame:
        rows = pd.DataFrame(
            [(s.school_id, s.name, str(s.sector), s.area.name, s.lat, s.lon) for s in self._listed],
            columns=["school_id", "name", "sector", "area", "lat", "lon"],
        )
        means = dict(zip(_MEANS, np.moveaxis(self._means.mean, 2, 0), strict=True))
        low, high = self._students.percentiles(method)
        sizes = {"students": self._students.mean, "students_p05": low, "students_p95": high}
        table = long_table(self._years, rows, {"open_share": means["open_share"]} | sizes | means)
        return table.assign(lat=table.pop("lat"), lon=table.pop("lon"))

    def _flows(self) -> pd.DataFrame:
        """Expected flows in the base year, which no policy touches."""
        calibrated, tables = self._setup, []
        areas = np.array([area.name for area in calibrated.areas], object)
        for choices in (solved.choices for solved in base_equilibria(calibrated)):
            by_area = np.zeros((len(areas), len(choices.size)))
            np.add.at(
                by_area, calibrated.zone_areas[choices.model.population.zones], choices.flows.T
            )
            area, school = np.nonzero(by_area > _NEGLIGIBLE)
            names = np.array([profile.school_id for profile in choices.model.schools], object)
            columns = {"home_area": areas[area], "school_id": names[school]}
            tables.append(
                pd.DataFrame(
                    {"year": calibrated.base_year} | columns | {"students": by_area[area, school]}
                )
            )
        return pd.concat(tables)

    def _moves(self) -> pd.DataFrame:
        names = [*(school.school_id for school in self._listed), ENTRANTS, "", PRIVATE_ENTRANTS]
        rows = [
            (year, names[source], names[to], students / self._count, miles / students)
            for (year, source, to), (students, miles) in sorted(self._transfers.items())
            if students > _NEGLIGIBLE * self._count
        ]
        columns = ["year", "from_school", "to_school", "students", "extra_miles"]
        types = {"year": int, "students": float, "extra_miles": float}
        return _without_traces(pd.DataFrame(rows, columns=columns).astype(types))


def _without_traces(moves: pd.DataFrame) -> pd.DataFrame:
    """Every school draws a trace of the displaced. Share those among the rest, to keep totals."""
    closure = ["year", "from_school"]
    displaced = moves.groupby(closure)["students"].transform("sum")
    kept = moves[moves["students"] >= _SMALLEST_MOVE]
    factor = displaced[kept.index] / kept.groupby(closure)["students"].transform("sum")
    return kept.assign(students=kept["students"] * factor)
