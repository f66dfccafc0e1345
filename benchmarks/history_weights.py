"""Choosing the weights of history on two cities, so that the third can be scored without them.

The simulator is played once from each cut. Other weights change a school's expected students, and
its forecast is taken to change in proportion, which spares a thousand runs.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import cpu_count

from benchmarks.backtest import CITIES, LAST_YEAR, Row
from schoolmarket.agents.vocabulary import Floats, Ints
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.calibration.city.history.classes import expected_students
from schoolmarket.calibration.city.history.panel import Panel, panels_of
from schoolmarket.calibration.city.history.tidying import tidied
from schoolmarket.calibration.city.history.weights import YEARS_FOLLOWED, Weights
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.scenarios.forecasting.backtest import predictions, usable_cuts
from schoolmarket.scenarios.forecasting.history import cut_at
from schoolmarket.scenarios.forecasting.rules_of_thumb import COHORT, SCALED
from schoolmarket.scenarios.forecasting.scoring import MODEL, TOTAL
from tests.support import SHARED

# The search starts in the middle of each, and not at the defaults.
GRID = {
    "intake_memory": (0.5, 0.7, 0.9),
    "entry_memory": (0.15, 0.3, 0.5),
    "reversion": (0.05, 0.1, 0.2),
    "cohort_weight": (0.2, 0.6, 1.0),
    "feeder_weight": (0.2, 0.5, 0.8),
    "neighbourhood_weight": (0.0, 0.3, 0.6),
    "prek_weight": (0.0, 0.2, 0.4),
    "totals_weight": (0.0, 0.5, 1.0),
}
LEAST_GAIN = 0.002  # in the error ratio; a smaller one is noise


class Cut(NamedTuple):
    """A row for each school and horizon."""

    panel: Panel
    horizon: Ints
    school: Ints
    effect: Floats  # the simulator's forecast over the expected students
    observed: Floats
    rivals: Floats  # [method, row]


@cache
def cuts_of(name: str) -> list[Cut]:
    city = cut_at(load_city(SHARED / name), LAST_YEAR)
    rows = predictions(city, usable_cuts(city), YEARS_FOLLOWED, {}, workers=cpu_count())
    rows = rows[(rows["grade"] == TOTAL) & (rows["students_at_cut"] > 0)]
    cuts = []
    for year, own in rows.groupby("cut"):
        (panel,) = panels_of(observe(tidied(cut_at(city, year))[0]))
        table = own.pivot_table("predicted", ["horizon", "school_id", "observed"], "method")
        table = table.reset_index()
        horizon = table["horizon"].to_numpy()
        school = pd.Index(panel.school_ids).get_indexer(table["school_id"])
        expected = totals(panel, Weights.of(CityParameters()))[horizon, school]
        effect = table[MODEL].to_numpy() / expected
        rivals = table[[COHORT, SCALED]].to_numpy().T
        cuts.append(Cut(panel, horizon, school, effect, table["observed"].to_numpy(), rivals))
    return cuts


def totals(panel: Panel, weights: Weights) -> Floats:
    return expected_students(panel, YEARS_FOLLOWED, weights).sum(axis=2)


@cache
def ratio(name: str, weights: Weights) -> float:
    """Return the error over the better cohort method's, averaged over the horizons."""
    errors = np.zeros((3, YEARS_FOLLOWED + 1))
    for cut in cuts_of(name):
        forecast = totals(cut.panel, weights)[cut.horizon, cut.school] * cut.effect
        for total, predicted in zip(errors, (forecast, *cut.rivals), strict=True):
            total += np.bincount(cut.horizon, np.abs(predicted - cut.observed), len(total))
    errors = errors[:, errors[0] > 0]
    return float(np.mean(errors[0] / errors[1:].min(axis=0)))


def chosen_on(names: Sequence[str]) -> Weights:
    """Take the best single step on the grid, until none is worth taking."""

    def score(weights: Weights) -> float:
        return float(np.mean([ratio(name, weights) for name in names]))

    best = Weights(**{name: values[1] for name, values in GRID.items()})
    while True:
        steps = [best._replace(**{name: each}) for name, values in GRID.items() for each in values]
        step = min(steps, key=score)
        if score(step) > score(best) - LEAST_GAIN:
            return best
        best = step


def rows() -> Iterator[Row]:
    """Yield the weights that are chosen without each city, and on all three."""
    if not SHARED.is_dir():
        yield {"Skipped": f"No data in {SHARED}."}
        return
    for left_out in (*CITIES, "none"):
        weights = chosen_on([name for name in CITIES if name != left_out])
        yield {"Left out": left_out} | {name: f"{x:g}" for name, x in weights._asdict().items()}
