"""A city's enrolment over the years, and the city as it was known in one of them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import GRADES, Flags, Floats
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.observed import base_year_of

_SITE = ["school_id", "name", "sector", "lat", "lon"]


@dataclass(frozen=True, eq=False)
class History:
    """Every school that ever has students, in the order of its identifier."""

    school_ids: list[str]
    students: dict[int, Floats]  # by year, [school, grade]; only the years that have data
    skipped: frozenset[int]  # years that are too unusual to learn from or to score

    @property
    def usual_years(self) -> list[int]:
        """The years with data that are not skipped, in order."""
        return sorted(self.students.keys() - self.skipped)

    def known_at(self, cut: int) -> dict[int, Floats]:
        """Return the students of the usual years up to the cut."""
        return {year: self.students[year] for year in self.usual_years if year <= cut}

    def offered_after(self, cut: int, years: int) -> Flags:
        """Return the grades taught, by [year after the cut, school, grade].

        A year without data has the grades of the year before.
        """
        offered = [self.students[cut] > 0]
        for year in range(cut + 1, cut + years + 1):
            offered.append(self.students[year] > 0 if year in self.students else offered[-1])
        return np.array(offered[1:])


def history_of(city: City) -> History:
    """Return the city's enrolment as arrays."""
    rows = _taught(city)
    school_ids = sorted(set(rows["school_id"]))
    places = pd.Index(school_ids).get_indexer(pd.Index(rows["school_id"]))
    years = rows["year"].to_numpy(int)
    grades = rows["grade"].to_numpy(int)
    students = {}
    for year in np.unique(years).tolist():
        here = years == year
        students[year] = np.zeros((len(school_ids), len(GRADES)))
        students[year][places[here], grades[here]] = rows["students"].to_numpy()[here]
    return History(school_ids, students, frozenset(city.settings.skipped_years))


def cut_at(city: City, year: int) -> City:
    """Return the city with `year` as its base year, and without any row of a later one.

    What has no date, such as zones.csv, is taken as known.
    """
    tables = {
        name: table[~(table["year"] > year)]
        for name, table in city.tables.items()
        if "year" in table
    }
    enrollment = _taught(city)
    enrollment = enrollment[enrollment["year"] <= year]
    schools = tables["schools"].copy()
    if year < base_year_of(city):  # a plan without a date is the base year's
        schools.loc[schools["year"].isna(), "planned_span"] = ""
    sites = sites_at(city, year).reset_index()
    listed_only_later = sites[~sites["school_id"].isin(schools["school_id"])].assign(year=year)
    schools = pd.concat([schools, listed_only_later])
    tables["schools"] = schools[schools["school_id"].isin(enrollment["school_id"])]
    tables["enrollment"] = enrollment
    settings = city.settings.model_copy(update={"year": year})
    return replace(city, settings=settings, **tables)  # type: ignore[arg-type]


def sites_at(city: City, year: int) -> pd.DataFrame:
    """Return each school's name, sector and site: its latest by `year`, or else its first."""
    rows = city.schools.fillna({"year": year}).sort_values("year", kind="stable")
    known = rows[rows["year"] <= year].drop_duplicates("school_id", keep="last")
    sites = pd.concat([known, rows]).drop_duplicates("school_id")
    return sites[_SITE].set_index("school_id")


def _taught(city: City) -> pd.DataFrame:
    """The rows of enrolment that have students, each with its year."""
    rows = city.enrollment.fillna({"year": base_year_of(city)})
    return rows[rows["students"] > 0]
