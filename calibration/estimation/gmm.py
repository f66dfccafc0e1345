"""Two-step GMM over several equations, by Gauss-Newton steps on analytic derivatives."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.optimize import OptimizeResult

from schoolmarket.agents.vocabulary import Floats, Ints
from schoolmarket.calibration.estimation.job import Job
from schoolmarket.calibration.estimation.regression import Fit, summer
from schoolmarket.calibration.estimation.search import Found, best_of, checked_inverse, descend

_CLOSE = 1e-3  # the fall in the objective that one more Gauss-Newton step may promise
_MOST_STEPS = 100


class Equation(NamedTuple):
    instruments: Floats  # [row, moment], orthonormal
    clusters: Ints  # [row]; equations share the numbering
    full_weights: bool  # else its moments share one weight, which few clusters estimate better


class Moments(Protocol):
    terms: list[str]
    equations: list[Equation]

    def residuals(self, point: Floats) -> list[Floats]:
        """[row] for each equation."""

    def derivatives(self, point: Floats) -> list[Floats]:
        """[row, term] for each equation."""


def stacked(model: Moments, parts: Sequence[Floats]) -> Floats:
    """The moments of residuals, or their derivatives."""
    return np.concatenate(
        [each.instruments.T @ part for each, part in zip(model.equations, parts, strict=True)]
    )


def first_weights(model: Moments, start: Floats) -> Floats:
    """The root of the weighting matrix: two-stage least squares, each equation in its own unit."""
    scales = [
        np.full(each.instruments.shape[1], 1 / max(float(residuals.std()), 1e-6))
        for each, residuals in zip(model.equations, model.residuals(start), strict=True)
    ]
    return np.diag(np.concatenate(scales))


def two_step(
    model: Moments,
    start: Floats,
    start_spread: Floats,
    bounds: Floats,
    job: Job,
    *,
    jackknife: bool,
) -> tuple[Fit, str]:
    """The estimates, and a sentence on the search. Other starts lie about `start_spread` away.

    With many moments, a cluster's noise is both in the moments and in their derivatives, which
    biases the estimates and shrinks their errors. `jackknife` takes each cluster's own part out.
    """
    draws = np.random.default_rng(job.seed).uniform(-1, 1, (job.starts - 1, len(start)))
    others = list((start + start_spread * draws).clip(bounds[0] + 0.01, bounds[1] - 0.01))
    search = partial(_search, model, bounds, first_weights(model, start))
    first, _ = best_of(search, [start, *others], job.part(0, 2), "first step")
    sums = _by_cluster(model, model.residuals(first), centred=True)
    root = block_diag(*map(_root, model.equations, sums))
    search = partial(_search, model, bounds, root)
    point, agreement = best_of(search, [first, *others], job.part(1, 2), "second step")

    gaps = np.hstack(_by_cluster(model, model.residuals(point))) @ root.T  # [cluster, moment]
    parts = model.derivatives(point)
    slopes = root @ stacked(model, parts)
    inverse, pulls = checked_inverse(slopes.T @ slopes, model.terms), gaps @ slopes
    influence = pulls @ inverse
    if jackknife:
        columns = ([part[:, term] for part in parts] for term in range(len(point)))
        own = np.dstack([np.hstack(_by_cluster(model, each)) @ root.T for each in columns])
        point = point + inverse @ np.einsum("cmt,cm->t", own, gaps)
        without = np.linalg.pinv(np.eye(len(point)) - inverse @ slopes.T @ own, 1e-9)
        influence = np.einsum("cst,ct->cs", without, influence)
    objective = np.sum(gaps.sum(axis=0) ** 2)
    note = f"The GMM objective is {objective:,.2f} on {len(root)} moments. {agreement}"
    return Fit(pd.Series(point, model.terms), influence.T @ influence), note


def _by_cluster(model: Moments, parts: Sequence[Floats], *, centred: bool = False) -> list[Floats]:
    count = max(int(each.clusters.max()) for each in model.equations) + 1
    sums = []
    for each, part in zip(model.equations, parts, strict=True):
        rows = each.instruments * part[:, None]
        sums.append(summer(each.clusters, count) @ (rows - centred * rows.mean(axis=0)))
    return sums


def _root(equation: Equation, sums: Floats) -> Floats:
    variances, axes = np.linalg.eigh(sums.T @ sums)
    usual = max(float(variances.mean()), 1e-12)
    if not equation.full_weights:
        return np.diag(np.full(len(variances), usual**-0.5))
    root: Floats = (axes / np.sqrt(np.where(variances > 1e-8 * usual, variances, np.inf))).T
    return root


def _search(model: Moments, bounds: Floats, root: Floats, start: Floats) -> Found:
    return descend(
        lambda point: root @ stacked(model, model.residuals(point)),
        lambda point: root @ stacked(model, model.derivatives(point)),
        start,
        bounds,
        model.terms,
        is_at_rest=_is_at_rest,
        most_steps=_MOST_STEPS,
        tolerance=1e-6,
    )


def _is_at_rest(found: OptimizeResult) -> bool:
    promised = np.sum((found.jac @ np.linalg.lstsq(found.jac, found.fun)[0]) ** 2)
    return bool(promised <= _CLOSE * max(1.0, found.cost / 50))
