"""One update of choices and peer mix, and the fit of school effects, on one core."""

import numpy as np
import pandas as pd
import pyblp
from numba.core.registry import cpu_target
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks.common import CITY, in_new_process, ratio, side_by_side
from schoolmarket.abm.city.choice.equilibrium import base_choice_models
from schoolmarket.abm.kernels import choice
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.calibration.city.fit import fit_appeal
from tests.oracles import Softmax, pyblp_market
from tests.support import calibrated_city

LEAST_OF_DGEMM = 0.7
# numba and OpenBLAS read these as they load, so they take a new process.
ONLY_AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,-avx512f",
    "OPENBLAS_CORETYPE": "Haswell",
}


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


def against_peers():
    (demand,) = base_choice_models(calibrated_city(load_city(CITY)))
    beliefs, plain = demand.baseline_mix, Softmax(demand)
    products, peer = pyblp_market(plain, beliefs)
    offers = products["school"], products["market_ids"]
    students = demand.choices(demand.utility(beliefs)).students.sum(axis=2)
    shares = (students / demand.population.children.sum(axis=(1, 2)))[offers]
    np.testing.assert_allclose(demand.update(demand.utility(beliefs))[1], plain.update(beliefs)[1])
    np.testing.assert_allclose(shares, peer.compute_shares().ravel(), atol=1e-10)

    np.testing.assert_allclose(textbook(plain, beliefs), plain.students(beliefs))
    ours, slow, softmax, theirs = side_by_side(
        lambda: demand.update(demand.utility(beliefs)),
        lambda: textbook(plain, beliefs),
        lambda: plain.update(beliefs),
        peer.compute_shares,
    )
    yield ratio("One update", "A NumPy softmax for each income class", ours, slow, 80)
    yield ratio("One update", "The same, sharing exponentials between classes", ours, softmax, 80)
    yield ratio("One update", "pyblp `compute_shares`", ours, theirs, 130)

    def fit():
        return fit_appeal(demand, students, by_group=demand.baseline_utility, start=None)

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


def own_tile():
    triple, _, features = cpu_target.target_context.codegen().magic_tuple()
    return choice.tile_for(triple, features)


@threadpool_limits.wrap(1)
def against_dgemm():
    """The useful arithmetic of an update, with the instructions that this process may use."""
    (demand,) = base_choice_models(calibrated_city(load_city(CITY)))
    beliefs = demand.baseline_mix
    left, right, product = np.ones((3, 1000, 1000))
    ours, dgemm = side_by_side(
        lambda: demand.update(demand.utility(beliefs)),
        lambda: np.matmul(left, right, out=product),
        rounds=15,
    )
    # Two products, each a multiply and an add for every class, group and real zone.
    useful = 4 * len(demand.classes[0]) * 6 * demand.miles.shape[1] / ours
    peak = 2e9 / dgemm
    libraries = [each for each in threadpool_info() if each["user_api"] == "blas"]
    kernels = {each.get("architecture") or each["internal_api"] for each in libraries}
    return {
        "Tile": next(name for name, tile in choice.TILES.items() if tile is own_tile()),
        "BLAS kernel": ", ".join(sorted(kernels)),
        "One update": f"{1000 * ours:.2f} ms",
        "Useful GFLOP/s": f"{useful / 1e9:.0f}",
        "`dgemm`": f"{peak / 1e9:.0f}",
        "Ratio": f"{useful / peak:.2f}",
        "Target": f"{LEAST_OF_DGEMM}" + ("" if useful / peak >= LEAST_OF_DGEMM else " (missed)"),
    }


def against_dgemm_with_avx2():
    code = "from benchmarks.kernel import against_dgemm\nfound['row'] = against_dgemm()"
    return in_new_process(code, ONLY_AVX2)["row"]


def rows():
    yield against_dgemm()
    if own_tile() is choice.TILES["avx512"]:
        yield against_dgemm_with_avx2()
    yield from against_peers()
