"""The city's tables by school: schools.csv, grades.csv, flows.csv and transfers.csv."""

from collections.abc import Sequence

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
from schoolmarket.scenarios.city.grades import class_counts, grades_table
from schoolmarket.scenarios.statistics import Method, Sample, Summary, Totals, long_table

ENTRANTS = "new-charters"  # they differ between replications, so they are pooled
PRIVATE_ENTRANTS = "new-private"
SHARES = {
    "share_black": [group.race == "black" for group in GROUPS],
    "share_hispanic": [group.race == "hispanic" for group in GROUPS],
    "share_poor": [group.poor for group in GROUPS],
}
_MEANS = ("open_share", *SHARES, "proficiency", "utilization", "waiting_list", "extra_funding")
_UNLISTED = (ENTRANTS, "", PRIVATE_ENTRANTS)  # in transfers.csv, where "" is no school
_NEGLIGIBLE = 1e-6  # students
_SMALLEST_MOVE = 0.01  # students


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
        self._students = np.zeros((years, len(listed)))
        self._means = np.full((years, len(listed), len(_MEANS)), np.nan)
        self._means[..., 0] = 0.0
        self._counts = np.zeros((2, years, classes.sum()))  # from `class_counts`
        self._by_grade = np.zeros((years, len(GRADES)))  # with entrants, which are not listed
        self._moves: list[tuple[int, int, int]] = []  # the year's row, from and to
        self._movers: list[tuple[float, float]] = []  # students, and their extra miles in all

    def take(self, model: CitySimulation, *, transfers: bool) -> None:
        row = model.year - model.base_year
        fall = fall_of(model)
        places = np.array([self._places.get(school.school_id, -1) for school in fall.schools], int)
        known = places >= 0
        columns = school_columns(fall) | {"open_share": np.ones(len(places))}
        self._students[row, places[known]] = columns["students"][known]
        self._means[row, places[known]] = np.column_stack([columns[m] for m in _MEANS])[known]
        self._counts[:, row] = class_counts(fall, places, self._classes)
        self._by_grade[row] = fall.students.sum(axis=(0, 2))
        for source, to, students, miles in model.transfers() if transfers else ():
            self._moves.append((row, self._place_of(source), self._place_of(to)))
            self._movers.append((students, students * miles))

    def sample(self) -> Sample:
        """Return all that was taken. "city" has each grade's students, and then their sum."""
        moves = np.array(self._moves, np.int64).reshape(-1, 3)
        shape = _moves_shape(*self._students.shape)
        keys = np.asarray(np.ravel_multi_index(tuple(moves.T), shape), np.int64)
        city = np.column_stack([self._by_grade, self._by_grade.sum(axis=1)])
        return Sample.of(
            averaged={"means": self._means, "new_in_classes": self._counts[1]},
            ranged={"students": self._students, "classes": self._counts[0], "city": city},
            totals={"transfers": Totals.of(keys, np.array(self._movers).reshape(-1, 2))},
        )

    def _place_of(self, school_id: str | None) -> int:
        """After the listed schools come the `_UNLISTED`."""
        count = len(self._places)
        if school_id is None:
            return count + 1
        return self._places.get(school_id, count + 2 if school_id.startswith(ID_PREFIX) else count)


def _moves_shape(years: int, listed: int) -> tuple[int, int, int]:
    return years, listed + len(_UNLISTED), listed + len(_UNLISTED)


class CityTally:
    """The `Tally` of the city model."""

    def __init__(
        self, calibrated: CalibratedCity, listed: Sequence[Profile], classes: Flags, years: range
    ) -> None:
        self._calibrated = calibrated
        self._listed = listed
        self._classes = classes
        self._years = years

    def tables(self, details: Summary) -> dict[str, pd.DataFrame]:
        return self.sizes(details, "linear") | {
            "flows": self._flows(),
            "transfers": self._moves(details.whole),
        }

    def sizes(self, details: Summary, method: Method) -> dict[str, pd.DataFrame]:
        """Return the two tables that have percentiles."""
        return {
            "schools": self._schools(details, method),
            "grades": grades_table(self._listed, self._classes, self._years, details, method),
        }

    def _schools(self, details: Summary, method: Method) -> pd.DataFrame:
        moments = details.whole.moments
        rows = pd.DataFrame(
            [(s.school_id, s.name, str(s.sector), s.area.name, s.lat, s.lon) for s in self._listed],
            columns=["school_id", "name", "sector", "area", "lat", "lon"],
        )
        means = dict(zip(_MEANS, np.moveaxis(moments["means"].mean, 2, 0), strict=True))
        low, high = details.percentiles("students", method)
        sizes = {"students": moments["students"].mean, "students_p05": low, "students_p95": high}
        table = long_table(self._years, rows, {"open_share": means["open_share"]} | sizes | means)
        return table.assign(lat=table.pop("lat"), lon=table.pop("lon"))

    def _flows(self) -> pd.DataFrame:
        """Expected flows in the base year, which no policy touches."""
        calibrated, tables = self._calibrated, []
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

    def _moves(self, whole: Sample) -> pd.DataFrame:
        keys, sums = whole.totals["transfers"]
        is_some = sums[:, 0] > _NEGLIGIBLE * whole.size
        students, miles = sums[is_some].T
        shape = _moves_shape(len(self._years), len(self._listed))
        row, source, to = np.unravel_index(keys[is_some], shape)
        names = np.array([*(school.school_id for school in self._listed), *_UNLISTED], object)
        columns = {
            "year": self._years.start + row,
            "from_school": names[source],
            "to_school": names[to],
            "students": students / whole.size,
            "extra_miles": miles / students,
        }
        return _without_traces(pd.DataFrame(columns))


def _without_traces(moves: pd.DataFrame) -> pd.DataFrame:
    """Every school draws a trace of the displaced. Share those among the rest, to keep totals."""
    closure = ["year", "from_school"]
    displaced = moves.groupby(closure)["students"].transform("sum")
    kept = moves[moves["students"] >= _SMALLEST_MOVE]
    factor = displaced[kept.index] / kept.groupby(closure)["students"].transform("sum")
    return kept.assign(students=kept["students"] * factor)
