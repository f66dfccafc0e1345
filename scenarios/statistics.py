"""Summing up replications, wherever they were played. A NaN is a value that does not exist.

Sums are always merged along one binary tree: replication 0 with 1, 2 with 3, those two pairs, and
so on. A worker may therefore merge any whole branch itself, and not a bit of the result changes.
"""

import tempfile
import warnings
from array import array
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.abm.metric import ratio
from schoolmarket.agents.vocabulary import Floats, Ints

# Of percentiles. Weibull's hold nine new values in ten, where the linear ones hold fewer.
Method = Literal["linear", "weibull"]

_USUAL_BLOCK = 2**18  # values in memory at a time, for percentiles
_LEAST_READ = 256  # values; shorter reads would make time grow with the square of replications
_LARGEST_BLOCK = 2**24


def long_table(years: range, rows: pd.DataFrame, columns: Mapping[str, Floats]) -> pd.DataFrame:
    """`rows` once for each year, beside columns that are arrays [year, row]."""
    table = pd.DataFrame({"year": years}).merge(rows, how="cross")
    return table.assign(**{name: values.ravel() for name, values in columns.items()})


class Moments(NamedTuple):
    """Means and their standard errors, merged by the formulas of Chan, Golub and LeVeque."""

    known: Floats | float  # how many values each has; one number, if that is the same for all
    centre: Floats  # 0 where there is no value
    squares: Floats | float

    @classmethod
    def of(cls, values: Floats) -> "Moments":
        """Those of one replication."""
        is_missing = np.isnan(values)
        if is_missing.any():
            return cls(1.0 - is_missing, np.where(is_missing, 0.0, values), 0.0)
        return cls(1.0, np.asarray(values, float), 0.0)

    def merged(self, other: "Moments") -> "Moments":
        known = self.known + other.known
        step = other.centre - self.centre
        move = step * (other.known / np.maximum(known, 1))
        squares = self.squares + other.squares + step * move * self.known
        return Moments(known, self.centre + move, squares)

    @property
    def mean(self) -> Floats:
        return np.where(self.known > 0, self.centre, np.nan)

    @property
    def se(self) -> Floats:
        """NaN with fewer than two values."""
        known = self.known + np.zeros_like(self.centre)
        return np.sqrt(ratio(self.squares + np.zeros_like(known), known * (known - 1)))


class Totals(NamedTuple):
    """Sums by key, for a table of which each replication fills only a few cells."""

    keys: Ints  # rising
    sums: Floats  # [key, column]

    @classmethod
    def of(cls, keys: Ints, values: Floats) -> "Totals":
        """Add up the rows of `values` that have the same key."""
        order = np.argsort(keys, kind="stable")
        distinct, starts = np.unique(keys[order], return_index=True)
        return cls(distinct, np.add.reduceat(values[order], starts))

    def merged(self, other: "Totals") -> "Totals":
        keys = np.concatenate([self.keys, other.keys])
        return Totals.of(keys, np.concatenate([self.sums, other.sums]))


class Sample(NamedTuple):
    """Named figures of one replication, or of several in a row."""

    size: int = 1  # replications
    moments: Mapping[str, Moments] = {}
    totals: Mapping[str, Totals] = {}
    values: Mapping[str, Sequence[Floats]] = {}  # by replication, since percentiles need them all

    @classmethod
    def of(
        cls,
        *,
        averaged: Mapping[str, Floats],
        ranged: Mapping[str, Floats],
        totals: Mapping[str, Totals] | None = None,
    ) -> "Sample":
        """One replication. The `averaged` figures get a mean, and the `ranged` percentiles too."""
        moments = {name: Moments.of(values) for name, values in {**averaged, **ranged}.items()}
        return cls(1, moments, totals or {}, {name: [values] for name, values in ranged.items()})

    def merged(self, later: "Sample") -> "Sample":
        return Sample(
            self.size + later.size,
            {name: each.merged(later.moments[name]) for name, each in self.moments.items()},
            {name: each.merged(later.totals[name]) for name, each in self.totals.items()},
            {name: [*each, *later.values[name]] for name, each in self.values.items()},
        )


class Spool:
    """Values that wait on disk. All share one file, as macOS lets a process open only 256."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._end = 0

    def close(self) -> None:
        self._file.close()

    def append(self, values: Floats) -> int:
        """Return the place of the first value."""
        place = self._end
        self._file.seek(8 * place)
        left = np.ascontiguousarray(values, float).reshape(-1).view(np.uint8)
        while len(left):  # a disk that is nearly full takes only a part
            left = left[self._file.write(left.data) :]
        self._end += values.size
        return place

    def read(self, places: Sequence[int], first: int, width: int) -> Floats:
        """Return [place, width], the values from `first` on after each place."""
        block = np.empty((len(places), width))
        for place, row in zip(places, block, strict=True):
            self._file.seek(8 * (place + first))
            self._file.readinto(row.data)
        return block


class Summary:
    """All replications' samples. Add them in order, each a whole branch of the tree."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._branches: list[Sample] = []  # of falling size
        self._places: dict[str, array[int]] = {}

    def add(self, sample: Sample) -> None:
        for name, rows in sample.values.items():
            self._places.setdefault(name, array("q")).extend(map(self._spool.append, rows))
        branch = sample._replace(values={})
        while self._branches and self._branches[-1].size == branch.size:
            branch = self._branches.pop().merged(branch)
        self._branches.append(branch)

    @property
    def whole(self) -> Sample:
        """The moments and totals of all. Nothing may be added afterwards."""
        while len(self._branches) > 1:
            later = self._branches.pop()
            self._branches[-1] = self._branches[-1].merged(later)
        return self._branches[0]

    def percentiles(self, name: str, method: Method = "linear") -> Floats:
        """The 5th and the 95th, stacked."""
        places = self._places[name]
        centre = self.whole.moments[name].centre
        least = min(_LEAST_READ, _LARGEST_BLOCK // len(places))
        width = max(_USUAL_BLOCK // len(places), least)
        found = np.empty((2, centre.size))
        for first in range(0, centre.size, width):
            block = self._spool.read(places, first, min(width, centre.size - first)).T.copy()
            block.sort()  # which is vectorised, and leaves little for the percentiles' own search
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                percentile = np.nanpercentile if np.isnan(block[:, -1]).any() else np.percentile
                ends = percentile(block, [5, 95], axis=1, method=method, overwrite_input=True)
            found[:, first : first + width] = ends
        return found.reshape(2, *centre.shape)
