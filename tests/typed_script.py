"""A user's script, which strict mypy must accept. It is checked, and never run."""

from pathlib import Path
from typing import assert_type

import numpy as np
import pandas as pd

import schoolmarket as sm


def schools_open(model: sm.CityModel) -> float:
    return len(model.schools)


def main(frames: dict[str, pd.DataFrame]) -> None:
    funding = sm.policies.CharterFunding(factor=1.2, regions=["Southeast"])
    mine = sm.Scenario(
        name="mine",
        city=frames,
        years=np.int64(3),
        policies=[funding],
        stages=[sm.Stage(schools_open, after="choose")],
        metrics={"schools_open": schools_open},
    )
    assert_type(sm.forecast(frames, frames["plan"], years=3).enrolment, pd.DataFrame)
    assert_type(sm.build(), sm.CityModel)
    assert_type(sm.build("more-funding", seed=1), sm.CityModel)
    assert_type(sm.build(mine), sm.CityModel)
    assert_type(sm.build("nc-lift-cap"), sm.DuopolyModel)
    assert_type(sm.build("metro-voucher", amount=5000), sm.MetroModel)
    assert_type(sm.build(model="duopoly"), sm.DuopolyModel)
    assert_type(sm.build(Path("mine.toml"), model="metro"), sm.MetroModel)
    result = sm.compare("baseline", mine, funding, [funding], {"years": 2}, workers=np.int64(2))
    assert_type(result.differences, pd.DataFrame)
    assert_type(result.save("out"), Path)
    assert_type(sm.sweep(funding, {"factor": np.linspace(1, 2, 3)}), pd.DataFrame)
    assert_type(sm.backtest(frames, peer_responses=np.zeros(1)), sm.Result)
    sm.rnu()  # type: ignore[attr-defined]
