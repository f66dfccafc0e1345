"""Two-step GMM on share moments, which pyblp can express too, on one core."""

from pathlib import Path

import numpy as np

from benchmarks.common import ratio, side_by_side
from schoolmarket.calibration.estimation.city.demand import search_for
from schoolmarket.calibration.estimation.job import Job
from tests.oracles import pyblp_estimation
from tests.support import share_moments, small_panel


def rows():
    city, found = small_panel(200, 1, grades=range(13), free=True), {}
    # Neither side is timed on setting up its problem.
    model, theirs = share_moments(city), pyblp_estimation(share_moments(city))

    def ours():
        fit, _ = search_for(model, Job(Path(), starts=1), jackknife=False)
        found["ours"] = fit.table

    times = side_by_side(ours, lambda: found.update(theirs=theirs()), rounds=1)
    peer = found["theirs"]
    np.testing.assert_allclose(found["ours"]["estimate"], [*peer.pi[1:, 0], peer.beta.item()], 1e-3)
    np.testing.assert_allclose(found["ours"]["se"], [*peer.pi_se[1:, 0], peer.beta_se.item()], 1e-3)
    yield ratio("Three years of 195 schools", "pyblp's Problem.solve", *times, 10)
