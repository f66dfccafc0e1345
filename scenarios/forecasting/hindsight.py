"""How a forecast's method would have done in the city's own past, from a few of its years."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd
from joblib import cpu_count

from schoolmarket.calibration.city.memory import bytes_installed
from schoolmarket.errors import ConvergenceError, InputError
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.forecasting.backtest import predictions, scores, usable_cuts
from schoolmarket.scenarios.forecasting.history import cut_at
from schoolmarket.scenarios.forecasting.scoring import TOTAL
from schoolmarket.scenarios.runner import Resources

# Each cut is a calibration. A city with this many schools has enough to score from two, and takes
# long enough over them to repay a second process.
_MANY_SCHOOLS = 300


class Hindsight(NamedTuple):
    """The years from which it was tried, and the tables of its trial; or why there are none."""

    cuts: list[int]
    tables: Mapping[str, pd.DataFrame] = {}
    failure: str = ""


def look_back(study: CityStudy, resources: Resources) -> Hindsight:
    """Forecast from earlier years, as far as the base year. Later counts stay unread."""
    scenario = study.scenario
    city = cut_at(study.city, study.years[0])
    is_large = len(study.calibrated.schools) > _MANY_SCHOOLS
    usable = usable_cuts(city, scenario.years)
    cuts = chosen_cuts(usable, study.years[0] - scenario.years, 2 if is_large else 3)
    if not cuts:
        return Hindsight([])
    workers = resources.workers or 1
    if is_large and resources.workers is None:
        workers = int(cpu_count())
    workers = max(1, min(workers, int(bytes_installed() / study.memory) - 1))
    try:
        found = predictions(city, cuts, scenario.years, scenario.parameters, workers=workers)
    except (InputError, ConvergenceError) as error:  # the forecast itself can still be made
        return Hindsight([], failure=error.cause)
    # Without replications there are no ranges, and the rows of single grades would be most of it.
    totals = found[found["grade"] == TOTAL].drop(columns=["p05", "p95"])
    return Hindsight(cuts, {"scores": scores(found), "hindcasts": totals})


def chosen_cuts(usable: list[int], for_full_horizon: int, most: int) -> list[int]:
    """Return the latest cut, the latest that can be scored as far ahead, and any between them."""
    early_enough = sum(cut <= for_full_horizon for cut in usable)
    kept = usable[max(0, min(early_enough - 1, len(usable) - most)) :]
    if len(kept) <= most:
        return kept
    return [kept[round(step * (len(kept) - 1) / (most - 1))] for step in range(most)]
