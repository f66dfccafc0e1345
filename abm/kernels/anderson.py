"""One step of Anderson acceleration (Walker and Ni, 2011)."""

import numpy as np

from schoolmarket.abm.kernels.jit import Floats, kernel, subroutine


@subroutine
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for index in range(len(a)):
        total += a[index] * b[index]
    return total


@kernel
def extrapolate(images: Floats, residuals: Floats, products: Floats, count: int) -> Floats:
    """The mix of past images whose mixed residual is least, the weights summing to one.

    The rows are a ring in which `count` have been written. `products` holds the residuals' inner
    products, and gains the newest row's here. No BLAS is used, so threads cannot change a digit.
    """
    newest, rows = (count - 1) % len(images), min(count, len(images))
    for row in range(rows):
        products[row, newest] = products[newest, row] = _dot(residuals[row], residuals[newest])
    system, weights = products[:rows, :rows].copy(), np.ones(rows)
    for row in range(rows):
        system[row, row] *= 1 + 1e-10
    for pivot in range(rows):
        for row in range(rows):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                weights[row] -= factor * weights[pivot]
                for column in range(rows):
                    system[row, column] -= factor * system[pivot, column]
    total = 0.0
    for row in range(rows):
        weights[row] /= system[row, row]
        total += weights[row]
    point = np.zeros(images.shape[1])
    for row in range(rows):
        weight = weights[row] / total
        for index in range(len(point)):
            point[index] += weight * images[row, index]
    return point
