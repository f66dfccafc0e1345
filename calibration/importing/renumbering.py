"""Schools that carry on under a new identifier."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from schoolmarket.calibration.city.places import sites_of
from schoolmarket.calibration.counting import being
from schoolmarket.calibration.importing.fields import first_given
from schoolmarket.calibration.importing.headings import GRADE_FIELDS
from schoolmarket.calibration.importing.matching import plain_ids, plain_names
from schoolmarket.calibration.tables.table import listed

_SAME_SITE_MILES = 0.25


def successors(counted: pd.DataFrame, rows: pd.DataFrame, notes: list[str]) -> dict[int, int]:
    """For the key of each renumbered school, the key that it has last.

    Args:
        counted: A row for each school and year in which it has students, with its fixed facts.
        rows: All rows of all files, which may give a `former_id`.
        notes: Gains a line for each kind of renumbering.
    """
    counted = counted.sort_values("year", kind="stable")
    first = counted.drop_duplicates("key").set_index("key")
    last = counted.drop_duplicates("key", keep="last").set_index("key")
    labels = first_given(last.reindex(columns=["school_id", "nces_id", "name"]))
    following: dict[int, int] = {}
    kinds = {
        "as former_id says": _stated(rows, last),
        "as one ends the year before another begins, with its name, place and grades": _inferred(
            first, last, sorted(counted["year"].unique())
        ),
    }
    for reason, pairs in kinds.items():
        found = []
        for old, new in pairs:
            is_free = old not in following and new not in following.values()
            if is_free and new in first.index and last["year"][old] < first["year"][new]:
                following[old] = new
                found.append(f"{labels[old]} to {labels[new]}")
        if found:
            notes.append(
                f"{being(len(found), 'school')} renumbered, {reason}: {listed(found, 20)}."
            )
    for old in following:
        while following[old] in following:
            following[old] = following[following[old]]
    return following


def _stated(rows: pd.DataFrame, last: pd.DataFrame) -> Iterator[tuple[int, int]]:
    if "former_id" not in rows:
        return
    keys: dict[str, int] = {}
    for field in last.columns.intersection(["school_id", "nces_id"]):
        ids = plain_ids(last[field].dropna())
        keys.update(zip(ids, ids.index, strict=True))
    stated = rows.dropna(subset="former_id")
    for former, key in zip(plain_ids(stated["former_id"]), stated["key"], strict=True):
        if former in keys:
            yield keys[former], key


def _inferred(
    first: pd.DataFrame, last: pd.DataFrame, years: Sequence[int]
) -> Iterator[tuple[int, int]]:
    for before, after in itertools.pairwise(years):
        ended = last[last["year"] == before]
        begun = first[first["year"] == after]
        by_name = {
            name: key for key, name in plain_names(begun).drop_duplicates(keep=False).items()
        }
        names = plain_names(ended).drop_duplicates(keep=False)
        for old, name in zip(names.index, names, strict=True):
            if name in by_name and _is_one_school(
                pd.concat([ended.loc[[old]], begun.loc[[by_name[name]]]])
            ):
                yield old, int(str(by_name[name]))


def _is_one_school(pair: pd.DataFrame) -> bool:
    """A public school that reopens as a charter under its old name is a new school."""
    facts = pair.reindex(columns=["sector", "district", "lat", "lon"])
    taught = pair.reindex(columns=GRADE_FIELDS).astype(float) > 0
    if facts["sector"].nunique() > 1 or (taught.any(axis=1).all() and not taught.all().any()):
        return False
    miles = np.linalg.norm(np.diff(sites_of(facts[["lat", "lon"]].astype(float)), axis=0))
    return bool(facts["district"].nunique() < 2 if np.isnan(miles) else miles < _SAME_SITE_MILES)
