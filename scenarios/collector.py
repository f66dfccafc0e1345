"""Turning batches of replications into the tables of a result folder."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from schoolmarket.calibration.tables.writing import escaped, write_csv
from schoolmarket.scenarios.figure_inputs import BASIS, lacking, mark_of, marked
from schoolmarket.scenarios.plan import Plan
from schoolmarket.scenarios.spec import Study, Tally
from schoolmarket.scenarios.statistics import Sample, Spool, Summary, long_table

STREAMED = {
    "replications": ("scenario", "replication", "year", "metric", "value"),
    "events": ("scenario", "replication", "year", "event", "school_id", "area", "reason", "sector"),
}


def replication_rows(
    name: str,
    replication: int,
    years: Iterable[int],
    metrics: Iterable[str],
    values: list[list[float]],
    lacks: Collection[str] = (),
) -> Iterator[tuple[object, ...]]:
    """Yield the rows of replications.csv; where inputs are lacking, each ends in its mark."""
    label = escaped(name)
    marks = {metric: [mark_of(metric, lacks)] if lacks else [] for metric in metrics}
    for year, row in zip(years, values, strict=True):
        for metric, value in zip(metrics, row, strict=True):
            cell = "" if math.isnan(value) else value
            yield label, replication, year, metric, cell, *marks[metric]


def replication_columns(lacks: Collection[str]) -> tuple[str, ...]:
    return (*STREAMED["replications"], BASIS) if lacks else STREAMED["replications"]


class Batch(NamedTuple):
    """Replications in a row, summed up as far as the one who played them can."""

    samples: Mapping[tuple[str, str], Sample]  # by arm, and "levels", "differences" or "details"
    rows: Mapping[str, bytes]  # of each of the `STREAMED` files
    records: Sequence[tuple[str, pa.Table]]  # a kind, and one arm's rows in one replication
    iterations: int  # the most that an equilibrium took
    residual: float  # and the largest that one left

    def merged(self, later: "Batch") -> "Batch":
        return Batch(
            {key: sample.merged(later.samples[key]) for key, sample in self.samples.items()},
            {name: rows + later.rows[name] for name, rows in self.rows.items()},
            [*self.records, *later.records],
            max(self.iterations, later.iterations),
            max(self.residual, later.residual),
        )


def compared(study: Study, base: Study) -> tuple[list[str], list[str]]:
    """Return the metrics and the panels in which an arm can be set against its base."""
    panels = [
        name
        for name, panel in study.panels.items()
        if panel.is_paired and panel.keys.equals(base.panels[name].keys)
    ]
    return [name for name in study.metrics if name in base.metrics], panels


def _metrics_table(study: Study, names: Iterable[str], summary: Summary) -> pd.DataFrame:
    moments = summary.whole.moments["metrics"]
    low, high = summary.percentiles("metrics")
    columns = {"mean": moments.mean, "se": moments.se, "p05": low, "p95": high}
    return long_table(study.years, pd.DataFrame({"metric": list(names)}), columns)


def _panel_table(study: Study, name: str, summary: Summary) -> pd.DataFrame:
    keys, metrics, _ = study.panels[name]
    moments = summary.whole.moments[name]
    rows = keys.merge(pd.DataFrame({"metric": list(metrics)}), how="cross")
    return long_table(study.years, rows, {"mean": moments.mean, "se": moments.se})


class Collector(ExitStack):
    """Use it in a `with` block, `add` each batch in order, then `finish`."""

    def __init__(
        self, plan: Plan, studies: Sequence[Study], folder: Path, tallies: Sequence[Tally] = ()
    ) -> None:
        super().__init__()
        self._plan = plan
        self._folder = folder
        self._studies = {study.scenario.name: study for study in studies}
        self._tallies = dict(
            zip(self._studies, tallies or [s.tally() for s in studies], strict=True)
        )
        spool = self.enter_context(closing(Spool()))
        self._summaries = defaultdict[tuple[str, str], Summary](lambda: Summary(spool))
        self._records: dict[str, Any] = {}
        self._lacks = lacking(study.provenance for study in studies)
        self._streams = {}
        headings = STREAMED | {"replications": replication_columns(self._lacks)}
        for name, columns in headings.items():
            self._streams[name] = self.enter_context((folder / f"{name}.csv").open("wb"))
            self._streams[name].write(",".join(columns).encode() + b"\n")
        self.most_iterations = 0
        self.worst_residual = 0.0

    def add(self, batch: Batch) -> None:
        for key, sample in batch.samples.items():
            self._summaries[key].add(sample)
        for name, rows in batch.rows.items():
            self._streams[name].write(rows)
        for kind, table in batch.records:
            if kind not in self._records:
                path = self._folder / "records" / f"{kind}.parquet"
                path.parent.mkdir(exist_ok=True)
                self._records[kind] = self.enter_context(pq.ParquetWriter(path, table.schema))
            self._records[kind].write_table(table)
        self.most_iterations = max(self.most_iterations, batch.iterations)
        self.worst_residual = max(self.worst_residual, batch.residual)

    def _tables_of(self, arm: str) -> dict[str, pd.DataFrame]:
        study = self._studies[arm]
        levels = self._summaries[arm, "levels"]
        tables = {"summary": _metrics_table(study, study.metrics, levels)}
        tables |= {name: _panel_table(study, name, levels) for name in study.panels}
        tables |= self._tallies[arm].tables(self._summaries[arm, "details"])
        if arm in self._plan.bases:
            differences = self._summaries[arm, "differences"]
            metrics, panels = compared(study, self._studies[self._plan.bases[arm]])
            tables["differences"] = _metrics_table(study, metrics, differences)
            for name in panels:
                table = _panel_table(study, name, differences)
                tables[f"{name.removesuffix('s')}_differences"] = table
        return tables

    def finish(self) -> None:
        parts: dict[str, dict[str, pd.DataFrame]] = {}
        for arm in self._studies:
            for name, table in self._tables_of(arm).items():
                parts.setdefault(name, {})[arm] = table
        grid = pd.DataFrame.from_dict(self._plan.grid, orient="index")
        for name, by_arm in parts.items():
            table = pd.concat(by_arm, names=["scenario"]).reset_index("scenario")
            if len(grid) and name in ("summary", "differences"):
                table = table.join(grid, on="scenario")
            write_csv(marked(table, self._lacks), self._folder / f"{name}.csv")
