"""The city's tables of schools and enrolment, with an account of every student left out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from schoolmarket.calibration.city.places import sites_of
from schoolmarket.calibration.importing.headings import GRADE_FIELDS, UNMODELLED
from schoolmarket.calibration.importing.rosters import Roster, by_grade
from schoolmarket.calibration.tables.cells import key
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError

_RACES = ("black", "hispanic", "white")
_STRAY_MILES = 150  # from the middle of a county or city


def assemble(
    schools: pd.DataFrame,
    chosen: "pd.Series[bool]",
    is_local: bool,
    rosters: Sequence[Roster],
    notes: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Schools, enrolment, and the account: students by source and by what became of them."""
    counts, _ = by_grade(schools)
    given = schools.reindex(columns=["lat", "lon", "closed", "sector", "school_id", "nces_id"])
    identifier = given["school_id"].astype(object).fillna(given["nces_id"].astype(object))
    modelled = counts[list(GRADE_FIELDS)].sum(axis=1)
    placed = given[["lat", "lon"]].fillna(0).ne(0).all(axis=1)
    reasons = {
        "outside the selection": ~chosen,
        "closed, or dropped by the column map": given["closed"].eq(True)
        | (given["sector"] == "drop"),
        "listed twice": identifier.notna()
        & pd.concat([identifier, schools["source"]], axis=1).duplicated(),
        "with nobody in K-12": modelled == 0,
        "without coordinates": ~placed,
        "with coordinates far from the rest": _strays(given, chosen & placed) & is_local,
    }
    fate = pd.Series(np.select(list(reasons.values()), list(reasons), "imported"), schools.index)
    kept = fate == "imported"
    if not kept.any():
        _refuse(fate)
    names = schools.get("name", identifier).fillna(identifier)
    for reason in list(reasons)[1:]:
        if (lost := fate == reason).any():
            notes.append(f"Left out {lost.sum():,} schools {reason}: {listed(names[lost])}.")
    if spread := by_grade(schools[kept])[1]:
        notes.append(f"{spread:,} schools give only a total, spread evenly over their grades.")

    table = _school_table(schools[kept], counts[kept], identifier[kept], notes)
    wide = counts[kept][list(GRADE_FIELDS)].set_axis(range(len(GRADE_FIELDS)), axis=1)
    enrollment = wide.assign(school_id=table["school_id"]).melt(
        "school_id", var_name="grade", value_name="students"
    )
    return table, enrollment[enrollment["students"] > 0], _account(schools, counts, fate, rosters)


def _strays(given: pd.DataFrame, usable: "pd.Series[bool]") -> "pd.Series[bool]":
    sites = sites_of(given[usable])
    miles = np.linalg.norm(sites - np.median(sites, axis=0), axis=1) if len(sites) else np.empty(0)
    return pd.Series(miles > _STRAY_MILES, given.index[usable]).reindex(
        given.index, fill_value=False
    )


def _refuse(fate: "pd.Series[str]") -> None:
    remedies = {
        "without coordinates": "Add a file that places them, such as NCES's EDGE geocodes.",
        "with nobody in K-12": "Add a file of enrolment, or check the column map with --propose.",
    }
    inside = fate[fate != "outside the selection"]
    if inside.empty:
        raise InputError(
            "No school is in the selection.", "Check --state, --county, --city or --bbox."
        )
    reason = str(inside.mode()[0])
    raise InputError(
        f"No school is left: they are {reason}.", remedies.get(reason, "Check the files.")
    )


def _account(
    schools: pd.DataFrame, counts: pd.DataFrame, fate: "pd.Series[str]", rosters: Sequence[Roster]
) -> pd.DataFrame:
    unmodelled = counts[UNMODELLED].where(fate == "imported", 0.0)
    account = (
        (counts.sum(axis=1) - unmodelled)
        .groupby([schools["source"], fate])
        .sum()
        .unstack(fill_value=0)
    )
    account["pre-K, ungraded or adult"] = unmodelled.groupby(schools["source"]).sum()
    own = {r.name: by_grade(r.schools)[0].to_numpy().sum() for r in rosters if r.has_students}
    account = account.reindex(list(own), fill_value=0.0)
    account["counted from another file"] = pd.Series(own) - account.sum(axis=1)
    return account.assign(total=pd.Series(own))


def _school_table(
    schools: pd.DataFrame, counts: pd.DataFrame, identifier: "pd.Series[str]", notes: list[str]
) -> pd.DataFrame:
    groups = [*_RACES, "poor"]
    numbers = schools.reindex(
        columns=[*groups, *(f"share_{g}" for g in groups), "race_total"]
    ).astype(float)
    total = numbers["race_total"].where(numbers["race_total"] > 0, counts.sum(axis=1))
    races = numbers[list(_RACES)].sum(axis=1)
    table = schools.assign(
        students=counts[list(GRADE_FIELDS)].sum(axis=1), other_students=counts[UNMODELLED]
    )
    for group in groups:
        share = numbers[group] / (total if group == "poor" else np.maximum(total, races))
        table[f"share_{group}"] = share.fillna(numbers[f"share_{group}"]).clip(upper=1).round(4)
    shares = [f"share_{race}" for race in _RACES]
    if (unreported := (table[shares] == 0).all(axis=1)).any():
        table.loc[unreported, shares] = np.nan
        notes.append(
            f"{unreported.sum():,} schools count nobody of any race: taken as not reported."
        )
    table["sector"] = schools.get("sector", pd.Series(np.nan, schools.index, object))
    if (unknown := table["sector"].isna()).any():
        notes.append(f"{unknown.sum():,} schools have no sector: assumed public.")
    if identifier.isna().any():
        notes.append(
            f"{identifier.isna().sum():,} schools have no identifier: made from their names."
        )
        identifier = identifier.fillna(schools["name"].map(key, na_action="ignore"))
    repeat = identifier.groupby(identifier).cumcount()
    identifier = identifier.where(repeat == 0, identifier + "-" + (repeat + 1).astype(str))
    return table.assign(
        school_id=identifier, sector=table["sector"].astype(object).fillna("public")
    )
