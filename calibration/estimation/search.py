"""Searching from several starts, across workers, and going on after a stop."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import OptimizeResult, least_squares
from threadpoolctl import threadpool_limits

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.checkpoints import Checkpoints
from schoolmarket.calibration.estimation.job import Job
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import ConvergenceError, InputError

logger = logging.getLogger("schoolmarket")


class Found(NamedTuple):
    point: Floats
    loss: float
    failure: str = ""  # why it did not converge


def descend(
    gaps: Callable[[Floats], Floats],
    slopes: Callable[[Floats], Floats],
    start: Floats,
    bounds: Floats,
    terms: Sequence[str],
    *,
    is_at_rest: Callable[[OptimizeResult], bool],
    most_steps: int,
    tolerance: float,
) -> Found:
    """Bounded least squares. `gaps` raises where the model has no solution."""
    try:
        count = len(gaps(start))
    except (ConvergenceError, InputError):
        return Found(start, np.inf, "The model cannot be solved at its start.")

    def guarded(point: Floats) -> Floats:
        try:
            return gaps(point)
        except (ConvergenceError, InputError):  # too far a step, which is then shortened
            return np.full(count, 1e10)

    found = least_squares(
        guarded, start, slopes, bounds, x_scale="jac", ftol=tolerance, max_nfev=most_steps
    )
    failure = "" if is_at_rest(found) else "It was still descending."
    if stuck := list(compress(terms, np.abs(found.x - bounds).min(axis=0) < 1e-3)):
        failure = f"It stopped at the bound of {', '.join(stuck)}."
    return Found(found.x, 2 * found.cost, failure)


def best_of(
    search: Callable[[Floats], Found], starts: Sequence[Floats], job: Job, label: str
) -> tuple[Floats, str]:
    """The best point among the searches that converged, and a sentence on their agreement."""
    key = hashlib.sha256(f"{label} {job.key}".encode()).hexdigest()
    checkpoints = Checkpoints[Found](key) if job.key else None
    found = {n: saved for n in range(len(starts)) if checkpoints and (saved := checkpoints.load(n))}
    if found:
        logger.warning("Resuming: %d of %d searches were finished before.", len(found), len(starts))
    left = [n for n in range(len(starts)) if n not in found]
    pool = Parallel(max(1, min(job.workers, len(left))), return_as="generator")
    for n, result in zip(left, pool(delayed(_alone)(search, starts[n]) for n in left), strict=True):
        found[n] = result
        if checkpoints:
            checkpoints.save(n, result)
        if job.progress:
            job.progress(len(found), len(starts))
    if checkpoints and job.finished:
        job.finished.callback(checkpoints.clear)
    ranked = sorted(
        (found[n] for n in sorted(found)), key=lambda each: np.nan_to_num(each.loss, nan=np.inf)
    )
    converged = [each for each in ranked if not each.failure]
    if not converged or ranked[0].loss < converged[0].loss - 0.5:
        raise ConvergenceError(
            f"The search did not converge, so there is no estimate. {ranked[0].failure}",
            "Leave out the terms that the data say least about (--terms), or try more --starts.",
        )
    agreeing = sum(each.loss < converged[0].loss + 0.05 for each in converged)
    return converged[0].point, f"{agreeing} of {len(starts)} starts converged to this point."


def _alone(search: Callable[[Floats], Found], start: Floats) -> Found:
    with threadpool_limits(1):
        return search(start)


def checked_inverse(information: Floats, terms: Sequence[str]) -> Floats:
    """Raises, and names the terms, if some cannot be told apart."""
    scale = np.sqrt(np.diag(information))
    if not (scale > 0).all():
        silent = listed(np.array(terms)[~(scale > 0)], 12)
        raise InputError(f"The data say nothing about {silent}.", "Leave it out with --terms.")
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    if values[0] < 1e-11:
        names = listed(np.array(terms)[np.abs(vectors[:, 0]) > 0.05], 12)
        raise InputError(f"These terms are collinear: {names}.", "Leave one out with --terms.")
    inverse: Floats = (vectors / values) @ vectors.T / np.outer(scale, scale)
    return inverse
