"""One market's students by year, school and grade, up to the base year and never beyond."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.agents.vocabulary import GRADES, Flags, Floats, Ints, Sector
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.places import sites_of

KINDS = ("public", "charter", "private")
PUBLIC, CHARTER, PRIVATE = range(len(KINDS))


@dataclass(frozen=True, eq=False)
class Panel:
    """It has every school that was ever listed. Its last year is the one to forecast from."""

    school_ids: tuple[str, ...]
    years: Ints  # those with data, less any that are left out
    students: Floats  # [year, school, grade]
    prek: Floats  # [year, school]
    kinds: Ints  # [school], places in KINDS
    sites: Floats  # [school, axis]
    opened: Floats  # [school], NaN if not known
    areas: tuple[str, ...]  # by school
    births: pd.DataFrame  # year, area and births
    is_last_usual: bool = True

    @property
    def latest(self) -> Floats:
        """By [school, grade]."""
        students: Floats = self.students[-1]
        return students

    @cached_property
    def steps(self) -> Ints:
        """The places of the years that follow straight on the one before."""
        follows = np.diff(self.years) == 1
        follows[-1:] &= self.is_last_usual
        return np.flatnonzero(follows) + 1

    @cached_property
    def miles(self) -> Floats:
        """By [school, school]."""
        miles: Floats = miles_between(self.sites.T.copy(), self.sites.T.copy())
        return miles

    @cached_property
    def is_open(self) -> Flags:
        """By [year, school]."""
        is_open: Flags = self.students.sum(axis=2) > 0
        return is_open

    @cached_property
    def is_gap(self) -> Flags:
        """By [year, school, grade], whether a class is empty between years in which it is not."""
        has_students = self.students > 0
        had = has_students.cumsum(axis=0) > 0
        will_have = has_students[::-1].cumsum(axis=0)[::-1] > 0
        is_gap: Flags = had & will_have & ~has_students
        return is_gap

    @cached_property
    def ages(self) -> Floats:
        """Years since each school's first fall; infinite if that is not known."""
        first = self.is_open.argmax(axis=0)
        seen = np.where(np.isin(first, self.steps), self.years[first], -np.inf)
        ages: Floats = self.years[-1] - np.where(np.isnan(self.opened), seen, self.opened)
        return ages

    def up_to(self, place: int) -> "Panel":
        """Return it as it stood in one of its earlier years."""
        end = place + 1
        earlier = replace(
            self,
            years=self.years[:end],
            students=self.students[:end],
            prek=self.prek[:end],
            births=self.births[self.births["year"] <= self.years[place]],
            is_last_usual=self.is_last_usual or end < len(self.years),
        )
        vars(earlier)["miles"] = self.miles
        return earlier


@lru_cache(maxsize=4)
def panels_of(observed: Observed) -> tuple[Panel, ...]:
    """Return a panel for each market."""
    taught = observed.city.enrollment.fillna({"year": observed.year})
    taught = taught[(taught["year"] <= observed.year) & (taught["students"] > 0)]
    is_skipped = taught["year"].isin(observed.city.settings.skipped_years) & (
        taught["year"] < observed.year
    )
    taught = taught[~is_skipped]
    schools = _all_schools(observed, set(taught["school_id"]))
    return tuple(
        _panel(observed, schools[schools["market"] == market], taught, market)
        for market in observed.markets
    )


def _all_schools(observed: Observed, taught: set[str]) -> pd.DataFrame:
    """The base year's schools in their order, and then the closed ones as last listed."""
    rows = observed.city.schools.fillna({"year": observed.year})
    is_closed = rows["school_id"].isin(taught - set(observed.schools["school_id"]))
    rows = rows[is_closed].iloc[(rows["year"][is_closed] - observed.year - 0.1).abs().argsort()]
    closed = rows.drop_duplicates("school_id").sort_values("school_id")
    nearest = observed.zones.iloc[KDTree(sites_of(observed.zones)).query(sites_of(closed))[1]]
    closed = closed.assign(market=nearest["market"].to_numpy(), area=nearest["area"].to_numpy())
    columns = ["school_id", "sector", "lat", "lon", "opened", "market", "area"]
    return pd.concat([table[columns] for table in (observed.schools, closed) if len(table)])


def _panel(observed: Observed, schools: pd.DataFrame, taught: pd.DataFrame, market: str) -> Panel:
    names = pd.Index(schools["school_id"])
    taught = taught[taught["school_id"].isin(names)]
    years = pd.Index(sorted({*taught["year"], observed.year}))
    students = np.zeros((len(years), len(names), len(GRADES)))
    grades = taught["grade"].to_numpy(int)
    students[*_places(taught, years, names), grades] = taught["students"]
    young = observed.city.prek
    young = young[young["school_id"].isin(names) & young["year"].isin(years)]
    prek = np.zeros(students.shape[:2])
    np.add.at(prek, _places(young, years, names), young["students"].to_numpy())
    births = observed.city.births
    areas = observed.zones["area"][observed.zones["market"] == market]
    sectors = schools["sector"].to_numpy()
    return Panel(
        school_ids=tuple(names),
        years=years.to_numpy(np.int64),
        students=students,
        prek=prek,
        kinds=np.select(
            [sectors == Sector.PUBLIC, sectors == Sector.CHARTER], [PUBLIC, CHARTER], PRIVATE
        ),
        sites=sites_of(schools),
        opened=schools["opened"].to_numpy(float),
        areas=tuple(schools["area"]),
        births=births[births["area"].isin({"", *areas})],
        is_last_usual=observed.year not in observed.city.settings.skipped_years,
    )


def _places(rows: pd.DataFrame, years: pd.Index, names: pd.Index) -> tuple[Ints, Ints]:
    return years.get_indexer(pd.Index(rows["year"])), names.get_indexer(pd.Index(rows["school_id"]))
