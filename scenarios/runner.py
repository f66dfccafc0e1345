"""Playing a plan into a folder of tables."""

import json
import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from joblib import cpu_count

from schoolmarket.calibration.arguments import as_integer, plain, shown
from schoolmarket.calibration.checkpoints import Checkpoints
from schoolmarket.calibration.city.boundaries import feature_collection
from schoolmarket.calibration.city.memory import PROCESS_BYTES, bytes_installed, check_fits
from schoolmarket.calibration.tables.writing import write_csv
from schoolmarket.errors import InputError
from schoolmarket.scenarios import codebook, manifest
from schoolmarket.scenarios.collector import Collector
from schoolmarket.scenarios.decomposition import Decomposition, Metrics
from schoolmarket.scenarios.figure_inputs import lacking, marked
from schoolmarket.scenarios.models import spec_of
from schoolmarket.scenarios.plan import Plan
from schoolmarket.scenarios.scenario import DATA_KEYS
from schoolmarket.scenarios.spec import Outcome, Study, Tally
from schoolmarket.scenarios.workers import play, play_all, thread_pools

logger = logging.getLogger("schoolmarket")

Progress = Callable[[int, int], None]  # told the replications done, and their total

_YEARS_A_WORKER = 500  # fewer are played faster than a process starts
_USUAL_BYTES = 70e6  # Washington's arrays; a larger city's years take longer in proportion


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
        size = max(1.0, (each - PROCESS_BYTES) / _USUAL_BYTES)
        repaid = 1 + int(years * size) // _YEARS_A_WORKER
        return max(1, min(int(cpu_count()), repaid, int(bytes_installed() / each)))
    if min(asked, replications) > 1:
        check_fits(each * min(asked, replications), "Use fewer workers.")
    return asked


class _Player:
    """Plays replications in order, going on from any that were finished before a stop."""

    def __init__(self, resources: Resources, total: int) -> None:
        self._resources = resources
        self._total = total
        self._done = 0
        self._of_cases: list[Checkpoints[list[Outcome]]] = []

    def outcomes(
        self, studies: Sequence[Study], count: int, checkpoints: Checkpoints[list[Outcome]]
    ) -> Generator[list[Outcome], None, None]:
        workers, scheduler, progress = self._resources
        workers = 1 if scheduler else _workers(workers, studies, count)
        done = {replication for replication in checkpoints.finished() if replication < count}
        if done and not self._of_cases:
            logger.warning(
                "Resuming: %d of %d replications were finished before.", len(done), count
            )
        remaining = [replication for replication in range(count) if replication not in done]
        self._done += len(done)
        with closing(play_all(studies, remaining, workers, scheduler)) as played:
            for replication in range(count):
                if progress:
                    progress(self._done, self._total)
                if replication in done:
                    yield checkpoints.load(replication) or play(studies, replication)
                else:
                    outcomes = next(played)
                    self._done += 1
                    checkpoints.save(replication, outcomes)
                    yield outcomes

    def metrics(self, studies: Sequence[Study], count: int) -> Metrics:
        """Play a further case, of which only the metrics are wanted."""
        checkpoints = Checkpoints[list[Outcome]](manifest.identity(studies))
        self._of_cases.append(checkpoints)
        with closing(self.outcomes(studies, count, checkpoints)) as played:
            return [[outcome.metrics for outcome in outcomes] for outcomes in played]

    def finish(self) -> None:
        for checkpoints in self._of_cases:
            checkpoints.clear()
        if self._resources.progress:
            self._resources.progress(self._total, self._total)


def execute(
    plan: Plan,
    studies: Sequence[Study],
    folder: Path,
    resources: Resources,
    tallies: Sequence[Tally] = (),
) -> Checkpoints[list[Outcome]]:
    """Returns the checkpoints, to be cleared once the result is safe.

    `tallies` take the place of the studies' own.
    """
    total = plan.arms[0].replications
    decomposition = Decomposition(plan, studies) if plan.decompose else None
    player = _Player(resources, total + (decomposition.replications if decomposition else 0))
    checkpoints = Checkpoints[list[Outcome]](manifest.identity(studies))
    metrics = []
    with (
        Collector(plan, studies, folder, tallies) as collector,
        closing(player.outcomes(studies, total, checkpoints)) as played,
    ):
        for replication, outcomes in enumerate(played):
            collector.add(replication, outcomes)
            if decomposition:
                metrics.append([outcome.metrics for outcome in outcomes])
        collector.finish()
    if decomposition:
        lacks = lacking(study.provenance for study in studies)
        with thread_pools().limit(limits=1):
            tables = decomposition.tables(metrics, player.metrics)
        for name, table in tables.items():
            write_csv(marked(table, lacks), folder / f"{name}.csv")
    player.finish()
    if outlines := studies[0].outlines():
        (folder / "areas.geojson").write_text(json.dumps(feature_collection(outlines)))
    codebook.write(folder, studies, [key for point in plan.grid.values() for key in point])
    manifest.write(plan, studies, folder, collector.most_iterations, collector.worst_residual)
    return checkpoints
