"""Putting every zone and school in a market and an area."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from schoolmarket.abm.city.geography import points
from schoolmarket.agents.vocabulary import Floats, Ints
from schoolmarket.calibration import limits
from schoolmarket.calibration.counting import being, counted, having
from schoolmarket.errors import InputError

CHILDREN_AN_AREA = 80_000 / 39  # Washington's neighbourhood clusters


def sites_of(places: pd.DataFrame) -> Floats:
    """[place, axis], in miles."""
    return points(places["lat"], places["lon"]).T


def nearest(places: pd.DataFrame, among: pd.DataFrame) -> Ints:
    """For each place, the position of the nearest one `among` the others."""
    found: Ints = KDTree(sites_of(among)).query(sites_of(places))[1]
    return found


def assign(
    schools: pd.DataFrame, zones: pd.DataFrame, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Also scales the zones' `children` to add up to their market's students."""
    if (zones["market"] == "").all():
        schools["market"] = ""
    else:
        _from_nearest(schools, zones, "market", "school", notes)
    students = schools.groupby("market")["students"].sum()
    served = zones["market"].map(students).fillna(0.0)
    if count := (served == 0).sum():
        notes.append(f"{being(count, 'zone')} left out, for lying in a market without students.")
        schools = schools.assign(
            market=schools["market"].where(schools["market"].map(students) > 0, "")
        )
        zones, served = (
            zones[served > 0].reset_index(drop=True),
            served[served > 0].reset_index(drop=True),
        )
        _from_nearest(schools, zones, "market", "empty school", notes)
    living = zones.groupby("market")["children"].transform("sum")
    for market, homes in zones.groupby("market"):
        _check_market(str(market), homes, int((schools["market"] == market).sum()))
    zones["children"] *= served / living

    if (zones["area"] == "").all():
        zones["area"], schools["area"] = _clustered(zones), ""
        areas = counted(zones["area"].nunique(), "area")
        notes.append(f"zones.csv names no areas: grouped its zones into {areas}.")
    _from_nearest(zones, zones[zones["area"] != ""], "area", "zone", notes)
    schools["area"] = schools["area"].where(schools["area"].isin(zones["area"]), "")
    _from_nearest(schools, zones, "area", "school", notes)
    return schools, zones


def _check_market(name: str, zones: pd.DataFrame, schools: int) -> None:
    where = f"zones.csv, market {name}" if name else "zones.csv"
    if not zones["children"].any():
        raise InputError("It has students but no children.", "Fill in its zones' children.", where)
    if len(zones) * schools > limits.MARKET_PAIRS:
        raise InputError(
            f"{schools:,} schools times {len(zones):,} zones is over {limits.MARKET_PAIRS:,}.",
            "Divide the city with a `market` column, or use larger zones.",
            where,
        )


def _from_nearest(
    places: pd.DataFrame, zones: pd.DataFrame, column: str, noun: str, notes: list[str]
) -> None:
    blank = places[column] == ""
    if blank.any():
        places.loc[blank, column] = zones[column].to_numpy()[nearest(places[blank], zones)]
        notes.append(f"{having(blank.sum(), noun)} no {column}: took the nearest zone's.")


def _clustered(zones: pd.DataFrame) -> "pd.Series[str]":
    names = pd.Series("", index=zones.index)
    for market, homes in zones.groupby("market"):
        count = max(1, round(homes["children"].sum() / CHILDREN_AN_AREA))
        labels = clusters(sites_of(homes), homes["children"].to_numpy(), count)
        names.update(pd.Series([f"{market} {n + 1}".strip() for n in labels], homes.index))
    return names


def clusters(sites: Floats, weights: Floats, count: int) -> Ints:
    """At most `count` compact groups of about equal weight, by cutting across the longer side."""
    if count == 1 or len(sites) == 1:
        return np.zeros(len(sites), np.int64)
    centred = sites - sites.mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    order = (
        (centred @ (axis * np.sign(axis[np.abs(axis).argmax()]))).round(6).argsort(kind="stable")
    )
    below = weights[order].cumsum()
    cut = 1 + int(np.abs(below[:-1] - below[-1] * (count // 2) / count).argmin())
    first, second = order[:cut], order[cut:]
    labels = np.empty(len(sites), np.int64)
    labels[first] = clusters(sites[first], weights[first], count // 2)
    labels[second] = clusters(sites[second], weights[second], count - count // 2)
    labels[second] += labels[first].max() + 1
    return labels
