"""Finding the same school in several files and years."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from schoolmarket.calibration.importing.matching import Keys, Match, by_identifier, by_name
from schoolmarket.calibration.importing.rosters import Roster


class _Schools:
    """Rows gathered into schools. No school has two rows of one roster."""

    def __init__(self, rosters: Sequence[Roster]) -> None:
        sizes = [len(roster.schools) for roster in rosters]
        self.starts = np.cumsum([0, *sizes])
        self.school = np.arange(self.starts[-1])  # of each row
        self._rows: dict[int, list[int]] = {}  # of each school that has several
        # For each school, a bit for each roster that lists it.
        self._listed = [1 << number for number, size in enumerate(sizes) for _ in range(size)]
        self._counting = sum(1 << n for n, roster in enumerate(rosters) if roster.has_students)

    def join(self, left: int, right: int, match: Match, *, keep_counts_apart: bool) -> np.ndarray:
        """Returns the rows of `right` that are now matched."""
        ours = match.pairs.index.to_numpy(int) + self.starts[left]
        theirs = match.pairs.to_numpy(int) + self.starts[right]
        apart = self.school[ours] != self.school[theirs]
        for one, other in zip(ours[apart], theirs[apart], strict=True):
            kept, merged = int(self.school[one]), int(self.school[other])
            are_counted = all(self._listed[each] & self._counting for each in (kept, merged))
            if self._listed[kept] & self._listed[merged] or (are_counted and keep_counts_apart):
                continue
            rows = self._rows.pop(merged, [merged])
            self._rows.setdefault(kept, [kept]).extend(rows)
            self._listed[kept] |= self._listed[merged]
            self.school[rows] = kept
        matched: np.ndarray = theirs[self.school[ours] == self.school[theirs]]
        return matched


def joined(rosters: Sequence[Roster], notes: list[str]) -> pd.DataFrame:
    """All rosters' rows, with the number of their `roster` and a `key` that is one school's.

    Each pair of rosters is matched on its own best key. Identifiers go first, so that a name
    never undoes what they say.
    """
    keys = [Keys(roster) for roster in rosters]
    schools = _Schools(rosters)
    order = sorted(range(len(rosters)), key=lambda number: not rosters[number].has_students)
    pairs = list(itertools.combinations(order, 2))
    matched: dict[tuple[str, str, str], set[int]] = defaultdict(set)

    def join(left: int, right: int, match: Match, keep_counts_apart: bool = False) -> None:
        rows = schools.join(left, right, match, keep_counts_apart=keep_counts_apart)
        if len(rows) and rosters[left].file != rosters[right].file:
            matched[rosters[right].file, match.how, rosters[left].file].update(rows.tolist())

    is_linked = np.zeros((len(rosters), len(rosters)), bool)
    for left, right in pairs:
        if match := by_identifier(keys[left], keys[right]):
            join(left, right, match)
            is_linked[left, right] = True
    family = connected_components(is_linked, directed=False)[1]
    for left, right in pairs:
        # Files that share no identifier may each share one with a third.
        if match := by_name(keys[left], keys[right], family[left] == family[right]):
            # A directory's name must not make one school of a public and a private namesake.
            join(left, right, match, keep_counts_apart=not rosters[right].has_students)

    rows = pd.concat(
        [roster.schools.assign(roster=number) for number, roster in enumerate(rosters)],
        ignore_index=True,
    ).assign(key=schools.school)
    notes += _remarks(rosters, rows, matched)
    return rows


def _remarks(
    rosters: Sequence[Roster], rows: pd.DataFrame, matched: dict[tuple[str, str, str], set[int]]
) -> list[str]:
    files = rows["roster"].map(lambda number: rosters[number].file)
    counted = rows["key"][rows["roster"].map(lambda number: rosters[number].has_students)]
    best: dict[tuple[str, str], tuple[int, str]] = {}
    for (file, how, other), found in matched.items():
        count = rows["key"].iloc[list(found)].nunique()
        if count > best.get((file, how), (0, ""))[0]:
            best[file, how] = count, other
    remarks = [
        f"{file}: {count:,} of its {rows['key'][files == file].nunique():,} schools are matched "
        f"{how} with {other}."
        for (file, how), (count, other) in best.items()
    ]
    is_used = rows["key"].isin(counted).groupby(files, sort=False).any()
    return remarks + [
        f"{file}: none of its schools matches another file's, so it is not used."
        for file in is_used.index[~is_used]
    ]
