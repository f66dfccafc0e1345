"""The seam between a model and all that runs, stores and shows it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import mesa
import pandas as pd

from schoolmarket.abm.metric import Metric
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.validation import Settings
from schoolmarket.scenarios.scenario import Scenario


class Panel(NamedTuple):
    """A table of means by year, key and metric, such as groups.csv."""

    keys: pd.DataFrame
    metrics: Mapping[str, Metric]


class Outcome(NamedTuple):
    """One replication of one scenario."""

    metrics: Floats  # [year, metric]
    panels: dict[str, Floats]  # [year, key, metric]
    events: Sequence[tuple[int, str, str, str, str, str]]  # year, event, school, area, why, sector
    records: dict[str, pd.DataFrame]
    details: Any  # for the model's own `Tally`
    iterations: int  # the most that an equilibrium took
    residual: float  # and the largest that one left


class Tally(Protocol):
    """Sums up the `details` of replications in memory that does not grow with their number."""

    def add(self, details: Any) -> None: ...

    def tables(self) -> dict[str, pd.DataFrame]: ...


class Study(Protocol):
    """A scenario, checked and calibrated. It is pickled to reach the workers."""

    scenario: Scenario
    years: range
    metrics: Mapping[str, Metric]
    panels: Mapping[str, Panel]
    provenance: dict[str, Any]  # for run.json: the data, hashes, fitted values and defaults
    warnings: Sequence[str]
    memory: float  # bytes that one process needs

    def build(self, replication: int) -> mesa.Model: ...

    def play(self, replication: int) -> Outcome: ...

    def tally(self) -> Tally: ...

    def outlines(self) -> Mapping[str, dict[str, Any]]:
        """GeoJSON geometries by area, for maps."""


@dataclass(frozen=True)
class ModelSpec:
    """Its policies are the `Policy` classes whose `model` is its name."""

    name: str
    parameters: type[Settings]
    headline: tuple[str, ...]  # the metrics that a short table shows
    citation: str
    prepare: Callable[[Scenario], Study]
