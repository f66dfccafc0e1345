"""The best key on which two lists of schools can be matched."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.city.places import sites_of
from schoolmarket.calibration.importing.rosters import Roster
from schoolmarket.calibration.tables.cells import key

BY_NAME = "by name"
_IDS = ("nces_id", "school_id")
_SHORTEST_ENDING = 4
_ROW_NUMBER = 3  # an identifier of this many characters may only number the rows
_NAMESAKE_MILES = 5  # schools of one name that are farther apart are two schools


class Match(NamedTuple):
    how: str
    pairs: "pd.Series[int]"  # for rows of one roster, rows of the other


class Keys:
    """A roster's identifiers and names, made ready once for all of its pairings."""

    def __init__(self, roster: Roster) -> None:
        self.roster = roster
        schools = roster.schools
        self.written = {
            field: schools[field].dropna().astype(str).str.upper().drop_duplicates()
            for field in _IDS
            if field in schools
        }
        self.ids = {field: _single(plain_ids(ids)) for field, ids in self.written.items()}
        self.lengths = {field: int(ids.str.len().median()) for field, ids in self.written.items()}
        self.has_id = schools.reindex(columns=_IDS).notna().any(axis=1)

    @cached_property
    def all_names(self) -> "pd.Series[str]":
        return plain_names(self.roster.schools)

    @cached_property
    def names(self) -> "pd.Series[str]":
        return _single(self.all_names)

    @cached_property
    def sites(self) -> Floats:
        return sites_of(self.roster.schools.reindex(columns=["lat", "lon"]).astype(float))


def plain_ids(ids: "pd.Series[str]") -> "pd.Series[str]":
    """Without the leading zeros and the hyphens that one file keeps and another drops."""
    bare = ids.astype(str).str.upper().str.replace(r"^(\d{3,})-(\d{3,})-?", r"\1\2", regex=True)
    return bare.str.lstrip("0")


def plain_names(schools: pd.DataFrame) -> "pd.Series[str]":
    names = schools["name"].dropna() if "name" in schools else pd.Series(dtype=object)
    plain = names.map(lambda name: re.sub(r"^the_|_school$|_", "", key(name.replace("&", " and "))))
    return plain.astype(object)


def by_identifier(left: Keys, right: Keys) -> Match | None:
    """None if no identifier serves: none is shared, or the names show it to be a coincidence."""
    found = max(_identifier_matches(left, right), key=lambda each: len(each.pairs), default=None)
    if found is None or found.pairs.empty:
        return None
    if min(*left.lengths.values(), *right.lengths.values()) >= 8:
        return found  # so long a number is no coincidence
    named = _paired(left.names, right.names)
    both = found.pairs.index.intersection(named.index)
    contradicted = (found.pairs[both] != named[both]).sum()
    if len(found.pairs) < len(named) / 2 or contradicted > len(found.pairs) / 2:
        return None
    if _are_two_counts(left, right) and _is_few(found, left, right):
        return None
    if left.roster.file != right.roster.file and _number_rows(found, left, right):
        return None
    return found


def by_name(left: Keys, right: Keys, has_identifier: bool) -> Match | None:
    """Where an identifier serves, only rows that lack one are matched by name."""
    if has_identifier and left.has_id.all() and right.has_id.all():
        return None
    pairs = _paired(left.names, right.names)
    if pairs.empty:
        return None
    ours = pairs.index.to_numpy()
    theirs = pairs.to_numpy()
    kept = ~(np.linalg.norm(left.sites[ours] - right.sites[theirs], axis=1) > _NAMESAKE_MILES)
    if has_identifier:
        kept &= ~(left.has_id.to_numpy()[ours] & right.has_id.to_numpy()[theirs])
    found = Match(BY_NAME, pairs[kept])
    # Two lists of students that share only a few names are of different schools.
    if not has_identifier and _are_two_counts(left, right) and _is_few(found, left, right):
        return None
    return found


def _identifier_matches(left: Keys, right: Keys) -> Iterator[Match]:
    fields = [(ours, theirs) for ours in left.ids for theirs in right.ids]
    for ours, theirs in fields:
        yield Match("by identifier", _paired(left.ids[ours], right.ids[theirs]))
    for ours, theirs in fields:
        # New York's 01M015 is M015 with its district in front.
        length = min(left.lengths[ours], right.lengths[theirs])
        if length >= _SHORTEST_ENDING and left.lengths[ours] != right.lengths[theirs]:
            endings = [left.written[ours].str[-length:], right.written[theirs].str[-length:]]
            pairs = _paired(*map(_single, endings))
            if len(pairs) > min(map(len, endings)) / 2:
                yield Match(f"by the last {length} characters of their identifiers", pairs)


def _are_two_counts(left: Keys, right: Keys) -> bool:
    is_one_file = left.roster.file == right.roster.file
    return left.roster.has_students and right.roster.has_students and not is_one_file


def _is_few(found: Match, left: Keys, right: Keys) -> bool:
    return len(found.pairs) < min(len(left.roster.schools), len(right.roster.schools)) / 2


def _number_rows(found: Match, left: Keys, right: Keys) -> bool:
    """Whether the identifiers are short, and pair schools whose names have nothing in common."""
    if max(*left.lengths.values(), *right.lengths.values()) > _ROW_NUMBER:
        return False
    ours = left.all_names.reindex(found.pairs.index)
    theirs = right.all_names.reindex(found.pairs.to_numpy())
    named = [pair for pair in zip(ours, theirs, strict=True) if not any(map(pd.isna, pair))]
    alike = sum(a[:3] == b[:3] or a[:4] in b or b[:4] in a for a, b in named)
    return alike < len(named) / 4


def _single(keys: "pd.Series[str]") -> "pd.Series[str]":
    return keys.drop_duplicates(keep=False).astype(object)


def _paired(left: "pd.Series[str]", right: "pd.Series[str]") -> "pd.Series[int]":
    places = pd.Index(right, dtype=object).get_indexer(pd.Index(left, dtype=object))
    found = places >= 0
    return pd.Series(right.index.to_numpy(int)[places[found]], left.index[found], dtype=int)
