"""A five-year forecast of Chicago in a new process, with its ranges, its trial and its report."""

import subprocess
import tempfile
import time
from pathlib import Path

from joblib import cpu_count

from benchmarks.common import seconds_of_children
from tests.support import SHARED, command

TARGET_SECONDS = 120


def _forecast(*words):
    subprocess.run(command("forecast", *words), check=True, capture_output=True)


def rows():
    if not (SHARED / "chicago").is_dir():
        yield {"Skipped": f"No chicago in {SHARED}"}
        return
    _forecast("dc2007", "--years", 1, "--replications", 1)  # so that the kernels are compiled
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        busy = seconds_of_children()
        _forecast(SHARED / "chicago", "--out", folder)
        seconds = time.perf_counter() - start
        size = (Path(folder) / "report.html").stat().st_size
    yield {
        "Cores": cpu_count(),
        "Time": f"{seconds:.0f} s",
        "Processor time": f"{seconds_of_children() - busy:.0f} s",
        "Report": f"{size / 1e6:.1f} MB",
        "Target": f"{TARGET_SECONDS} s" + ("" if seconds < TARGET_SECONDS else " (missed)"),
    }
