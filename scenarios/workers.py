"""Playing replications here, in other processes, or on a Dask cluster, always in order."""

import gc
import itertools
import logging
import math
import os
import re
import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.process_executor import TerminatedWorkerError
from threadpoolctl import ThreadpoolController

from schoolmarket.errors import InputError, SchoolmarketError
from schoolmarket.scenarios.fingerprint import source_fingerprint
from schoolmarket.scenarios.packing import pack, unpack
from schoolmarket.scenarios.spec import Outcome, Study

Played = Generator[list[Outcome], None, None]

_IDLE_SECONDS = 60  # after which the workers of a killed run end by themselves
_MOST_WAITING = 24  # replications finished here, ahead of a worker's
_WAIT_VARIABLE = "SCHOOLMARKET_WORKER_WAIT"
_USUAL_WAIT = 30.0  # seconds, for a cluster's first worker
_LOOK_SECONDS = 1.0  # between looks at a cluster's workers
_payload = b""

logger = logging.getLogger("schoolmarket")


@cache
def thread_pools() -> Any:
    return ThreadpoolController()


def play(studies: Sequence[Study], replication: int) -> list[Outcome]:
    # BLAS may round differently with more threads, and its matrices here are small.
    with thread_pools().limit(limits=1):
        return [study.play(replication) for study in studies]


def play_all(
    studies: Sequence[Study], replications: Sequence[int], workers: int, scheduler: str | None
) -> Played:
    if scheduler:
        return _on_dask(pack(studies), replications, scheduler)
    if min(workers, len(replications)) > 1:
        return _in_processes(studies, replications, min(workers, len(replications)))
    return (play(studies, replication) for replication in replications)


def _in_order(
    submit: Callable[[int], Any],
    wait: Callable[[Any], list[Outcome]],
    replications: Iterable[int],
    ahead: int,
) -> Played:
    """Only so many are under way at once, so that memory stays flat."""
    futures = map(submit, replications)
    pending = deque(itertools.islice(futures, ahead))
    while pending:
        outcomes = wait(pending.popleft())
        pending.extend(itertools.islice(futures, 1))
        yield outcomes


def _in_processes(studies: Sequence[Study], replications: Sequence[int], workers: int) -> Played:
    """This process is one of the workers, so no core idles while the others start."""
    pool = ProcessPoolExecutor(
        workers - 1, initializer=_receive, initargs=(pack(studies),), timeout=_IDLE_SECONDS
    )
    waiting, ahead = deque(replications), 3 * (workers - 1)
    pending: deque[Future[list[Outcome]]] = deque()
    try:
        while waiting or pending:
            under_way = sum(not future.done() for future in pending)
            can_start = waiting and len(pending) < ahead + _MOST_WAITING
            if can_start and under_way < min(ahead, len(waiting)):
                pending.append(pool.submit(_play_received, waiting.popleft()))
            elif can_start and not pending[0].done():
                pending.append(Future())
                pending[-1].set_result(play(studies, waiting.popleft()))
            else:
                yield pending.popleft().result()
    except BrokenExecutor as error:
        raise SchoolmarketError(
            cause_of_death(error),
            "Run the same command with fewer workers; it goes on from the finished replications.",
        ) from None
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


def _receive(payload: bytes) -> None:
    global _payload
    _payload = payload
    with suppress(SchoolmarketError):  # the first replication raises it again, to the parent
        _unpacked(payload)
    gc.freeze()  # the collector need not look through the libraries and the city again
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle


def _play_received(replication: int) -> list[Outcome]:
    return play(_unpacked(_payload), replication)


@lru_cache(maxsize=1)
def _unpacked(payload: bytes) -> Sequence[Study]:
    studies: Sequence[Study] = unpack(payload)
    return studies


def _play_sent(payload: bytes, source: str, replication: int) -> list[Outcome]:
    if source != source_fingerprint():
        raise SchoolmarketError(
            "A worker has another version of schoolmarket.", "Install this one."
        )
    return play(_unpacked(payload), replication)


def _on_dask(payload: bytes, replications: Sequence[int], address: str) -> Played:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("Dask is not installed.", "pip install 'schoolmarket[cluster]'") from None
    patience = _seconds_to_wait()
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError):
        remedy = "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
        raise InputError(f"No Dask scheduler answers at '{address}'.", remedy) from None
    with client:
        # A task, unlike scattered data, is made again if the worker that holds it dies.
        shared, source = client.submit(bytes, payload), source_fingerprint()
        ahead = max(16, 3 * sum(client.nthreads().values()))
        try:
            yield from _in_order(
                lambda r: client.submit(_play_sent, shared, source, r, pure=False),
                lambda future: _awaited(future, client, address, patience),
                replications,
                ahead,
            )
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


def _awaited(future: Any, client: Any, address: str, patience: float) -> list[Outcome]:
    """Return a task's result, unless the cluster is without workers for `patience` seconds.

    The task is submitted first, because an adaptive cluster starts workers only for tasks.
    """
    empty_since = None
    while True:
        # Not a timeout on the result, which would cut short its download too.
        with suppress(TimeoutError):
            future.exception(timeout=_LOOK_SECONDS)
        if future.done():
            outcomes: list[Outcome] = future.result()
            return outcomes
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
