"""Seven made-up metropolises with known tastes, as a census would sample them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from schoolmarket.abm.metro.equilibrium import solve_benchmark
from schoolmarket.calibration.estimation.vouchers import (
    BY_DISTRICT,
    BY_METROPOLIS,
    TERMS,
    WHOLE,
    predictions,
)
from schoolmarket.calibration.metro.chicago1990 import INCOMES, Shape, metro_like
from schoolmarket.calibration.metro.economy import MetroParameters, metropolis_of
from schoolmarket.calibration.metro.folder import fill_folder
from schoolmarket.calibration.tables.writing import write_csv

# Central neighbourhoods, suburbs and the Catholic share, after Table 1 of Ferreyra (2005).
_KINDS = (
    (1, 7, 0.49),
    (7, 8, 0.41),
    (3, 8, 0.35),
    (9, 5, 0.43),
    (4, 8, 0.34),
    (1, 7, 0.47),
    (1, 7, 0.26),
)
# The standard deviation of one household's figure, assumed.
_NOISE = dict(
    zip([*BY_DISTRICT, *BY_METROPOLIS], (30_000, 6000, 6000, 0.35, 0.3, 1.0), strict=True)
)


def simulate(folder: Path, values: Mapping[str, Any], seed: int) -> dict[str, Any]:
    parameters, random = MetroParameters.parse(values, "parameters"), np.random.default_rng(seed)
    for number, (central, suburbs, catholics) in enumerate(_KINDS, 1):
        shape = Shape(*(np.array(Shape()) * random.lognormal(0, 0.1, len(Shape()))).round(3))
        incomes = (np.array(INCOMES) * random.lognormal(0, 0.08)).round(-2).tolist()
        metro = metro_like(shape, f"metro{number}", central, suburbs, catholics, incomes)
        metropolis = metropolis_of(metro, parameters)
        table = predictions(metropolis, solve_benchmark(metropolis)).unstack()[list(_NOISE)]
        houses = metro.neighbourhoods.groupby("district")["houses"].sum()
        houses[WHOLE] = houses.sum()
        table += random.normal(size=table.shape) * np.outer(
            houses[table.index] ** -0.5, list(_NOISE.values())
        )
        shares = ["share_public", *BY_METROPOLIS]
        table[shares] = table[shares].clip(0, 1)
        (own := folder / metro.settings.name).mkdir()
        fill_folder(metro, own)
        write_csv(
            table.round(4).assign(sampled=houses).rename_axis("district").reset_index(),
            own / "observed.csv",
        )
    return {name: parameters.term(name) for name in TERMS} | dict(values)
