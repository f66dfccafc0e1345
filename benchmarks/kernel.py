"""One update of choices and peer mix, and the fit of school effects, on one core."""

import numpy as np
import pandas as pd
import pyblp

from benchmarks.common import CITY, ratio, side_by_side
from schoolmarket.abm.city.choice.equilibrium import base_choice_models
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.calibration.city.fit import fit_appeal
from tests.oracles import Softmax, pyblp_market
from tests.support import calibrated_city


def textbook(plain, beliefs):
    students = np.zeros((*plain.grade_utility.shape, 6))
    for grade, offered in plain.offered.items():
        utility, children = plain.utility(beliefs, grade), plain.demand.population.children[grade]
        for income in range(len(plain.prices)):
            weights = np.exp(utility) * plain.open_to[:, None, offered, income]
            chances = weights / (1 + weights.sum(axis=2, keepdims=True))
            families = children * plain.classes[..., income]
            students[offered, grade] += (families[:, None] @ chances)[:, 0].T
    return students


def rows():
    (demand,) = base_choice_models(calibrated_city(load_city(CITY)))
    beliefs, plain = demand.baseline_mix, Softmax(demand)
    products, peer = pyblp_market(plain, beliefs)
    offers = products["school"], products["market_ids"]
    students = demand.choices(demand.utility(beliefs)).students.sum(axis=2)
    shares = (students / demand.population.children.sum(axis=(1, 2)))[offers]
    np.testing.assert_allclose(demand.update(demand.utility(beliefs))[1], plain.update(beliefs)[1])
    np.testing.assert_allclose(shares, peer.compute_shares().ravel(), atol=1e-10)

    left, right, product = np.ones((3, 1000, 1000))
    np.testing.assert_allclose(textbook(plain, beliefs), plain.students(beliefs))
    ours, slow, softmax, theirs, dgemm = side_by_side(
        lambda: demand.update(demand.utility(beliefs)),
        lambda: textbook(plain, beliefs),
        lambda: plain.update(beliefs),
        peer.compute_shares,
        lambda: np.matmul(left, right, out=product),
    )
    yield ratio("One update", "A NumPy softmax for each income class", ours, slow, 80)
    yield ratio("One update", "The same, sharing exponentials between classes", ours, softmax, 80)
    yield ratio("One update", "pyblp `compute_shares`", ours, theirs, 130)
    # Two products, each a multiply and an add for every offer, type and real zone.
    useful, peak = 4 * len(products) * 6 * demand.miles.shape[1] / ours, 2e9 / dgemm
    yield {
        "Work": "One update, useful FLOP/s",
        "Against": "BLAS `dgemm`",
        "Ours": f"{useful / 1e9:.0f} GFLOP/s",
        "Theirs": f"{peak / 1e9:.0f} GFLOP/s",
        "Ratio": f"{useful / peak:.2f}",
        "Target": "0.6" + ("" if useful / peak >= 0.6 else " (missed)"),
    }

    def fit():
        return fit_appeal(demand, students, fit_mix=False, start=None)

    def delta():
        return peer.compute_delta(iteration=pyblp.Iteration("squarem", {"atol": 1e-10}))

    # pyblp starts from the delta that it holds, which would be the answer: give it logit's.
    outside = 1 - pd.Series(shares).groupby(products["market_ids"]).transform("sum")
    peer._delta = np.log(shares / outside).to_numpy()[:, None]
    found = fit()
    grade_utility = found.by_grade + (found.by_group[:, 0] - plain.base[0])[:, None]
    np.testing.assert_allclose(grade_utility[offers], delta().ravel(), atol=1e-6)
    yield ratio(
        "Fitting school effects", "pyblp `compute_delta`", *side_by_side(fit, delta, rounds=3), 50
    )
