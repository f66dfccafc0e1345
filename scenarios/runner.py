"""Playing a plan into a folder of tables."""

import json
import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from joblib import cpu_count

from schoolmarket.calibration.arguments import as_integer, plain, shown
from schoolmarket.calibration.checkpoints import Checkpoints
from schoolmarket.calibration.city.boundaries import feature_collection
from schoolmarket.calibration.city.memory import PROCESS_BYTES, bytes_installed, check_fits
from schoolmarket.errors import InputError
from schoolmarket.scenarios import codebook, manifest
from schoolmarket.scenarios.collector import Collector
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
    workers, scheduler, progress = resources
    total = plan.arms[0].replications
    workers = 1 if scheduler else _workers(workers, studies, total)
    checkpoints = Checkpoints[list[Outcome]](manifest.identity(studies))
    done = {replication for replication in checkpoints.finished() if replication < total}
    if done:
        logger.warning("Resuming: %d of %d replications were finished before.", len(done), total)
    remaining = [replication for replication in range(total) if replication not in done]
    with (
        Collector(plan, studies, folder, tallies) as collector,
        closing(play_all(studies, remaining, workers, scheduler)) as played,
    ):
        count = len(done)
        for replication in range(total):
            if progress:
                progress(count, total)
            if replication in done:
                outcomes = checkpoints.load(replication) or play(studies, replication)
            else:
                outcomes, count = next(played), count + 1
                checkpoints.save(replication, outcomes)
            collector.add(replication, outcomes)
        collector.finish()
    if progress:
        progress(total, total)
    if outlines := studies[0].outlines():
        (folder / "areas.geojson").write_text(json.dumps(feature_collection(outlines)))
    codebook.write(folder, studies, [key for point in plan.grid.values() for key in point])
    manifest.write(plan, studies, folder, collector.most_iterations, collector.worst_residual)
    return checkpoints
