"""What a replication costs a cluster's client, beside what it costs a worker."""

import pickle
import tempfile
import time
from pathlib import Path

from benchmarks.common import CITY
from schoolmarket.calibration.checkpoints import Checkpoints
from schoolmarket.scenarios.batches import Job
from schoolmarket.scenarios.collector import Collector
from schoolmarket.scenarios.plan import plan_run
from schoolmarket.scenarios.runner import prepare

SIZE = 16
TARGET = 100  # cores that one client keeps busy


def client_seconds(plan, studies, sent, batches):
    """To take in one batch over and over, and then to finish. Dask's own messages are left out."""
    checkpoints = Checkpoints("benchmark-of-the-client")
    with tempfile.TemporaryDirectory() as folder, Collector(plan, studies, Path(folder)) as all_of:
        start = time.process_time()
        for number in range(batches):
            batch = pickle.loads(sent)
            checkpoints.save(number, batch)
            all_of.add(batch)
        taken_in = time.process_time()
        all_of.finish()
        seconds = taken_in - start, time.process_time() - taken_in
    checkpoints.clear()
    return seconds


def rows():
    plan = plan_run("baseline", {"city": CITY})
    studies = prepare(plan)
    job = Job(studies, {})
    job(range(1))  # compiles
    start = time.process_time()
    sent = pickle.dumps(job(range(SIZE)))
    worker = (time.process_time() - start) / SIZE
    for count in (256, 1024, 4096):
        meanwhile, afterwards = client_seconds(plan, studies, sent, count // SIZE)
        cores = worker * count / meanwhile
        yield {
            "Ten-year replications": f"{count:,}",
            "A worker, for each": f"{1000 * worker:.0f} ms",
            "The client, for each": f"{1000 * meanwhile / count:.2f} ms",
            "The client, at the end": f"{afterwards:.1f} s",
            "Cores kept busy": f"{cores:,.0f}",
            "Target": f"{TARGET}" + ("" if cores >= TARGET else " (missed)"),
        }
