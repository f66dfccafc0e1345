"""Finding the same school in several sources."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from schoolmarket.calibration.importing.rosters import BY_GRADE, Roster
from schoolmarket.calibration.tables.cells import key

_IDS = ("nces_id", "school_id")
_STUDENTS = [*BY_GRADE, "students"]
_SHORTEST_ENDING = 4


def joined(rosters: Sequence[Roster], notes: list[str]) -> pd.DataFrame:
    """One row a school. `source` names the roster that its students come from."""
    # Counts by grade come before mere totals, and both before sources that only describe.
    ordered = sorted(
        rosters, key=lambda r: (not r.schools.columns.isin(BY_GRADE).any(), not r.has_students)
    )
    schools = ordered[0].schools.assign(source=ordered[0].name)
    for roster in ordered[1:]:
        other = roster.schools
        how, pairs = max(
            _matches(schools, other), key=lambda found: len(found[1]), default=("", pd.Series())
        )
        # Two lists of students that share only a few names or numbers are of different schools.
        if roster.has_students and len(pairs) < min(len(schools), len(other)) / 2:
            pairs = pairs.iloc[:0]
        if len(pairs):
            notes.append(
                f"{roster.name}: {len(pairs):,} of its {len(other):,} schools are matched {how}."
            )
            extra = other.loc[pairs.to_numpy()].set_axis(pairs.index)
            if roster.has_students:
                notes.append(
                    f"{roster.name}: where another file counts a school too, that count is used."
                )
                counted = schools.reindex(columns=_STUDENTS).loc[pairs.index].notna().any(axis=1)
                extra.loc[counted, extra.columns.intersection(_STUDENTS)] = float("nan")
                schools.loc[pairs.index[~counted], "source"] = roster.name
            schools = schools.combine_first(extra)
        elif not roster.has_students:
            notes.append(
                f"{roster.name}: none of its schools matches another file's, so it is not used."
            )
        if roster.has_students:
            rest = other.drop(index=pairs.tolist()).assign(source=roster.name)
            schools = pd.concat([schools, rest], ignore_index=True)
    return schools


def _matches(left: pd.DataFrame, right: pd.DataFrame) -> Iterator[tuple[str, "pd.Series[int]"]]:
    """Ways to match, the surest first: for rows of `left`, rows of `right`."""
    columns = [
        (left[a].dropna(), right[b].dropna()) for a in _IDS if a in left for b in _IDS if b in right
    ]
    for ours, theirs in columns:
        yield (
            "by identifier",
            _paired(*(ids.astype(str).str.lstrip("0").str.upper() for ids in (ours, theirs))),
        )
    for ours, theirs in columns:
        # New York's 01M015 is M015 with its district in front.
        length = min(int(ids.str.len().median()) if len(ids) else 0 for ids in (ours, theirs))
        pairs = _paired(ours.str[-length:], theirs.str[-length:]) if length else pd.Series()
        if length >= _SHORTEST_ENDING and len(pairs) > min(len(ours), len(theirs)) / 2:
            yield f"by the last {length} characters of their identifiers", pairs
    if "name" in left and "name" in right:
        yield (
            "by name",
            _paired(*(table["name"].dropna().map(_plain_name) for table in (left, right))),
        )


def _paired(left: "pd.Series[str]", right: "pd.Series[str]") -> "pd.Series[int]":
    """Only keys that occur once on each side."""
    left, right = left.drop_duplicates(keep=False), right.drop_duplicates(keep=False)
    return left.map(pd.Series(right.index, index=right.to_numpy())).dropna().astype(int)


def _plain_name(name: str) -> str:
    return re.sub(r"^the_|_school$|_", "", key(name.replace("&", " and ")))
