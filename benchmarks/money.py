"""The private exit game, and synthetic control's placebos, on one core."""

import time

import numpy as np

from benchmarks.common import ratio, side_by_side
from schoolmarket.calibration.city.calibrate import with_incumbents
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.estimation.city.private_exit import markets_with, play_period
from schoolmarket.calibration.estimation.spillovers.design import Design
from schoolmarket.calibration.estimation.spillovers.methods import findings_of
from tests.calibration.test_spillovers import DESIGNS, districts, terms
from tests.support import SHARED
from tests.synth_oracle import pysyncon_fit

NULLS = 400


def rows():
    yield _placebos()
    yield from _games()
    for method, (design, _) in DESIGNS.items():
        term = "reduced_form" if method.startswith("iv") else "effect"
        tables = (districts(seed, effect=0, opening_effect=0) for seed in range(NULLS))
        p = np.array([terms(t, method=method, placebos=59, **design)["p"][term] for t in tables])
        yield _row(
            f"{method}: true nulls rejected at 5%, of {NULLS}", f"{(p <= 0.05).mean():.1%}", "5%"
        )


def _row(work, ours, target):
    return {"Work": work, "Against": "", "Ours": ours, "Theirs": "", "Ratio": "", "Target": target}


def _placebos():
    """Ours also reads the table, and fits the treated unit."""
    table, before, found = districts(districts=201, treated=1), range(2001, 2012), {}
    predictors = [("score", before), ("charter_share", before)]
    predictors += [("log_spending", [year]) for year in (2003, 2007, 2011)]
    asked = DESIGNS["synth"][0] | {"treated": ["D01"], "placebos": 2}
    design = Design(predictors=[f"{c}:{y[0]}-{y[-1]}" for c, y in predictors], **asked)
    donors = set(table["district"]) - {"D01"}

    def theirs():
        for name in found["ours"].placebos["placebo"]:
            others = sorted(donors - {name})
            pysyncon_fit(table, "district", "log_spending", name, before, predictors, others)

    times = side_by_side(lambda: found.update(ours=findings_of(table, design)), theirs, rounds=1)
    return ratio("Two placebos among 200 donors", "pysyncon's Synth.fit", *times, 10)


def _games():
    city = load_city(SHARED / "nyc" if (SHARED / "nyc").is_dir() else "borough2005")
    for label, values in (
        ("fitted", {}),
        ("much higher", {"exit_cost_zero": 0, "exit_cost_mean": 20}),
    ):
        calibrated = with_incumbents(observe(city), CityParameters(demand="new_york", **values))
        markets, random, start = (
            markets_with(calibrated, {}),
            np.random.default_rng(0),
            time.perf_counter(),
        )
        games = [play_period(solved, calibrated.behaviour.exit_costs, random) for solved in markets]
        closed, undecided, approximated = np.sum([(len(g.closed), *g[1:]) for g in games], axis=0)
        counts = f"{closed} close, {undecided} undecided, {approximated} approximated"
        yield _row(
            f"The exit game at {label} costs: {counts}",
            f"{time.perf_counter() - start:.1f} s",
            "60 s",
        )
