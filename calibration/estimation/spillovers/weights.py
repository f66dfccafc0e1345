"""The weights of a synthetic control (Abadie, Diamond and Hainmueller, 2010).

Arrays hold each donor's gap from the treated unit, [row, donor]. For predictor weights v, the
donors' weights w minimise |sqrt(v) * predictors @ w| on the simplex, and v minimises |paths @ w|.
"""

import numpy as np
from scipy.optimize import linprog, minimize, nnls

from schoolmarket.agents.vocabulary import Floats

EXACT = 1e-9  # a smaller gap is rounding
_LEAST = 1e-6  # of a predictor's weight, relative to the largest
_TIE = 1e-6  # the paths choose among donors' weights that match the predictors equally well
_TRIES, _CLIMBS = 200, 6


def solve(predictors: Floats, paths: Floats, importance: Floats) -> tuple[Floats, Floats]:
    """The donors' weights and the predictors', which are searched for unless they are given."""
    gaps = np.vstack([predictors, paths])
    if (weights := exact_mix(gaps)) is None:
        if not len(predictors):
            weights = nearest_mix(paths)
        elif len(importance):
            weights = weights_at(predictors, paths, importance)
        else:
            weights, importance = best_weights(predictors, paths)
    # Donors that were alike before the start, as when all had no charters, count alike.
    kind = np.unique(gaps, axis=1, return_inverse=True)[1].ravel()
    return (np.bincount(kind, weights) / np.bincount(kind))[kind], importance


def nearest_mix(gaps: Floats) -> Floats:
    """The point of the columns' hull nearest zero, exactly (Lawson and Hanson, 1974, ch. 23)."""
    system, target = np.vstack([gaps, np.ones(gaps.shape[1])]), np.zeros(len(gaps) + 1)
    target[-1] = 1.0
    weights: Floats = nnls(system, target, maxiter=50 * gaps.shape[1])[0]
    weights /= weights.sum()
    return weights


def exact_mix(gaps: Floats) -> Floats | None:
    """Of the many weights that match exactly, those on the nearest donors; None if none match.

    Otherwise the donors' order would choose. This is the limit of Abadie and L'Hour (2021).
    """
    weights = nearest_mix(gaps)
    if np.abs(gaps @ weights).max() > EXACT:
        return None
    system, target = np.vstack([gaps, np.ones(gaps.shape[1])]), np.append(np.zeros(len(gaps)), 1)
    found = linprog((gaps**2).sum(axis=0), A_eq=system, b_eq=target, options={"presolve": False})
    if found.success:
        used, weights[:] = found.x > 0, 0.0
        weights[used] = nearest_mix(gaps[:, used])  # the program is exact to 1e-7 only
    return weights


def _system(predictors: Floats, paths: Floats, importance: Floats) -> Floats:
    return np.vstack([predictors * np.sqrt(importance / importance.max())[:, None], _TIE * paths])


def weights_at(predictors: Floats, paths: Floats, importance: Floats) -> Floats:
    return nearest_mix(_system(predictors, paths, importance))


def best_weights(predictors: Floats, paths: Floats) -> tuple[Floats, Floats]:
    """The donors' weights and the predictors'. The loss has many local minima."""
    count = len(predictors)
    if count == 1:
        return weights_at(predictors, paths, np.ones(1)), np.ones(1)

    def loss(logs: Floats) -> float:
        return float(np.sum((paths @ weights_at(predictors, paths, np.exp(logs))) ** 2))

    def with_gradient(logs: Floats) -> tuple[float, Floats]:
        """While the same donors have weight, w solves a linear system."""
        system = _system(predictors, paths, np.exp(logs))
        weights = nearest_mix(system)
        used = np.flatnonzero(weights)
        misses = paths[:, used] @ weights[used]
        moves, shifts = (rows[:, used[1:]] - rows[:, used[:1]] for rows in (system, paths))
        pull = np.linalg.lstsq(moves.T, shifts.T @ misses)[0]
        total = float(misses @ misses) + 1e-300
        return np.log(total), (-2 * pull * (system @ weights))[:count] / total

    random, low = np.random.default_rng(0), np.log(_LEAST)
    tries = low * random.random((_TRIES, count)) * random.random((_TRIES, 1))
    starts = [np.zeros(count), *sorted(tries, key=loss)[:_CLIMBS]]
    options = {"maxfun": 100, "ftol": 1e-6, "maxls": 10}
    ends = [
        minimize(
            with_gradient,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[(low, 0)] * count,
            options=options,
        ).x
        for start in starts
    ]
    importance = np.exp(min([*ends, *starts], key=loss))
    return weights_at(predictors, paths, importance), importance / importance.sum()
