"""A forecast's tables, picked apart into the series that its report draws."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import pandas as pd

from schoolmarket.agents.vocabulary import GRADES
from schoolmarket.calibration.rounding import apportion
from schoolmarket.scenarios.forecasting.tally import ALL_GRADES
from schoolmarket.scenarios.store import Store

NOTABLE = 0.1  # the change at which a school is said to grow or shrink
EMPTYING = 0.25  # the loss at which it is said to be emptying
HALF_EMPTY = 0.5


@dataclass(frozen=True)
class Series:
    """Whole students by year. The forecast begins with the base year, and omits closed years."""

    past: Mapping[int, int]
    students: Mapping[int, int]
    low: Mapping[int, int]
    high: Mapping[int, int]
    seats: Mapping[int, int]


@dataclass(frozen=True)
class School:
    """One school's forecast, from the base year to the last."""

    number: int  # its place in the report
    school_id: str
    name: str
    sector: str
    district: str
    area: str
    span: str
    lat: float
    lon: float
    series: Series
    years: range

    @property
    def now(self) -> int:
        return self.series.students.get(self.years[0], 0)

    @property
    def then(self) -> int:
        return self.series.students.get(self.years[-1], 0)

    @property
    def seats(self) -> int | None:
        """Those of the last year."""
        return self.series.seats.get(self.years[-1])

    @property
    def opens(self) -> int | None:
        first = min(self.series.students, default=self.years[0])
        return first if first > self.years[0] else None

    @property
    def closes(self) -> int | None:
        last = max(self.series.students, default=self.years[-1])
        return last + 1 if last < self.years[-1] else None

    @property
    def growth(self) -> float:
        """NaN unless it is open at both ends."""
        return self.then / self.now - 1 if self.now and not self.closes else math.nan

    @property
    def shortfalls(self) -> dict[int, int]:
        """The seats that it lacks, in each year after the base year in which it lacks any."""
        students = self.series.students
        lacking = {year: students[year] - seats for year, seats in self.series.seats.items()}
        return {
            year: count for year, count in lacking.items() if count > 0 and year > self.years[0]
        }

    @property
    def excess(self) -> int:
        """The largest of its shortfalls."""
        return max(self.shortfalls.values(), default=0)

    @property
    def first_overflow(self) -> int | None:
        """It may be the base year."""
        years = [y for y, seats in self.series.seats.items() if self.series.students[y] > seats]
        return min(years) if self.excess else None

    @property
    def may_overflow(self) -> bool:
        """Whether only the top of its range passes its seats."""
        seats = self.series.seats
        ahead = [year for year in seats if year > self.years[0]]
        return not self.excess and any(self.series.high[year] > seats[year] for year in ahead)

    @property
    def is_half_empty(self) -> bool:
        return self.seats is not None and self.then < HALF_EMPTY * self.seats

    @property
    def is_emptying(self) -> bool:
        return self.growth <= -EMPTYING or self.is_half_empty


class Outlook:
    """What a forecast says of the city, its grades and its schools."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.run = store.run
        self.about: dict[str, Any] = store.run["forecast"]
        self._history = store.table("history")
        self._enrolment = store.table("enrolment")
        self.years = range(self._enrolment["year"].min(), self._enrolment["year"].max() + 1)
        self.past_years: list[int] = sorted(set(self._history["year"].tolist()))

    @cached_property
    def city(self) -> Series:
        rows = self._enrolment[self._enrolment["grade"] == ALL_GRADES]
        return _series(self._history.groupby("year")["students"].sum(), rows)

    @cached_property
    def grades(self) -> dict[str, Series]:
        """Each year's grades add up to the city's total."""
        rows = self._enrolment[self._enrolment["grade"] != ALL_GRADES]
        rows = rows.assign(students=self._adding_up(rows))
        past = self._history.groupby(["grade", "year"])["students"].sum()
        return {
            str(grade): _series(past.get(grade), own)
            for grade, own in rows.groupby("grade", sort=False)
        }

    @cached_property
    def schools(self) -> list[School]:
        """In the order of their names."""
        rows = self.store.table("schools")
        rows = rows.rename(columns={"students_p05": "p05", "students_p95": "p95"})
        rows = rows[rows["open_share"] > 0]
        rows = rows.assign(
            students=self._adding_up(rows),
            seats=(rows["capacity"] - rows["other_students"]).clip(lower=0),
            district=rows["district"].fillna(""),
        )
        own_rows: dict[str, list[dict[Any, Any]]] = {}
        for row in rows.to_dict("records"):
            own_rows.setdefault(row["school_id"], []).append(row)
        past: dict[str, dict[int, int]] = {}
        totals = self._history.groupby(["school_id", "year"], as_index=False)[["students"]].sum()
        for name, year, students in totals.itertuples(index=False):
            past.setdefault(name, {})[year] = round(students)
        spans = self._spans()
        ordered = sorted(own_rows.values(), key=lambda own: own[0]["name"].casefold())
        described = ("school_id", "name", "sector", "district", "area", "lat", "lon")
        return [
            School(
                number=number,
                span=spans.get(own[0]["school_id"], ""),
                series=_of_rows(past.get(own[0]["school_id"], {}), own),
                years=self.years,
                **{key: own[0][key] for key in described},
            )
            for number, own in enumerate(ordered, 1)
        ]

    def _spans(self) -> dict[str, str]:
        """Each school's grades in the last year in which it has students."""
        rows = self.store.table("grades")
        rows = rows[rows["students"] > 0]
        rows = rows[rows["year"] == rows.groupby("school_id")["year"].transform("max")]
        places = rows["grade"].map({grade: place for place, grade in enumerate(GRADES)})
        ends = places.groupby(rows["school_id"]).agg(["min", "max"])
        return {
            name: GRADES[low] if low == high else f"{GRADES[low]}-{GRADES[high]}"
            for name, low, high in ends.itertuples()
        }

    @staticmethod
    def _adding_up(rows: pd.DataFrame) -> "pd.Series[float]":
        def whole(students: "pd.Series[float]") -> Any:
            total = round(students.sum())
            return apportion(students, total) if total else 0

        return rows.groupby("year")["students"].transform(whole)


@lru_cache(maxsize=1)  # the lead, the sections and the terminal ask in turn
def outlook_of(store: Store) -> Outlook:
    """Return the outlook of a forecast's result."""
    return Outlook(store)


def _series(past: "pd.Series[float] | None", rows: pd.DataFrame) -> Series:
    known = {} if past is None else past.to_dict()
    whole: dict[Any, int] = {year: round(students) for year, students in known.items()}
    return _of_rows(whole, rows.to_dict("records"))


def _of_rows(past: Mapping[int, int], rows: list[dict[Any, Any]]) -> Series:
    students = {row["year"]: round(row["students"]) for row in rows}
    return Series(
        past=past,
        students=students,
        low={row["year"]: min(round(row["p05"]), students[row["year"]]) for row in rows},
        high={row["year"]: max(round(row["p95"]), students[row["year"]]) for row in rows},
        seats={row["year"]: round(row["seats"]) for row in rows if pd.notna(row.get("seats"))},
    )
