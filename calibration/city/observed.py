"""The base year with every blank filled, and a note of each assumption."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import GRADES, Floats, Focus, Sector
from schoolmarket.calibration.cache.fits import remembered
from schoolmarket.calibration.city import places, shares
from schoolmarket.calibration.city.boundaries import Geometry, drawn_boundaries
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.counting import counted, having
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError

# Washington in 2007, in dollars of 2000.
REIMBURSEMENT = 9600.0
TUITION = {Sector.CATHOLIC: 6300.0, Sector.OTHER_RELIGIOUS: 15000.0, Sector.NONSECTARIAN: 15500.0}
_MEDIAN_INCOME = 45000.0
_YEAR = 2020
# For each key of city.toml that has a default, what is then assumed.
_ASSUMED = {
    "year": "The base year is {:.0f}",
    "price_level": "Dollars are those of 2000",
    "reimbursement": "Schools spend ${:,.0f} a student, as in Washington",
    "outside_share_k8": "{:.0%} of children in grades K-8 attend none of the schools",
    "outside_share_high": "{:.0%} of children in grades 9-12 attend none of the schools",
}


@dataclass(frozen=True, eq=False)
class Observed:
    """`schools` and `zones` also have the columns of `shares.MIX`."""

    city: City
    year: int
    price_level: float
    reimbursement: float
    outside: Floats  # [grade], the share of children in none of the schools
    schools: pd.DataFrame
    students: Floats  # [school, grade]
    history: dict[str, dict[int, float]]  # students by school and year, up to the base year
    zones: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def cache_key(self) -> str:
        """It follows from its city."""
        return self.city.cache_key

    @cached_property
    def markets(self) -> list[str]:
        return sorted(set(self.zones["market"]))

    @cached_property
    def boundaries(self) -> dict[str, Geometry]:
        areas = set(self.zones["area"])
        given = {area: shape for area, shape in self.city.boundaries.items() if area in areas}
        return given or drawn_boundaries(self.zones)


def base_year_of(city: City) -> int:
    """Return the year that city.toml gives, or else the latest of the data."""
    latest = pd.concat([city.enrollment["year"], city.schools["year"]]).max()
    return city.settings.year or int(_YEAR if pd.isna(latest) else latest)


@remembered(4)
def observe(city: City) -> Observed:
    notes = list(city.notes)

    def setting(name: str, default: float) -> float:
        given: float | None = getattr(city.settings, name)
        if given is None:
            notes.append(f"{_ASSUMED[name].format(default)} ({name} in city.toml).")
        return default if given is None else given

    year = int(setting("year", base_year_of(city)))
    price_level = setting("price_level", 1.0)
    reimbursement = setting("reimbursement", REIMBURSEMENT * price_level)
    outside = np.repeat(
        [setting("outside_share_k8", 0.03), setting("outside_share_high", 0.1)], [9, 4]
    )

    enrollment = city.enrollment.fillna({"year": year})
    enrollment = enrollment[enrollment["year"] <= year]
    schools = _base_year_schools(city, enrollment, year, notes)
    students = _by_grade(schools, enrollment[enrollment["year"] == year])
    if not students.any():
        raise InputError(
            f"No school has students in the base year, {year}.",
            "Set `year` in city.toml to a year that enrollment.csv and schools.csv cover.",
            city.name,
        )
    schools["students"] = students.sum(axis=1)
    if len(empty := schools["school_id"][schools["students"] == 0]):
        notes.append(f"{having(len(empty), 'school')} no students in any year: {listed(empty)}.")
    _fill_traits(schools, price_level, notes)
    schools, zones = places.assign(schools, city.zones.copy(), notes)
    shares.fill_mixes(schools, zones, notes)
    _fill_incomes(zones, price_level, notes)

    history: dict[str, dict[int, float]] = {name: {year: 0.0} for name in schools["school_id"]}
    totals = enrollment.groupby(["school_id", "year"], as_index=False)[["students"]].sum()
    for name, when, total in totals.itertuples(index=False):
        if name in history and total > 0:
            history[name][int(when)] = total
    return Observed(
        city,
        year,
        price_level,
        reimbursement,
        outside,
        schools,
        students,
        history,
        zones,
        (*notes,),
    )


def _base_year_schools(
    city: City, enrollment: pd.DataFrame, year: int, notes: list[str]
) -> pd.DataFrame:
    """Those with students that year, or with a row for it and no students in any year."""
    rows = city.schools.fillna({"year": year})
    nearest = rows.iloc[(rows["year"] - year - 0.1).abs().argsort(kind="stable")]
    schools = nearest.drop_duplicates("school_id").sort_index()
    taught = schools["school_id"].isin(enrollment["school_id"][enrollment["year"] == year])
    never = ~schools["school_id"].isin(city.enrollment["school_id"]) & (schools["year"] == year)
    if len(gone := schools["school_id"][~(taught | never)]):
        notes.append(f"Left out {counted(len(gone), 'school')} with no students in {year}.")
    return schools[taught | never].reset_index(drop=True)


def _by_grade(schools: pd.DataFrame, enrollment: pd.DataFrame) -> Floats:
    students = np.zeros((len(schools), len(GRADES)))
    rows = pd.Index(schools["school_id"]).get_indexer(pd.Index(enrollment["school_id"]))
    students[rows, enrollment["grade"].to_numpy(int)] = enrollment["students"]
    return students


def _fill_traits(schools: pd.DataFrame, price_level: float, notes: list[str]) -> None:
    private = schools["sector"].isin(TUITION)
    if count := (private & schools["tuition"].isna()).sum():
        prices = ", ".join(
            f"${price * price_level:,.0f} {sector.replace('_', ' ')}"
            for sector, price in TUITION.items()
        )
        notes.append(f"{having(count, 'private school')} no tuition: assumed {prices}.")
    if count := (~private & (schools["tuition"] > 0)).sum():
        notes.append(f"{having(count, 'public or charter school')} a tuition: treated as free.")
    if count := (schools["focus"] == "").sum():
        notes.append(f"{having(count, 'school')} no focus: assumed a core curriculum.")
    if count := (~private & schools["proficiency"].isna()).sum():
        notes.append(
            f"{having(count, 'public or charter school')} no scores: assumed typical ones."
        )
    if count := ((schools["sector"] == Sector.CHARTER) & schools["opened"].isna()).sum():
        notes.append(
            f"{having(count, 'charter')} no opening year: assumed old enough to be closed."
        )
    usual = schools["sector"].map(TUITION).astype(float) * price_level
    schools["tuition"] = schools["tuition"].fillna(usual).where(private, 0.0)
    schools["focus"] = schools["focus"].replace("", str(Focus.CORE))
    schools["name"] = schools["name"].where(schools["name"] != "", schools["school_id"])
    schools.fillna({"multi_campus": 0.0, "other_students": 0.0}, inplace=True)


def _fill_incomes(zones: pd.DataFrame, price_level: float, notes: list[str]) -> None:
    known = zones["median_income"].notna()
    if known.all():
        return
    if known.sum() >= 5:
        logs = shares.predicted(
            np.log(zones["median_income"].to_numpy()), zones[["nonpoor"]].to_numpy()
        )
        guess, source = np.exp(logs), "predicted it from poverty"
    else:
        typical = zones["median_income"].median() if known.any() else _MEDIAN_INCOME * price_level
        guess, source = np.full(len(zones), typical), f"assumed ${typical:,.0f}"
    zones["median_income"] = zones["median_income"].where(known, guess)
    notes.append(f"{having((~known).sum(), 'zone')} no median income: {source}.")
