"""The estimators, by name. Each reads the folder that its simulator writes."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from schoolmarket.calibration.estimation import duopoly, planted_metros, vouchers
from schoolmarket.calibration.estimation.city import (
    demand,
    planted_demand,
    planted_exit,
    planted_supply,
    private_exit,
    proficiency,
    supply,
)
from schoolmarket.calibration.estimation.job import Estimation, Job
from schoolmarket.calibration.estimation.spillovers import planted
from schoolmarket.errors import InputError, suggest


class Estimator(NamedTuple):
    citation: str
    paper: str  # its file of published estimates
    estimate: Callable[[Job], Estimation]
    simulate: Callable[[Path, Mapping[str, Any], int], dict[str, Any]]  # returns what it planted


_WASHINGTON = ("Ferreyra and Kosenok (2016)", "ferreyra_kosenok")

ESTIMATORS = {
    "demand": Estimator(*_WASHINGTON, demand.estimate, planted_demand.simulate),
    "supply": Estimator(*_WASHINGTON, supply.estimate, planted_supply.simulate),
    "proficiency": Estimator(*_WASHINGTON, proficiency.estimate, planted_demand.simulate),
    "private-exit": Estimator(
        "Dinerstein and Smith (2021)",
        "dinerstein_smith",
        private_exit.estimate,
        planted_exit.simulate,
    ),
    "duopoly": Estimator("Mehta (2016)", "mehta", duopoly.estimate, duopoly.simulate),
    "vouchers": Estimator(
        "Ferreyra (2005)", "ferreyra", vouchers.estimate, planted_metros.simulate
    ),
}


SIMULATORS = {name: each.simulate for name, each in ESTIMATORS.items()} | {
    "spillovers": planted.simulate
}


def simulator_of(name: str) -> Callable[[Path, Mapping[str, Any], int], dict[str, Any]]:
    if name not in SIMULATORS:
        raise InputError(f"There is no simulator '{name}'.", suggest(name, SIMULATORS))
    return SIMULATORS[name]


def estimator_of(name: str) -> Estimator:
    if name not in ESTIMATORS:
        raise InputError(f"There is no estimator '{name}'.", suggest(name, ESTIMATORS))
    return ESTIMATORS[name]
