"""The housing market written out plainly, and solved for its rents by SciPy."""

import numpy as np
from scipy.optimize import root
from scipy.special import softmax


def demand(usual, utility, rents):
    """Families by [zone, type], if each type picks a zone by the logit."""
    return usual.sum(axis=0) * softmax(np.log(usual) + utility - rents[:, None], axis=0)


def clearing_rents(usual, utility):
    """In utility, with a mean of zero. One zone's equation follows from the others'."""
    homes = usual.sum(axis=1)

    def excess(rents):
        gaps = np.log(demand(usual, utility, rents).sum(axis=1) / homes)
        return gaps + np.average(rents, weights=homes)

    found = root(excess, np.zeros(len(homes)), tol=1e-12)
    assert np.abs(excess(found.x)).max() < 1e-10
    return found.x
