"""A table of markets: a user's own, or the reconstruction nc1998."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from schoolmarket.calibration.tables.table import Table
from schoolmarket.errors import InputError, raise_all

RECONSTRUCTION = (
    "A reconstruction (version 1) of North Carolina's middle school markets from the tables of "
    "Mehta (2016). No market in it is a real one."
)
_REQUIRED = ("market_id", "size", "capital_public", "capital_charter", "share_black")
_ABILITY, _SCORES = ("ability_mean", "ability_sd"), ("score_mean", "score_sd", "effort")
# Charters' capital is seen only where they open. This mean and spread are fitted to its mean
# there, 0.43, and to Table 11's direct effect of 0.108.
_CHARTER_CAPITAL = (0.34, 0.087)


def read_markets(path: Path) -> pd.DataFrame:
    """Distances come out as the columns extra_km_N and bin_share_N."""
    table = Table.read(path, _REQUIRED)
    bins = sorted(name[9:] for name in table.columns if re.fullmatch(r"extra_km_\d+", name))
    table.require([*_REQUIRED, *([f"bin_share_{n}" for n in bins] or ["extra_km"])])
    markets = pd.DataFrame({"market_id": table.values("market_id", str, required=True)})
    for name in (*_REQUIRED[1:4], *_ABILITY, *_SCORES):
        markets[name] = table.numbers(name, required=name in _REQUIRED)
        for index in markets.index[markets[name] <= 0]:
            table.complain(
                index, name, f"{markets[name][index]:g} is not above zero.", "Correct it."
            )
    markets["share_black"] = table.numbers("share_black", 0, 1, required=True)
    for n in bins:
        markets[f"extra_km_{n}"] = table.numbers(f"extra_km_{n}", -1000, 1000, required=True)
        markets[f"bin_share_{n}"] = table.numbers(f"bin_share_{n}", 0, 1, required=True)
    if not bins:
        markets = markets.assign(
            extra_km_1=table.numbers("extra_km", -1000, 1000, required=True), bin_share_1=1.0
        )
    raise_all(table.errors)

    known = markets[list(_ABILITY)].notna().all(axis=1) | markets[list(_SCORES)].notna().all(axis=1)
    problems = {
        (
            "Its students' ability is not given.",
            "Give ability_mean and ability_sd, or score_mean, score_sd and effort.",
        ): ~known,
        ("Its market_id is a duplicate.", "Give each market its own."): markets[
            "market_id"
        ].duplicated(),
        ("Its bins' shares do not add up to 1.", "Correct them."): (
            markets.filter(like="bin_share").sum(axis=1) - 1
        ).abs()
        > 0.02,
    }
    for (cause, remedy), wrong in problems.items():
        for index in markets.index[wrong]:
            table.complain(index, "", cause, remedy)
    if markets.empty:
        raise InputError("It has no rows of data.", "Add a row for each market.", table.name)
    raise_all(table.errors)
    return markets.sort_values("market_id", ignore_index=True)


@cache
def nc1998() -> pd.DataFrame:
    random, count = np.random.RandomState(1998), 496

    def normal(mean: float, spread: float) -> "np.ndarray":
        draws = random.normal(size=count).clip(-3, 3)
        return np.asarray(mean + spread * (draws - draws.mean()) / draws.std())

    extra = normal(0.87, 0.40)  # Table 12
    return pd.DataFrame(
        {
            "market_id": [f"M{number + 1:03}" for number in range(count)],
            # These two spreads give the gaps in monopolists' effort of Table 3.
            "size": np.exp(normal(-0.18, 0.6)),
            "capital_public": normal(0.54, 0.06),
            "capital_charter": normal(*_CHARTER_CAPITAL),
            "share_black": random.beta(1.2, 2.8, count),  # assumed
            "score_mean": normal(2.985, 0.30),  # Table 1
            "score_sd": normal(0.859, 0.072),
            "effort": 2.43 * np.exp(normal(-0.017, 0.185)),
            "extra_km_1": extra - 0.7,
            "bin_share_1": 0.5,
            "extra_km_2": extra + 0.7,
            "bin_share_2": 0.5,
        }
    ).round(4)


BUILT_IN: dict[str, Callable[[], pd.DataFrame]] = {"nc1998": nc1998}


def load_markets(name: str) -> pd.DataFrame:
    return BUILT_IN[name]() if name in BUILT_IN else read_markets(Path(name).expanduser())
