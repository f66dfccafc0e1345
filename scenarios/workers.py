"""Doing tasks here, in other processes, or on a Dask cluster, with the results in order."""

import itertools
import logging
import math
import os
import re
import shutil
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, TypeVar

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.process_executor import TerminatedWorkerError
from threadpoolctl import ThreadpoolController

from schoolmarket.calibration.city.memory import PROCESS_BYTES, bytes_installed
from schoolmarket.calibration.temporary import new_temporary_folder, writing_temporary_files
from schoolmarket.errors import InputError, SchoolmarketError
from schoolmarket.scenarios import worker_process
from schoolmarket.scenarios.fingerprint import source_fingerprint
from schoolmarket.scenarios.packing import pack, unpack

Task = TypeVar("Task")
Done = TypeVar("Done")

_IDLE_SECONDS = 60  # after which the workers of a killed run end by themselves
_MOST_WAITING = 24  # tasks finished here, ahead of a worker's
_SECONDS_A_WORKER = 8  # less work is done faster than a process starts
_WAIT_VARIABLE = "SCHOOLMARKET_WORKER_WAIT"
_USUAL_WAIT = 30.0  # seconds, for a cluster's first worker
_LOOK_SECONDS = 1.0  # between looks at a cluster's workers

logger = logging.getLogger("schoolmarket")


@cache
def thread_pools() -> Any:
    return ThreadpoolController()


def workers_for(asked: int | None, seconds: float, memory: float = PROCESS_BYTES) -> int:
    """Return the processes asked for, or else as many as repay their start and fit in memory.

    Args:
        asked: What the user gave, if anything.
        seconds: Roughly what the work takes in one process.
        memory: The bytes that each process needs.
    """
    repaid = 1 + int(seconds // _SECONDS_A_WORKER)
    return asked or max(1, min(int(cpu_count()), repaid, int(bytes_installed() / memory)))


def in_order(
    work: Callable[[Task], Done], tasks: Sequence[Task], workers: int, scheduler: str | None = None
) -> Generator[Done, None, None]:
    """Yield `work(task)` for each task. Close the generator, so that its processes end.

    `work` is sent to each worker once, so it should hold whatever is large. Only so many tasks are
    under way at a time, which keeps memory flat.
    """
    if scheduler:
        return _on_dask(pack(work), tasks, scheduler)
    if min(workers, len(tasks)) > 1:
        return _in_processes(work, tasks, min(workers, len(tasks)))
    return (on_one_thread(work, task) for task in tasks)


def on_one_thread(work: Callable[[Task], Done], task: Task) -> Done:
    """BLAS may round differently with more threads, and its matrices here are small."""
    with thread_pools().limit(limits=1):
        return work(task)


def _in_processes(
    work: Callable[[Task], Done], tasks: Sequence[Task], workers: int
) -> Generator[Done, None, None]:
    """The work goes through a file, as a pipe would hold us up until each worker had started."""
    folder = new_temporary_folder()
    try:
        file = folder / "work.pickle"
        with writing_temporary_files():
            file.write_bytes(pack(work))
        yield from _with_pool(work, str(file), tasks, workers)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _with_pool(
    work: Callable[[Task], Done], file: str, tasks: Sequence[Task], workers: int
) -> Generator[Done, None, None]:
    """This process is one of the workers, so no core idles while the others start."""
    # loky replaces a worker that has grown, as one does that keeps several fits.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs")
    pool = ProcessPoolExecutor(
        workers - 1, initializer=worker_process.start, initargs=(file,), timeout=_IDLE_SECONDS
    )
    waiting = deque(tasks)
    ahead = 3 * (workers - 1)
    pending: deque[Future[Done]] = deque()
    try:
        while waiting or pending:
            under_way = sum(not future.done() for future in pending)
            can_start = waiting and len(pending) < ahead + _MOST_WAITING
            # The last tasks are shared evenly, and one of them is left for this process.
            if can_start and under_way < min(ahead, (len(waiting) - 1) * (workers - 1)):
                pending.append(pool.submit(worker_process.do, file, waiting.popleft()))
            elif can_start and not (pending and pending[0].done()):
                pending.append(Future())
                pending[-1].set_result(on_one_thread(work, waiting.popleft()))
            else:
                yield pending.popleft().result()
    except BrokenExecutor as error:
        remedy = "Run the same command with fewer workers. A run goes on from where it stopped."
        raise SchoolmarketError(cause_of_death(error), remedy) from None
    finally:
        pool.shutdown(kill_workers=True)


def cause_of_death(error: BrokenExecutor) -> str:
    """Say why a pool broke. Only SIGKILL, which the system sends, points to a lack of memory."""
    if not isinstance(error, TerminatedWorkerError):  # what was sent could not be unpickled
        return "A worker process died on reading its task, perhaps as the code has just changed."
    signals = set(re.findall(r"(SIG[A-Z]+)\(-", str(error))) - {"SIGKILL"}
    if signals:
        return f"A worker process died of the signal {min(signals)}."
    return "A worker process died, perhaps for lack of memory."


@lru_cache(maxsize=1)
def _unpacked(payload: bytes) -> Callable[[Any], Any]:
    work: Callable[[Any], Any] = unpack(payload)
    return work


def _do_sent(payload: bytes, source: str, task: object) -> Any:
    if source != source_fingerprint():
        raise SchoolmarketError(
            "A worker has another version of schoolmarket.", "Install this one."
        )
    return on_one_thread(_unpacked(payload), task)


def _client_of(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("Dask is not installed.", "pip install 'schoolmarket[cluster]'") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError):
        remedy = "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
        raise InputError(f"No Dask scheduler answers at '{address}'.", remedy) from None


def threads_of(address: str) -> int:
    """Return how many tasks a cluster can do at once. An adaptive one may have no workers yet."""
    _seconds_to_wait()  # a bad setting is refused before any wait for the scheduler
    with _client_of(address) as client:
        return sum(client.nthreads().values())


def _on_dask(payload: bytes, tasks: Sequence[object], address: str) -> Generator[Any, None, None]:
    patience = _seconds_to_wait()
    with _client_of(address) as client:
        from distributed import KilledWorker

        # A task, unlike scattered data, is made again if the worker that holds it dies.
        shared = client.submit(bytes, payload)
        source = source_fingerprint()
        futures = (client.submit(_do_sent, shared, source, task, pure=False) for task in tasks)
        ahead = max(16, 3 * sum(client.nthreads().values()))
        try:
            pending = deque(itertools.islice(futures, ahead))
            while pending:
                done = _awaited(pending.popleft(), client, address, patience)
                pending.extend(itertools.islice(futures, 1))
                yield done
        except (KilledWorker, OSError, CancelledError) as error:
            raise SchoolmarketError(
                f"The cluster failed ({type(error).__name__}).",
                "Mend it and run the same command; it goes on from the finished replications.",
            ) from None


def _seconds_to_wait() -> float:
    given = os.environ.get(_WAIT_VARIABLE) or _USUAL_WAIT
    try:
        seconds = float(given)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        remedy = "Give a number of seconds, or inf."
        raise InputError(f"'{given}' is not a time to wait.", remedy, _WAIT_VARIABLE)
    return seconds


def _awaited(future: Any, client: Any, address: str, patience: float) -> Any:
    """Return a task's result, unless the cluster is without workers for `patience` seconds.

    The task is submitted first, because an adaptive cluster starts workers only for tasks.
    """
    empty_since = None
    while True:
        # Not a timeout on the result, which would cut short its download too.
        with suppress(TimeoutError):
            future.exception(timeout=_LOOK_SECONDS)
        if future.done():
            return future.result()
        if client.nthreads():
            empty_since = None
        elif empty_since is None:
            empty_since = time.monotonic()
            logger.warning(
                "The Dask scheduler at %s has no workers. Waiting up to %g seconds for one.",
                address,
                patience,
            )
        elif time.monotonic() - empty_since >= patience:
            raise SchoolmarketError(
                f"The Dask scheduler at {address} has no workers.",
                f"Start some with `dask worker {address}`, or set {_WAIT_VARIABLE} to the seconds "
                "that they need. The same command goes on from the finished replications.",
            )
