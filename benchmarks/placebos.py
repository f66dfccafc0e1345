"""Placebos' p-values in simulated panels with no effect, where they should be uniform."""

import numpy as np

from schoolmarket.calibration.estimation.spillovers import planted
from schoolmarket.calibration.estimation.spillovers.design import Design
from schoolmarket.calibration.estimation.spillovers.methods import findings_of

PANELS = 100
ROLES = {"unit": "district", "time": "year", "outcome": "log_spending", "start": 2012}
METHODS = {"synth": {}, "iv-did": {"exposure": "charter_share"}}


def null_p_values(method, panels):
    design = Design(method=method, treated=["D01"], placebos=19, **ROLES, **METHODS[method])
    truth = planted.Planted(effect=0, treated=1, districts=20)
    tables = (planted.districts_of(truth, np.random.default_rng(seed)) for seed in range(panels))
    found = (findings_of(table, design).estimates.set_index("term") for table in tables)
    return np.array([each["p"]["effect"] for each in found])


def rows():
    for method in METHODS:
        p = null_p_values(method, PANELS)
        rejected = (p <= 0.05).mean()
        is_met = 0.01 <= rejected <= 0.11 and abs(p.mean() - 0.525) <= 0.09
        yield {
            "Method": method,
            "Rejected at 5%": f"{rejected:.0%}",
            "Mean p": f"{p.mean():.3f}",
            "Target": "1% to 11%, and 0.525 ± 0.09" + ("" if is_met else " (missed)"),
        }
