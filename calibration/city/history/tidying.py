"""Mending a city's earlier years before anything is learnt from them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from schoolmarket.abm.city.geography import SAME_SITE_MILES
from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.agents.vocabulary import GRADES, Floats
from schoolmarket.calibration.cache.fits import remembered
from schoolmarket.calibration.city.data import SHARES, City
from schoolmarket.calibration.city.observed import base_year_of
from schoolmarket.calibration.city.places import sites_of
from schoolmarket.calibration.tables.table import listed

_MOST_CHANGE = 0.25  # in a renumbered school's classes, as a share of its students


@remembered(4)
def tidied(city: City) -> tuple[City, tuple[str, ...]]:
    """Return the city with renumbered schools joined and blank shares filled, and what was done."""
    year = base_year_of(city)
    if not (city.enrollment["year"] < year).any():
        return city, ()
    done = []
    if renamed := _renumbered(city, year):
        city = _joined(city, renamed, year)
        pairs = [f"{old} as {new}" for old, new in renamed.items()]
        done.append(
            "A school that vanished as another appeared on its site, with its grades and about "
            f"its students, is read as the same school: {listed(pairs)}."
        )
    schools = city.schools.copy()
    for columns in (list(SHARES[:3]), [SHARES[3]]):  # races come from one year, so that they add up
        if count := _fill_from_earlier(schools, columns, year):
            noun = "share of poor students" if len(columns) == 1 else "shares by race"
            done.append(f"Schools that take their {noun} from an earlier year: {count}.")
    return replace(city, schools=schools), tuple(done)


def _renumbered(city: City, base_year: int) -> dict[str, str]:
    """Each old identifier, and the latest one of the same school."""
    taught = city.enrollment.fillna({"year": base_year})
    taught = taught[(taught["year"] <= base_year) & (taught["students"] > 0)]
    classes = taught.pivot_table("students", ["school_id", "year"], "grade", "sum", fill_value=0.0)
    classes = classes.reindex(columns=range(len(GRADES)), fill_value=0.0)
    years = taught.groupby("school_id")["year"]
    first_years = years.min()
    last_years = years.max()
    rows = city.schools.fillna({"year": base_year}).sort_values("year", kind="stable")
    rows = rows[rows["year"] <= base_year]
    at_first = rows.drop_duplicates("school_id").set_index("school_id")
    at_last = rows.drop_duplicates("school_id", keep="last").set_index("school_id")
    renamed: dict[str, str] = {}
    for before, after in pairwise(sorted(set(taught["year"]))):
        gone = at_last[at_last.index.isin(last_years.index[last_years == before])]
        new = at_first[at_first.index.isin(first_years.index[first_years == after])]
        miles = miles_between(sites_of(gone).T.copy(), sites_of(new).T.copy())
        for one, other in np.argwhere(miles < SAME_SITE_MILES):
            old = gone.index[one]
            name = new.index[other]
            is_free = old not in renamed and name not in renamed.values()
            if (
                is_free
                and gone["sector"].iloc[one] == new["sector"].iloc[other]
                and _are_alike(*classes.loc[[(old, before), (name, after)]].to_numpy())
            ):
                renamed = {key: name if to == old else to for key, to in renamed.items()}
                renamed[old] = name
    return renamed


def _are_alike(before: Floats, after: Floats) -> bool:
    has_same_grades = np.array_equal(before > 0, after > 0)
    return has_same_grades and np.abs(after - before).sum() <= _MOST_CHANGE * before.sum()


def _joined(city: City, renamed: dict[str, str], base_year: int) -> City:
    def with_new_names(table: pd.DataFrame) -> pd.DataFrame:
        names = table["school_id"].map(renamed).where(table["year"] < base_year)
        return table.assign(school_id=names.fillna(table["school_id"]))

    schools = with_new_names(city.schools[~_is_stale(city.schools, renamed, base_year)])
    opened = schools.groupby("school_id")["opened"].transform("min")
    schools["opened"] = opened.where(schools["school_id"].isin(renamed.values()), schools["opened"])
    enrollment = with_new_names(city.enrollment)
    return replace(
        city,
        schools=schools.drop_duplicates(["school_id", "year"]),
        enrollment=enrollment.groupby(["school_id", "year", "grade"], dropna=False)[["students"]]
        .sum()
        .reset_index(),
        prek=with_new_names(city.prek),
    )


def _is_stale(schools: pd.DataFrame, renamed: dict[str, str], base_year: int) -> "pd.Series[bool]":
    """Rows that would otherwise list an old identifier as an empty school of the base year."""
    is_earlier: pd.Series[bool] = schools["year"] < base_year
    return schools["school_id"].isin(renamed) & ~is_earlier


def _fill_from_earlier(schools: pd.DataFrame, columns: list[str], base_year: int) -> int:
    """Fill the base year's rows that have none of the columns, and return how many."""
    is_given = schools[columns].notna().any(axis=1)
    earlier = schools[is_given & (schools["year"] < base_year)].sort_values("year", kind="stable")
    latest = earlier.drop_duplicates("school_id", keep="last").set_index("school_id")[columns]
    is_blank = ~is_given & (schools["year"].fillna(base_year) == base_year)
    is_blank &= schools["school_id"].isin(latest.index)
    schools.loc[is_blank, columns] = latest.loc[schools["school_id"][is_blank]].to_numpy()
    return int(is_blank.sum())
