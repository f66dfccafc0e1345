"""Controlled rounding: a table of whole numbers whose rows and columns still add up."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from schoolmarket.agents.vocabulary import Floats, Ints

# People quote a school's or a grade's total far more than one class, so classes give way first.
_WEIGHT_OF_SUMS = 100.0


def round_table(exact: Floats) -> Ints:
    """Round a table so that each cell, row sum and column sum is less than one from its true value.

    The grand total goes to the nearest whole number. Such a rounding always exists, because the
    constraints are those of a flow in a network. This is the one with the least weighted error.

    Args:
        exact: Finite numbers, by [row, column].
    """
    whole = np.floor(exact).astype(np.int64)
    fractions = exact - whole
    rows, columns = np.nonzero(fractions)
    if not len(rows):
        return whole

    # The unknowns say which cells go up, then which row sums, then which column sums.
    cells = np.arange(len(rows))
    height, width = exact.shape
    in_row = sparse.coo_array((np.ones(len(cells)), (rows, cells)), (height, len(cells)))
    in_column = sparse.coo_array((np.ones(len(cells)), (columns, cells)), (width, len(cells)))
    equations = sparse.block_array(
        [
            [in_row, -sparse.eye_array(height), None],
            [in_column, None, -sparse.eye_array(width)],
            [sparse.coo_array(np.ones((1, len(cells)))), None, None],
        ]
    )
    sums = np.concatenate([fractions.sum(axis=1), fractions.sum(axis=0)])
    targets = np.append(np.floor(sums), np.floor(fractions.sum() + 0.5))
    remainders = np.concatenate([fractions[rows, columns], sums % 1])

    # Going up changes an error from r to 1 - r.
    costs = 1 - 2 * remainders
    costs[len(cells) :] *= _WEIGHT_OF_SUMS
    solution = milp(
        costs,
        constraints=LinearConstraint(equations, targets, targets),
        integrality=np.ones(len(costs)),
        bounds=Bounds(0, np.ceil(remainders)),
        options={"presolve": False},  # it takes longer than the solution
    )
    whole[rows, columns] += np.rint(solution.x[: len(cells)]).astype(np.int64)
    return whole
