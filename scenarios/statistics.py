"""Summing up replications as they arrive. A NaN is a value that does not exist."""

import tempfile
import warnings
import weakref
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from schoolmarket.abm.metric import ratio
from schoolmarket.agents.vocabulary import Floats

# Of percentiles. Weibull's hold nine new values in ten, where the linear ones hold fewer.
Method = Literal["linear", "weibull"]


def long_table(years: range, rows: pd.DataFrame, columns: Mapping[str, Floats]) -> pd.DataFrame:
    """`rows` once for each year, beside columns that are arrays [year, row]."""
    table = pd.DataFrame({"year": years}).merge(rows, how="cross")
    return table.assign(**{name: values.ravel() for name, values in columns.items()})


class Moments:
    """The running mean and its standard error (Welford's method)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._count, self._mean, self._squares = np.zeros((3, *shape))

    def add(self, values: Floats) -> None:
        known = ~np.isnan(values)
        self._count += known
        step = np.where(known, values - self._mean, 0.0)
        share = step / np.maximum(self._count, 1)
        self._mean += share
        self._squares += step * (step - share)

    @property
    def mean(self) -> Floats:
        return np.where(self._count > 0, self._mean, np.nan)

    @property
    def se(self) -> Floats:
        """NaN with fewer than two values."""
        return np.sqrt(ratio(self._squares, self._count * (self._count - 1)))


class Spread(Moments):
    """Also percentiles, which need every value: those wait on disk."""

    _BLOCK = 2**18  # values in memory at a time

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__(shape)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._rows = 0

    def add(self, values: Floats) -> None:
        super().add(values)
        self._file.write(values.astype(float).tobytes())
        self._rows += 1

    def percentiles(self, method: Method = "linear") -> Floats:
        """The 5th and the 95th, stacked."""
        size, width = self._mean.size, max(1, self._BLOCK // self._rows)
        found = np.empty((2, size))
        for start in range(0, size, width):
            block = np.empty((self._rows, min(width, size - start)))
            for row, values in enumerate(block):
                self._file.seek(8 * (row * size + start))
                self._file.readinto(values)
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                percentile = np.nanpercentile if np.isnan(block).any() else np.percentile
                found[:, start : start + width] = percentile(block, [5, 95], axis=0, method=method)
        return found.reshape(2, *self._mean.shape)
