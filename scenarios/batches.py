"""Playing some replications in a row and summing them up, which is a worker's task."""

import csv
import io
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from schoolmarket.calibration.tables.writing import escaped
from schoolmarket.scenarios.collector import Batch, compared, replication_rows
from schoolmarket.scenarios.figure_inputs import lacking
from schoolmarket.scenarios.spec import Outcome, Study
from schoolmarket.scenarios.statistics import Sample

_LARGEST = 16  # replications in a batch, which a stop would lose
_A_THREAD = 4  # batches at least, so that a cluster's threads finish together


@dataclass(frozen=True, eq=False)
class Job:
    """The arms to play, and by an arm's name the one that it is set against."""

    studies: Sequence[Study]
    bases: Mapping[str, str]
    keeps_rows: bool = True  # those of replications.csv, events.csv and the records

    def __call__(self, replications: range) -> Batch:
        """Return the batch of a branch of the tree that statistics.py describes."""
        if len(replications) == 1:
            return self._played(replications[0])
        half = len(replications) // 2
        return self(replications[:half]).merged(self(replications[half:]))

    def _played(self, replication: int) -> Batch:
        studies = {study.scenario.name: study for study in self.studies}
        outcomes = {name: study.play(replication) for name, study in studies.items()}
        samples = {}
        for name, outcome in outcomes.items():
            levels = Sample.of(averaged=outcome.panels, ranged={"metrics": outcome.metrics})
            samples[name, "levels"] = levels
            samples[name, "details"] = outcome.details
        for name, base in self.bases.items():
            differences = _differences(studies[name], studies[base], outcomes[name], outcomes[base])
            samples[name, "differences"] = differences
        kept = outcomes if self.keeps_rows else {}
        return Batch(
            samples=samples,
            rows=self._rows(replication, studies, kept),
            records=[
                (kind, _record(name, replication, rows))
                for name, outcome in kept.items()
                for kind, rows in outcome.records.items()
            ],
            iterations=max(outcome.iterations for outcome in outcomes.values()),
            residual=max(outcome.residual for outcome in outcomes.values()),
        )

    def _rows(
        self, replication: int, studies: Mapping[str, Study], outcomes: Mapping[str, Outcome]
    ) -> dict[str, bytes]:
        lacks = lacking(study.provenance for study in self.studies)
        metrics: list[tuple[object, ...]] = []
        events: list[tuple[object, ...]] = []
        for name, outcome in outcomes.items():
            study = studies[name]
            values = outcome.metrics.tolist()
            metrics += replication_rows(
                name, replication, study.years, study.metrics, values, lacks
            )
            for year, *words in outcome.events:
                events.append((escaped(name), replication, year, *map(escaped, words)))
        return {"replications": _as_csv(metrics), "events": _as_csv(events)}


def _differences(study: Study, base: Study, outcome: Outcome, of_base: Outcome) -> Sample:
    metrics, panels = compared(study, base)
    own = [list(study.metrics).index(name) for name in metrics]
    other = [list(base.metrics).index(name) for name in metrics]
    return Sample.of(
        averaged={name: outcome.panels[name] - of_base.panels[name] for name in panels},
        ranged={"metrics": outcome.metrics[:, own] - of_base.metrics[:, other]},
    )


def _as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _record(name: str, replication: int, rows: pd.DataFrame) -> pa.Table:
    table = pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata()
    table = table.add_column(0, "replication", pa.array(np.full(len(rows), replication)))
    return table.add_column(0, "scenario", pa.repeat(name, len(rows)))


def batch_size(replications: int, threads: int) -> int:
    """Return how many replications to give a cluster's thread at a time: a power of two."""
    size = _LARGEST
    while size > 1 and size * _A_THREAD * threads > replications:
        size //= 2
    return size


def number_of(branch: range) -> int:
    """Return a number that no other branch of the tree has."""
    return branch.start + branch.stop


def branches(count: int, size: int, finished: Collection[int] = ()) -> list[range]:
    """Divide the first `count` replications into branches of the tree, of `size` at most.

    Those whose numbers are among `finished` are kept as they are, whatever their size.
    """

    def divided(branch: range) -> list[range]:
        if branch.start >= count:
            return []
        is_whole = branch.stop <= count
        if is_whole and number_of(branch) in finished:
            return [branch]
        inside = range(2 * branch.start + 1, 2 * branch.stop)  # the numbers of its own branches
        if is_whole and len(branch) <= size and not any(number in finished for number in inside):
            return [branch]
        half = len(branch) // 2
        return divided(branch[:half]) + divided(branch[half:])

    return divided(range(1 << count.bit_length()))
