"""Solve x = f(x) by plain iteration or with Anderson acceleration."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.kernels.anderson import extrapolate
from schoolmarket.abm.kernels.jit import Floats


class FixedPoint(NamedTuple):
    """The last point tried, and the largest |f(x) - x| at each iteration."""

    point: Floats
    converged: bool
    residuals: tuple[float, ...]

    @property
    def iterations(self) -> int:
        return len(self.residuals)

    @property
    def residual(self) -> float:
        return self.residuals[-1]


def solve(
    function: Callable[[Floats], Floats],
    start: Floats,
    *,
    tolerance: float,
    max_iterations: int,
    memory: int = 0,
) -> FixedPoint:
    """Iterate from `start`, mixing the last `memory` steps; 0 is plain iteration."""
    images, gaps = np.empty((2, memory, len(start)))
    products = np.empty((memory, memory))
    point = best = start
    residuals: list[float] = []
    least, stored = math.inf, 0
    while True:
        image = function(point)
        gap = image - point
        residual = float(np.abs(gap).max(initial=0.0))
        residuals.append(residual)
        if residual <= tolerance or len(residuals) >= max_iterations:
            return FixedPoint(point, residual <= tolerance, tuple(residuals))
        if not memory:
            point = image
        elif stored > 1 and not residual < 10 * least:
            # The extrapolation overshot: go back, and build the history again.
            point, least, stored = best, math.inf, 0
        else:
            if residual < least:
                least, best = residual, image
            images[stored % memory], gaps[stored % memory] = image, gap
            stored += 1
            point = extrapolate(images, gaps, products, stored)
