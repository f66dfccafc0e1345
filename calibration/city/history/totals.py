"""A market's students by grade: its own progression ratios, and kindergarten from births."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.city.history.panel import KINDS, Panel
from schoolmarket.calibration.city.history.weights import YEARS_READ, Weights

SCHOOL_AGE = 5
_MOST_CHANGE = 1.25  # a larger step in a year is a change in which schools the files list
_MOST_PREK_CHANGE = 0.1  # in logs


class Steps(NamedTuple):
    """Students by [step, grade] in consecutive years, of the schools that both years cover."""

    before: Floats
    after: Floats


def steps_of(panel: Panel) -> Steps:
    """Return every step of the panel, the earliest first."""
    found = Steps(*np.zeros((2, len(panel.steps), panel.latest.shape[1])))
    students = _with_gaps_filled(panel)
    for row, place in enumerate(panel.steps):
        before, after = students[place - 1 : place + 1]
        is_in_both = panel.is_open[place - 1] & panel.is_open[place]
        is_listed = np.bincount(panel.kinds, is_in_both, len(KINDS)) > 0
        covered = is_listed[panel.kinds]
        sizes = sorted([before[covered].sum(), after[covered].sum()])
        if sizes[1] > _MOST_CHANGE * sizes[0]:
            covered = is_in_both
        found.before[row] = before[covered].sum(axis=0)
        found.after[row] = after[covered].sum(axis=0)
    return found


def _with_gaps_filled(panel: Panel) -> Floats:
    """A class that paused sent its children elsewhere, but one that is blank took them along.

    A year's gaps are therefore filled only in the grades whose total dips without them.
    """
    students = panel.students.copy()
    for place in np.flatnonzero(panel.is_gap.any(axis=(1, 2))):
        missing = students[place - 1] * panel.is_gap[place]
        dip = students[[place - 1, place + 1]].sum(axis=1).mean(axis=0) - students[place].sum(
            axis=0
        )
        students[place] += missing * (dip > missing.sum(axis=0) / 2)
    return students


def decay(memory: float, count: int) -> Floats:
    """Return the weights of some years, the earliest first."""
    return memory ** np.arange(count - 1.0, -1, -1)


def progression(panel: Panel, weights: Weights) -> Floats:
    """Return, by grade, students over last year's in the grade below; NaN where there were none."""
    before, after = (each[1 - YEARS_READ :] for each in steps_of(panel))
    is_known = (before[:, :-1] > 0) & (after[:, 1:] > 0)
    counts = decay(weights.intake_memory, len(before))[:, None] * is_known
    below = (counts * before[:, :-1]).sum(axis=0)
    ratios = (counts * after[:, 1:]).sum(axis=0) / np.where(below > 0, below, np.nan)
    return np.append(np.nan, ratios)


def expected_totals(panel: Panel, years: int, weights: Weights) -> Floats:
    """Return students by [year, grade], from the panel's last year to `years` after it."""
    ratios = progression(panel, weights)
    totals = np.zeros((years + 1, len(ratios)))
    totals[0] = panel.latest.sum(axis=0)
    kindergarten = births_index(panel, panel.births, years, weights)
    if kindergarten is None:
        kindergarten = np.full(years + 1, _prek_index(panel, weights))
    for year in range(1, years + 1):
        moved_up = np.append(0.0, totals[year - 1, :-1]) * ratios
        totals[year] = np.where((moved_up > 0) & (totals[0] > 0), moved_up, totals[0])
        totals[year, 0] *= kindergarten[year]
    return totals


def births_index(panel: Panel, births: pd.DataFrame, years: int, weights: Weights) -> Floats | None:
    """Return each year's kindergarten over the last year's, or None if births cannot tell.

    It is the births of five years before, times the share of them who have lately enrolled.
    """
    whole = births[births["area"] == ""]
    born = (whole if len(whole) else births).groupby("year")["births"].sum()
    born = born[born > 0]
    last = int(panel.years[-1]) - SCHOOL_AGE
    if born.empty or not born.index[0] <= last < born.index[-1]:
        return None
    before, after = steps_of(panel)
    kindergartens = {int(panel.years[-1]): 1.0}
    for place, earlier, later in zip(panel.steps[::-1], before[::-1], after[::-1], strict=True):
        year = int(panel.years[place])
        if year in kindergartens and later[0] > 0 and year - 1 - SCHOOL_AGE >= born.index[0]:
            kindergartens[year - 1] = kindergartens[year] * earlier[0] / later[0]
    known = pd.Series(kindergartens).sort_index()
    shares = known / np.interp(known.index - SCHOOL_AGE, born.index, born)
    share = np.average(shares, weights=decay(weights.entry_memory, len(shares)))
    index: Floats = share * np.interp(last + np.arange(years + 1), born.index, born)
    return index


def _prek_index(panel: Panel, weights: Weights) -> float:
    """Kindergarten follows a part of the latest change in the pre-kindergartens that went on."""
    if len(panel.years) - 1 not in panel.steps or not panel.latest[:, 0].any():
        return 1.0
    before, after = panel.prek[-2:, panel.prek[-2:].all(axis=0)].sum(axis=1)
    if not before:
        return 1.0
    change = np.clip(np.log(after / before), -_MOST_PREK_CHANGE, _MOST_PREK_CHANGE)
    return float(
        np.exp(2 * weights.prek_weight * change * min(2, after / panel.latest[:, 0].sum()))
    )
