"""Linear regressions through linearmodels, and the fixed effects and checks that go with them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from schoolmarket.agents.vocabulary import Floats, Ints

WEAK = 10.0  # a first-stage F below this marks weak instruments (Staiger and Stock, 1997)


class Fit(NamedTuple):
    values: "pd.Series[float]"  # by term
    covariance: Floats

    @property
    def point(self) -> Floats:
        return np.asarray(self.values, np.float64)

    @property
    def table(self) -> pd.DataFrame:
        errors = np.sqrt(np.diag(self.covariance))
        return pd.DataFrame(
            {"term": list(self.values.index), "estimate": self.values.to_numpy(), "se": errors}
        )

    def of(self, terms: Sequence[str]) -> "Fit":
        places = self.values.index.get_indexer(pd.Index(terms))
        return Fit(self.values.iloc[places], self.covariance[np.ix_(places, places)])

    def as_dict(self) -> dict[str, float]:
        return dict(zip(self.values.index, self.values.tolist(), strict=True))


NO_FIT = Fit(pd.Series(np.empty(0)), np.empty((0, 0)))


def codes(labels: Any) -> Ints:
    """Labels as the numbers from zero."""
    return np.asarray(pd.factorize(pd.Series(list(labels)))[0], np.int64)


def summer(groups: Ints, count: int | None = None) -> Any:
    """The sparse matrix that sums rows within groups."""
    shape = (groups.max(initial=-1) + 1 if count is None else count, len(groups))
    return csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), shape=shape)


class Within:
    """Takes out effects of units and of periods, and with `trend` a slope for each unit."""

    def __init__(
        self, units: Any, periods: Any, weights: Floats | None = None, trend: Floats | None = None
    ) -> None:
        self.units, self.periods = codes(units), codes(periods)
        self._weights = (np.ones(len(self.units)) if weights is None else weights)[:, None]
        self._sum, self._trend = summer(self.units), None
        self.count = int(self.units.max()) + 1  # of the effects taken out
        if trend is not None:
            self._trend = self._by_unit(trend[:, None])
            self.count += int((self._means(self._trend**2) > 1e-12).sum())
        self._dummies = np.eye(self.periods.max() + 1)[self.periods]
        self._centred = self._by_unit(self._dummies)
        gram = self._centred.T @ (self._weights * self._centred)
        floor = 1e-10 * float(self._weights.sum())
        roots, vectors = np.linalg.eigh(gram)
        self._inverse = (vectors / np.where(roots > floor, roots, np.inf)) @ vectors.T
        self.count += int((roots > floor).sum())

    def __call__(self, values: ArrayLike) -> Floats:
        array = np.asarray(values, float)
        columns = array.reshape(len(array), -1)
        left: Floats = self._by_unit(columns) - self._centred @ self._period_effects(columns)
        return left.reshape(array.shape)

    def frame(self, table: pd.DataFrame) -> pd.DataFrame:
        """A column that the effects explain comes out as exact zeros, and not as rounding."""
        if table.empty:
            return table
        given, left = table.to_numpy(float), self(table)
        left[:, np.linalg.norm(left, axis=0) <= 1e-9 * np.linalg.norm(given, axis=0)] = 0.0
        return pd.DataFrame(left, table.index, table.columns)

    def unit_effects(self, columns: Floats) -> Floats:
        """[unit, column], where connected periods' effects add up to zero."""
        return self._means(columns - self._dummies @ self._period_effects(columns))

    def _period_effects(self, columns: Floats) -> Floats:
        effects: Floats = self._inverse @ (self._centred.T @ (self._weights * columns))
        return effects

    def _means(self, columns: Floats) -> Floats:
        means: Floats = self._sum @ (self._weights * columns) / (self._sum @ self._weights)
        return means

    def _by_unit(self, columns: Floats) -> Floats:
        left: Floats = columns - self._means(columns)[self.units]
        if self._trend is not None:
            slopes = self._means(self._trend * left) / np.maximum(
                self._means(self._trend**2), 1e-12
            )
            left -= self._trend * slopes[self.units]
        return left


def combined(table: pd.DataFrame, value: Callable[[str], float]) -> Floats:
    """The sum of the columns, each times the value of its term."""
    return np.asarray(table.to_numpy(float) @ np.array([value(name) for name in table.columns]))


def independent(table: pd.DataFrame, tolerance: float = 1e-6) -> list[str]:
    """The columns that those before them do not explain."""
    basis, kept = np.empty((len(table), 0)), []
    for name, column in zip(table.columns, table.to_numpy(float).T, strict=True):
        left = column - basis @ (basis.T @ column)
        left -= basis @ (basis.T @ left)
        if (size := np.linalg.norm(left)) > tolerance * np.linalg.norm(column):
            basis = np.column_stack([basis, left / size])
            kept.append(name)
    return kept


def explainers(table: pd.DataFrame, name: str) -> list[str]:
    """The independent columns that add up to the column `name`."""
    others = table[independent(table.drop(columns=name))]
    parts = np.linalg.lstsq(others.to_numpy(float), table[name].to_numpy(float))[0]
    sizes = np.abs(parts) * np.linalg.norm(others.to_numpy(float), axis=0)
    return list(others.columns[sizes > 1e-4 * np.linalg.norm(table[name].to_numpy(float))])


def orthonormal(table: pd.DataFrame) -> Floats:
    basis: Floats = np.linalg.qr(table[independent(table)].to_numpy(float))[0]
    return basis


def regress(
    outcome: ArrayLike,
    exogenous: pd.DataFrame,
    endogenous: pd.DataFrame | None = None,
    instruments: pd.DataFrame | None = None,
    *,
    weights: Floats | None = None,
    clusters: Any = None,
    debiased: bool = True,
) -> Fit:
    """Least squares in one or two stages, with robust or clustered errors."""
    from linearmodels.iv import IV2SLS  # slow to load

    tables = [
        None if table is None or table.empty else table.reset_index(drop=True).astype(float)
        for table in (exogenous, endogenous, instruments)
    ]
    if tables[0] is None and tables[1] is None:
        return NO_FIT
    model = IV2SLS(np.asarray(outcome, float), *tables, weights=weights)
    errors: dict[str, Any] = {"cov_type": "robust"}
    if clusters is not None:
        errors = {"cov_type": "clustered", "clusters": codes(clusters)}
    found = model.fit(debiased=debiased, **errors)
    return Fit(found.params, found.cov.to_numpy())


def conditional_f(endogenous: pd.DataFrame, basis: Floats, freedom: int) -> "pd.Series[float]":
    """Each regressor's first-stage F given the others (Sanderson and Windmeijer, 2016).

    `basis` is orthonormal instruments, and `freedom` the rows less the effects taken out.
    """
    given, (_, count), found = endogenous.to_numpy(float), basis.shape, []
    spare = count - given.shape[1] + 1
    for place in range(given.shape[1]):
        own, others = given[:, place], np.delete(given, place, axis=1)
        left = own - others @ np.linalg.lstsq(basis.T @ others, basis.T @ own)[0]
        explained = float(np.sum((basis.T @ left) ** 2))
        noise = (left @ left - explained) / max(freedom - count, 1)
        found.append(explained / spare / noise if min(spare, freedom - count, noise) > 0 else 0.0)
    return pd.Series(found, endogenous.columns, float)
