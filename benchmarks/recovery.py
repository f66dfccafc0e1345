"""Planted parameters, estimated on 50 simulated panels."""

import tempfile
import tomllib
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

import schoolmarket as sm
from schoolmarket.calibration.estimation import vouchers
from schoolmarket.calibration.estimation.city import demand, private_exit, proficiency, supply

PANELS = 50
# Naming the terms keeps a panel with weak instruments from dropping out of the count.
TERMS = {"demand": demand.DEFAULT, "proficiency": proficiency.TERMS, "supply": supply.TERMS}
TERMS["private-exit"] = private_exit.TERMS
TERMS["vouchers"] = vouchers.TERMS


def errors(what, seed):
    with tempfile.TemporaryDirectory() as folder:
        sm.simulate(what, folder, seed=seed)
        planted = tomllib.loads(Path(folder, "planted.toml").read_text())["parameters"]
        try:
            found = sm.estimate(what, folder, terms=TERMS[what], starts=1, workers=1).estimates
        except sm.ConvergenceError:
            return None
    return found.assign(error=found["estimate"] - found["term"].map(planted).fillna(0.0), seed=seed)


def summary(what, found):
    bias = found.groupby("term")["error"].agg(lambda error: abs(error.mean()) / error.std())
    return {
        "Estimator": what,
        "Converged": f"{found['seed'].nunique()} of {PANELS}",
        "Terms": len(bias),
        "Largest bias, in spreads (target 0.5)": f"{bias.max():.2f}, {bias.idxmax()}",
        "Terms beyond it": ", ".join(bias.index[bias > 0.5]) or "none",
        "Coverage (target 90% to 99%)": f"{(found['error'].abs() < 1.96 * found['se']).mean():.1%}",
    }


def rows():
    for what in TERMS:
        found = Parallel(-1)(delayed(errors)(what, seed) for seed in range(PANELS))
        yield summary(what, pd.concat(found))
