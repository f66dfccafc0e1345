"""Districts and students with known effects, on which to try each estimator."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from schoolmarket.calibration.tables.writing import write_csv
from schoolmarket.calibration.validation import Settings

YEARS, START = np.arange(2001, 2017), 2012


class Planted(Settings):
    districts: int = Field(60, ge=10, le=5000)
    treated: int = Field(6, ge=1, le=1000)
    """The first so many expand their charters in 2012."""
    first_stage: float = Field(0.05, ge=0, le=0.5)
    """The rise in their charter share."""
    effect: float = Field(1.0, ge=-100, le=100)
    """Of the charter share on log spending."""
    opening_effect: float = Field(0.1, ge=-100, le=100)
    """Of a charter's opening, at each district's own date, on the score."""
    lottery_effect: float = Field(0.3, ge=-100, le=100)
    """Of attending a charter, on a student's score."""
    noise: float = Field(0.01, gt=0, le=10)


def districts_of(truth: Planted, random: np.random.Generator) -> pd.DataFrame:
    count, years = truth.districts, len(YEARS)
    names = np.array([f"D{number + 1:02}" for number in range(count)])

    def path(level: float, trend: float, noise: float) -> Any:
        """Its own level and trend, a shock to all in each year, and noise."""
        own = level * random.normal(size=(count, 1)) + trend * random.normal(size=(count, 1)) * (
            YEARS - START
        )
        return own + noise * (random.normal(size=years) + random.normal(size=(count, years)))

    is_treated = np.arange(count) < min(truth.treated, count // 2)
    # Good years bring both charters and money, so that a plain regression overstates the effect.
    boom = random.normal(size=(count, years))
    share = (
        0.08
        + path(0.015, 0.0005, 0.002)
        + 0.003 * boom
        + truth.first_stage * np.outer(is_treated, YEARS >= START)
    )
    share = share.clip(0, 1)
    spending = (
        9.3
        + 0.02 * (YEARS - START)
        + path(0.1, 0.003, truth.noise)
        + truth.noise * boom
        + truth.effect * share
    )
    opened = np.where(random.random(count) < 0.5, random.integers(2005, 2014, count), np.nan)
    score = path(0.3, 0.005, 3 * truth.noise) + truth.opening_effect * (opened[:, None] <= YEARS)
    columns = {"charter_share": share, "log_spending": spending, "score": score}
    return pd.DataFrame(
        {
            "district": names.repeat(years),
            "year": np.tile(YEARS, count),
            "expanding": is_treated.repeat(years) * 1,
        }
        | {name: values.ravel().round(5) for name, values in columns.items()}
        | {"opened": pd.array(opened.repeat(years), "Int64")}
    )


def students_of(
    truth: Planted, districts: pd.DataFrame, random: np.random.Generator
) -> pd.DataFrame:
    """Abler students apply more and accept more, so comparing attenders with the rest misleads."""
    rows = districts.loc[districts.index.repeat(20), ["district", "year", "score"]]
    count = len(rows)
    ability, poor = random.normal(size=count), random.random(count) < 0.4
    applies = ability + random.normal(size=count) > 0.7
    lottery = np.where(applies, random.integers(1, 5, count), 0)
    offer = random.random(count) < 0.15 * lottery
    charter = applies & (random.random(count) < np.where(offer, 0.7, 0.1) + 0.1 * (ability > 1))
    score = (
        rows["score"]
        + 0.6 * ability
        - 0.3 * poor
        + truth.lottery_effect * charter
        + random.normal(0, 0.5, count)
    )
    return rows.assign(
        poor=1 * poor, lottery=lottery, offer=1 * offer, charter=1 * charter, score=score.round(3)
    )


def simulate(folder: Path, values: Mapping[str, Any], seed: int) -> dict[str, Any]:
    truth, random = Planted.parse(values, "parameters"), np.random.default_rng(seed)
    districts = districts_of(truth, random)
    write_csv(districts, folder / "districts.csv")
    write_csv(students_of(truth, districts, random), folder / "students.csv")
    return truth.model_dump() | {"start": START}
