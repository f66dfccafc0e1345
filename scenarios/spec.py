"""The seam between a model and all that runs, stores and shows it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import pandas as pd

from schoolmarket.abm.metric import Metric
from schoolmarket.abm.staged_model import StagedModel
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.published.parameters import PaperParameters
from schoolmarket.calibration.validation import Settings
from schoolmarket.scenarios.fingerprint import fingerprint
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.scenarios.statistics import Sample, Summary


class Panel(NamedTuple):
    """A table of means by year, key and metric, such as groups.csv."""

    keys: pd.DataFrame
    metrics: Mapping[str, Metric]
    is_paired: bool = True  # whether every arm has it, so that it has a table of differences


class Outcome(NamedTuple):
    """One replication of one scenario."""

    metrics: Floats  # [year, metric]
    panels: Mapping[str, Floats] = {}  # [year, key, metric]
    events: Sequence[tuple[int, str, str, str, str, str]] = ()  # as the columns of events.csv
    records: Mapping[str, pd.DataFrame] = {}
    details: Sample = Sample()  # for the model's own `Tally`
    iterations: int = 0  # the most that an equilibrium took
    residual: float = 0.0  # and the largest that one left


class Tally(Protocol):
    """Makes a model's own tables from the summary of its replications' `details`."""

    def tables(self, details: Summary) -> dict[str, pd.DataFrame]: ...


class FixedTables(NamedTuple):
    """The tally of tables that no luck enters."""

    found: dict[str, pd.DataFrame]

    def tables(self, details: Summary) -> dict[str, pd.DataFrame]:
        return self.found


def provenance(
    name: str, base_year: int, reconstruction: str, digest: str, parameters: Settings
) -> dict[str, Any]:
    """What run.json says of a study's data and parameters."""
    values = parameters.model_dump()
    return {
        "data": {"name": name, "base_year": base_year, "reconstruction": reconstruction},
        "parameters": values,
        "fitted": {},
        "defaults": [],
        "hashes": {"data": digest, "parameters": fingerprint(sorted(values.items()))},
    }


class Study(Protocol):
    """A scenario, checked and calibrated. It is pickled to reach the workers."""

    scenario: Scenario
    years: range
    metrics: Mapping[str, Metric]
    panels: Mapping[str, Panel]
    provenance: dict[str, Any]  # for run.json: the data, hashes, fitted values and defaults
    warnings: Sequence[str]
    memory: float  # bytes that one process needs

    def build(self, replication: int) -> StagedModel:
        """Return a new model that has played its base year."""

    def start(self, model: Any, replication: int) -> None:
        """Do the same for a model whose constructor is running."""

    def play(self, replication: int) -> Outcome: ...

    def tally(self) -> Tally: ...

    def outlines(self) -> Mapping[str, dict[str, Any]]:
        """GeoJSON geometries by area, for maps."""


@dataclass(frozen=True)
class ModelSpec:
    """Its policies are the `Policy` classes that list it in `models`."""

    name: str
    data_key: str  # the scenario's key that names its data
    parameters: type[PaperParameters]
    headline: tuple[str, ...]  # the metrics that a short table shows
    trends: tuple[str, ...]  # and those that a report draws
    citation: str
    prepare: Callable[[Scenario], Study]
    defaults: Mapping[str, Any] = field(default_factory=dict)  # in place of a scenario's own
    shared: tuple[str, ...] = ()  # parameters that define the model, which all arms inherit
