"""Playing a plan into a folder of tables."""

import json
import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.arguments import as_integer, plain, shown
from schoolmarket.calibration.checkpoints import Checkpoints
from schoolmarket.calibration.city.boundaries import feature_collection
from schoolmarket.calibration.city.memory import PROCESS_BYTES, check_fits
from schoolmarket.calibration.tables.writing import write_csv
from schoolmarket.errors import InputError
from schoolmarket.scenarios import codebook, manifest
from schoolmarket.scenarios.batches import Job, batch_size, branches, number_of
from schoolmarket.scenarios.collector import Batch, Collector
from schoolmarket.scenarios.decomposition import Decomposition, Metrics
from schoolmarket.scenarios.figure_inputs import lacking, marked
from schoolmarket.scenarios.fingerprint import fingerprint
from schoolmarket.scenarios.models import spec_of
from schoolmarket.scenarios.plan import Plan
from schoolmarket.scenarios.scenario import DATA_KEYS
from schoolmarket.scenarios.spec import Study, Tally
from schoolmarket.scenarios.workers import (
    in_order,
    on_one_thread,
    thread_pools,
    threads_of,
    workers_for,
)

logger = logging.getLogger("schoolmarket")

Progress = Callable[[int, int], None]  # told the replications done, and their total

# A year takes about 16 ms, and longer in proportion to the city's arrays: 60 ms in Washington.
_YEAR_SECONDS = 0.016
_SECONDS_A_BYTE = 0.04 / 70e6


class Resources(NamedTuple):
    """How to run; never what comes out."""

    workers: int | None = None  # by default, as many cores as the work repays
    scheduler: str | None = None
    progress: Progress | None = None


def resources_of(workers: object, scheduler: object) -> Resources:
    """Check what a caller asks for, before any work is done."""
    scheduler = plain(scheduler)
    if not isinstance(scheduler, str | None):
        remedy = "Give its address as text: tcp://HOST:PORT."
        raise InputError(f"{shown(scheduler)} is not an address.", remedy, "scheduler")
    return Resources(None if workers is None else as_integer(workers, "workers", 1), scheduler)


def prepare(plan: Plan) -> list[Study]:
    """Check and calibrate every arm."""
    for arm in plan.arms:
        own = spec_of(arm.model).data_key
        for key in (key for key in DATA_KEYS if key != own and key in arm.given):
            raise InputError(
                f"The {arm.model} model takes `{own}`, not `{key}`.",
                "Set `model`, or leave it out.",
            )
        if arm.terms and arm.model != "city":
            cause = f"The {arm.model} model takes no utility terms."
            raise InputError(cause, "Leave `terms` out, or use the city model.", arm.name)
    with thread_pools().limit(limits=1):
        studies = [spec_of(arm.model).prepare(arm) for arm in plan.arms]
    if len({study.years for study in studies}) > 1:
        raise InputError("The scenarios' cities have different base years.", "Use one year.")
    for warning in dict.fromkeys(text for study in studies for text in study.warnings):
        logger.warning(warning)
    return studies


def _workers(asked: int | None, studies: Sequence[Study], replications: int) -> int:
    each = max(study.memory for study in studies)
    if asked is None:
        years = replications * len(studies) * len(studies[0].years)
        seconds = _YEAR_SECONDS + _SECONDS_A_BYTE * max(0.0, each - PROCESS_BYTES)
        return workers_for(None, years * seconds, each)
    if min(asked, replications) > 1:
        check_fits(each * min(asked, replications), "Use fewer workers.")
    return asked


class _Player:
    """Plays replications in order, going on from any that were finished before a stop."""

    def __init__(self, resources: Resources, total: int) -> None:
        self._resources = resources
        self._total = total
        self._done = 0
        self._of_cases: list[Checkpoints[Batch]] = []

    def batches(
        self, job: Job, count: int, checkpoints: Checkpoints[Batch]
    ) -> Generator[Batch, None, None]:
        workers, scheduler, progress = self._resources
        workers = 1 if scheduler else _workers(workers, job.studies, count)
        finished = checkpoints.finished()
        parts = branches(count, self._batch_size(job, count), finished)
        remaining = [part for part in parts if number_of(part) not in finished]
        done = count - sum(map(len, remaining))
        if done and not self._of_cases:
            logger.warning("Resuming: %d of %d replications were finished before.", done, count)
        self._done += done
        with closing(in_order(job, remaining, workers, scheduler)) as played:
            for part in parts:
                if progress:
                    progress(self._done, self._total)
                if number_of(part) in finished:
                    yield checkpoints.load(number_of(part)) or on_one_thread(job, part)
                else:
                    batch = next(played)
                    self._done += len(part)
                    checkpoints.save(number_of(part), batch)
                    yield batch

    def _batch_size(self, job: Job, count: int) -> int:
        """Only a cluster outruns its client. Records are too large to pile up on a worker."""
        scheduler = self._resources.scheduler
        if not scheduler or any(study.scenario.record for study in job.studies):
            return 1
        return batch_size(count, max(threads_of(scheduler), 1))

    def metrics(self, studies: Sequence[Study], count: int) -> Metrics:
        """Play a further case, of which only the metrics are wanted."""
        job = Job(studies, {}, keeps_rows=False)
        checkpoints = _checkpoints_of(job)
        self._of_cases.append(checkpoints)
        with closing(self.batches(job, count, checkpoints)) as played:
            return [arms for batch in played for arms in _metrics_in(batch, studies)]

    def finish(self) -> None:
        for checkpoints in self._of_cases:
            checkpoints.clear()
        if self._resources.progress:
            self._resources.progress(self._total, self._total)


def _checkpoints_of(job: Job) -> Checkpoints[Batch]:
    return Checkpoints(fingerprint([manifest.identity(job.studies), job.bases, job.keeps_rows]))


def _metrics_in(batch: Batch, studies: Sequence[Study]) -> Metrics:
    by_arm = (batch.samples[study.scenario.name, "levels"].values["metrics"] for study in studies)
    return list(zip(*by_arm, strict=True))


def execute(
    plan: Plan,
    studies: Sequence[Study],
    folder: Path,
    resources: Resources,
    tallies: Sequence[Tally] = (),
) -> Checkpoints[Batch]:
    """Returns the checkpoints, to be cleared once the result is safe.

    `tallies` take the place of the studies' own.
    """
    total = plan.arms[0].replications
    decomposition = Decomposition(plan, studies) if plan.decompose else None
    player = _Player(resources, total + (decomposition.replications if decomposition else 0))
    job = Job(studies, plan.bases)
    checkpoints = _checkpoints_of(job)
    metrics: list[Sequence[Floats]] = []
    with (
        Collector(plan, studies, folder, tallies) as collector,
        closing(player.batches(job, total, checkpoints)) as played,
    ):
        for batch in played:
            collector.add(batch)
            if decomposition:
                metrics += _metrics_in(batch, studies)
        collector.finish()
    if decomposition:
        lacks = lacking(study.provenance for study in studies)
        with thread_pools().limit(limits=1):
            tables = decomposition.tables(metrics, player.metrics)
        for name, table in tables.items():
            write_csv(marked(table, lacks), folder / f"{name}.csv")
    player.finish()
    if outlines := studies[0].outlines():
        (folder / "areas.geojson").write_bytes(json.dumps(feature_collection(outlines)).encode())
    codebook.write(folder, studies, [key for point in plan.grid.values() for key in point])
    manifest.write(plan, studies, folder, collector.most_iterations, collector.worst_residual)
    return checkpoints
