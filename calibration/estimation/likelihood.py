"""Maximum likelihood, with the outer product of the scores as the Hessian (Berndt et al., 1974)."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from itertools import compress

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.estimation.job import Job
from schoolmarket.calibration.estimation.regression import NO_FIT, Fit
from schoolmarket.calibration.estimation.search import Found, best_of, checked_inverse
from schoolmarket.errors import InputError

LogLikelihood = Callable[
    [dict[str, float]], Floats
]  # the terms' values, to one number an observation

_STEP = 2e-4
_NEAR, _CLOSE = 0.5, 0.02  # the squared distance left to the peak, in standard errors
_EDGE = 1e-3  # a term this near its bound, relative to its start, has stopped there


class _Problem:
    def __init__(
        self,
        function: LogLikelihood,
        start: Mapping[str, float],
        ranges: Mapping[str, tuple[float, float]],
    ) -> None:
        self.function, self.terms, self.start = (
            function,
            list(start),
            np.array(list(start.values()), float),
        )
        self._low, self._high = np.array([ranges.get(term, (-np.inf, np.inf)) for term in start]).T

    def room(self, point: Floats) -> Floats:
        room: Floats = np.minimum(point - self._low, self._high - point)
        return room

    def each(self, point: Floats) -> Floats:
        if (self.room(point) <= 0).any():
            return np.full(1, np.nan)
        with np.errstate(all="ignore"):
            return self.function(dict(zip(self.terms, point.tolist(), strict=True)))

    def scores(self, point: Floats) -> Floats:
        steps = np.diag(np.minimum(_STEP * np.maximum(np.abs(point), 1.0), self.room(point) / 2))
        return np.column_stack(
            [(self.each(point + h) - self.each(point - h)) / (2 * h.sum()) for h in steps]
        )

    def search(self, scale: Floats, start: Floats) -> Found:
        """Steps are in units of `scale`, so that the trust region holds back weak terms first."""

        def loss(x: Floats) -> float:
            return float(np.nan_to_num(-self.each(start + scale * x).sum(), nan=1e30, posinf=1e30))

        @cache
        def at(x: tuple[float, ...]) -> tuple[Floats, Floats]:
            scores = np.nan_to_num(self.scores(start + scale * np.array(x)) * scale)
            return -scores.sum(axis=0), scores.T @ scores

        def distance(x: Floats) -> float:
            gradient, hessian = at(tuple(x))
            return float(gradient @ np.linalg.lstsq(hessian, gradient, rcond=1e-13)[0])

        def at_bound(x: Floats) -> list[str]:
            near = _EDGE * np.minimum(self.room(self.start), 1e9)
            return list(compress(self.terms, self.room(start + scale * x) < near))

        def stop_within(close: float, x: Floats) -> None:
            if distance(x) < close or at_bound(x):
                raise StopIteration

        def gradient(x: Floats) -> Floats:
            return at(tuple(x))[0] if loss(x) < 1e30 else np.zeros(len(x))

        x = minimize(
            loss,
            np.zeros(len(start)),
            jac=gradient,
            hess=lambda x: at(tuple(x))[1] if loss(x) < 1e30 else np.eye(len(x)),
            method="trust-exact",
            callback=partial(stop_within, _NEAR),
            options={"maxiter": 60, "gtol": 0, "initial_trust_radius": 20, "max_trust_radius": 1e6},
        ).x
        # Along weak directions the outer product is a poor Hessian, and BFGS learns the true one.
        for _ in range(3):
            if distance(x) < _CLOSE or at_bound(x):
                break
            inverse = np.linalg.inv(at(tuple(x))[1] + 1e-9 * np.eye(len(x)))
            options = {"maxiter": 100, "gtol": 0, "hess_inv0": (inverse + inverse.T) / 2}
            done = partial(stop_within, _CLOSE)
            x = minimize(loss, x, jac=gradient, method="BFGS", callback=done, options=options).x
        failure = "It was still climbing." * (not distance(x) < _CLOSE or loss(x) >= 1e30)
        if stuck := at_bound(x):
            failure = f"It stopped at the bound of {', '.join(stuck)}."
        return Found(start + scale * x, loss(x), failure)


def maximise(
    function: LogLikelihood,
    start: Mapping[str, float],
    ranges: Mapping[str, tuple[float, float]],
    job: Job,
    label: str,
    inputs: Fit = NO_FIT,
) -> tuple[Fit, str]:
    """The estimates, and a sentence on the search.

    The errors allow for those of `inputs`, which `function` uses and other data gave (Murphy and
    Topel, 1985).
    """
    problem = _Problem(function, start, ranges)
    if not np.isfinite(problem.each(problem.start)).all():
        raise InputError(
            "The data are impossible at the starting values.", "Start elsewhere with --set."
        )
    scores = problem.scores(problem.start)
    checked_inverse(scores.T @ scores, problem.terms)
    scale = 1 / np.linalg.norm(scores, axis=0)
    start_spread = (
        3 * scale * np.random.default_rng(job.seed).normal(size=(job.starts - 1, len(start)))
    )
    reach = problem.room(problem.start) / 2
    starts = [problem.start, *(problem.start + start_spread.clip(-reach, reach))]
    point, agreement = best_of(partial(problem.search, scale), starts, job, label)
    scores = problem.scores(point)
    covariance = checked_inverse(scores.T @ scores, problem.terms)
    if len(inputs.values):
        found = dict(zip(problem.terms, point.tolist(), strict=True))
        earlier = _Problem(lambda values: function(found | values), inputs.as_dict(), {})
        passed_on = covariance @ scores.T @ earlier.scores(earlier.start)
        covariance = covariance + passed_on @ inputs.covariance @ passed_on.T
    note = f"The log-likelihood is {problem.each(point).sum():,.2f}. {agreement}"
    return Fit(pd.Series(point, problem.terms), covariance), note
