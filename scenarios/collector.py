"""Turning a stream of replications into the tables of a result folder."""

import csv
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from schoolmarket.calibration.tables.writing import escaped, write_csv
from schoolmarket.scenarios.figure_inputs import BASIS, lacking, mark_of, marked
from schoolmarket.scenarios.plan import Plan
from schoolmarket.scenarios.spec import Outcome, Study, Tally
from schoolmarket.scenarios.statistics import Moments, Spread, long_table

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


class _Averages:
    """Of one arm's metrics and panels, or of their differences from its base's."""

    def __init__(self, study: Study, base: Study | None = None) -> None:
        self._study, years = study, len(study.years)
        self._names = [name for name in study.metrics if base is None or name in base.metrics]
        self._own = [list(study.metrics).index(name) for name in self._names]
        self._other = [list((base or study).metrics).index(name) for name in self._names]
        self._metrics = Spread((years, len(self._names)))
        self._panels = {
            name: Moments((years, len(panel.keys), len(panel.metrics)))
            for name, panel in study.panels.items()
            if base is None or (panel.is_paired and panel.keys.equals(base.panels[name].keys))
        }

    def add(self, outcome: Outcome, base: Outcome | None = None) -> None:
        self._metrics.add(
            outcome.metrics[:, self._own] - (base.metrics[:, self._other] if base else 0)
        )
        for name, moments in self._panels.items():
            moments.add(outcome.panels[name] - (base.panels[name] if base else 0))

    def summary(self) -> pd.DataFrame:
        low, high = self._metrics.percentiles()
        columns = {"mean": self._metrics.mean, "se": self._metrics.se, "p05": low, "p95": high}
        return long_table(self._study.years, pd.DataFrame({"metric": self._names}), columns)

    def panels(self) -> dict[str, pd.DataFrame]:
        tables = {}
        for name, moments in self._panels.items():
            keys, metrics, _ = self._study.panels[name]
            rows = keys.merge(pd.DataFrame({"metric": list(metrics)}), how="cross")
            columns = {"mean": moments.mean, "se": moments.se}
            tables[name] = long_table(self._study.years, rows, columns)
        return tables


class Collector(ExitStack):
    """Use it in a `with` block, `add` each replication in order, then `finish`."""

    def __init__(
        self, plan: Plan, studies: Sequence[Study], folder: Path, tallies: Sequence[Tally] = ()
    ) -> None:
        super().__init__()
        self._plan, self._folder = plan, folder
        self._studies = {study.scenario.name: study for study in studies}
        self._levels = {name: _Averages(study) for name, study in self._studies.items()}
        self._differences = {
            name: _Averages(self._studies[name], self._studies[base])
            for name, base in plan.bases.items()
        }
        self._tallies = dict(
            zip(self._studies, tallies or [s.tally() for s in studies], strict=True)
        )
        self._records: dict[str, Any] = {}
        self._lacks = lacking(study.provenance for study in studies)
        self._streams = {}
        headings = STREAMED | {"replications": replication_columns(self._lacks)}
        for name, columns in headings.items():
            file = self.enter_context(
                (folder / f"{name}.csv").open("w", encoding="utf-8", newline="")
            )
            self._streams[name] = csv.writer(file, lineterminator="\n")
            self._streams[name].writerow(columns)
        self.most_iterations, self.worst_residual = 0, 0.0

    def add(self, replication: int, outcomes: Sequence[Outcome]) -> None:
        by_name = dict(zip(self._studies, outcomes, strict=True))
        for name, outcome in by_name.items():
            self._levels[name].add(outcome)
            self._tallies[name].add(outcome.details)
            if name in self._differences:
                self._differences[name].add(outcome, by_name[self._plan.bases[name]])
            self._stream(name, replication, outcome)
            self.most_iterations = max(self.most_iterations, outcome.iterations)
            self.worst_residual = max(self.worst_residual, outcome.residual)

    def _stream(self, name: str, replication: int, outcome: Outcome) -> None:
        study, label = self._studies[name], escaped(name)
        values = replication_rows(
            name, replication, study.years, study.metrics, outcome.metrics.tolist(), self._lacks
        )
        self._streams["replications"].writerows(values)
        self._streams["events"].writerows(
            (label, replication, year, *map(escaped, words)) for year, *words in outcome.events
        )
        for kind, rows in outcome.records.items():
            table = pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata()
            table = table.add_column(0, "replication", pa.array(np.full(len(rows), replication)))
            table = table.add_column(0, "scenario", pa.repeat(name, len(rows)))
            if kind not in self._records:
                path = self._folder / "records" / f"{kind}.parquet"
                path.parent.mkdir(exist_ok=True)
                self._records[kind] = self.enter_context(pq.ParquetWriter(path, table.schema))
            self._records[kind].write_table(table)

    def finish(self) -> None:
        parts: dict[str, dict[str, pd.DataFrame]] = {}
        for arm, levels in self._levels.items():
            tables = {"summary": levels.summary()} | levels.panels() | self._tallies[arm].tables()
            if differences := self._differences.get(arm):
                tables["differences"] = differences.summary()
                for name, table in differences.panels().items():
                    tables[f"{name.removesuffix('s')}_differences"] = table
            for name, table in tables.items():
                parts.setdefault(name, {})[arm] = table
        grid = pd.DataFrame.from_dict(self._plan.grid, orient="index")
        for name, by_arm in parts.items():
            table = pd.concat(by_arm, names=["scenario"]).reset_index("scenario")
            if len(grid) and name in ("summary", "differences"):
                table = table.join(grid, on="scenario")
            write_csv(marked(table, self._lacks), self._folder / f"{name}.csv")
