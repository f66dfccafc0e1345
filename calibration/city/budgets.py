"""New York's Fair Student Funding formula of 2007 (Dinerstein and Smith, 2021, appendix B)."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from schoolmarket.abm.streams import RandomStreams
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.tables.table import Table
from schoolmarket.errors import InputError, raise_all, suggest_school

FOUNDATION = 200_000
WEIGHTS = {
    "students_k5": 3788,
    "students_6_8": 4091,
    "students_9_12": 4091,  # assumed: the appendix gives no rate for high schools
    "poor": 909,
    "english_learners_k5": 1515,
    "english_learners_6_12": 1894,
    "special_education": 1,  # a lump sum
}
_PHASE_IN, _MOST_GAIN = 0.55, 400_000
# Table A1: the mean, and the slopes on the shares poor, Black and Hispanic.
_CHANCE, _AMOUNT = (615 / 1222, 0.199, -0.100, -0.036), (407.0, 30.804, 63.325, 211.149)
_SHAPE = 3.0  # of the gamma distribution of gains, assumed


def formula_budget(counts: Mapping[str, float]) -> float:
    return FOUNDATION + sum(rate * counts.get(name, 0.0) for name, rate in WEIGHTS.items())


def gain(old: float, formula: float) -> float:
    """Winners are phased in, and losers held harmless."""
    return max(0.0, min(_PHASE_IN * (formula - old), _MOST_GAIN))


def read_gains(path: Path, known: pd.DataFrame, names_by_id: Mapping[str, str]) -> dict[str, float]:
    """Dollars for each school listed. `known` has each public school's counts, for blank cells."""
    table = Table.read(path, ["school_id", "old_budget", "formula_budget", *WEIGHTS])
    table.require(["school_id", "old_budget"])
    names = table.values("school_id", str, required=True)
    columns = {
        name: table.numbers(name, 0, 1e12, required=name == "old_budget")
        for name in ("old_budget", "formula_budget", *WEIGHTS)
    }
    raise_all(table.errors)
    if not names:
        raise InputError("It has no rows of data.", "Add a row for each school.", table.name)
    gains: dict[str, float] = {}
    for index, name in enumerate(map(str, names)):
        if name not in known.index:
            remedy = suggest_school(name, {each: names_by_id[each] for each in known.index})
            table.complain(index, "school_id", f"'{name}' is no public school.", remedy)
        elif name in gains:
            table.complain(index, "school_id", f"'{name}' has a row already.", "Keep one.")
        else:
            row = {key: float(known.at[name, key]) for key in known.columns}  # type: ignore[arg-type]
            row |= {
                key: cells[index] for key, cells in columns.items() if not np.isnan(cells[index])
            }
            gains[name] = gain(row["old_budget"], row.get("formula_budget", formula_budget(row)))
    raise_all(table.errors)
    return gains


def drawn_gains(names: list[str], shares: Floats) -> Floats:
    """Dollars of 2007 a student. `shares` is [school, 3]: poor, Black and Hispanic."""
    traits, streams = (
        np.column_stack([np.ones(len(names)), shares - shares.mean(axis=0)]),
        RandomStreams(0, 0),
    )
    wins, size = (
        np.array([streams.uniform(use, name) for name in names]) for use in ("wins", "gain")
    )
    gains: Floats = (wins < traits @ _CHANCE) * (traits @ _AMOUNT) * gammaincinv(_SHAPE, size)
    return gains / _SHAPE
