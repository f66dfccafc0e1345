"""Timing, and the city that is timed."""

import json
import os
import subprocess
import sys
import time

import numpy as np

from tests.support import ROOT, SHARED

# Washington in 2013 if its data are at hand, or else the built-in city, which is as large.
CITY = str(SHARED / "dc2013") if (SHARED / "dc2013").is_dir() else "dc2007"


def side_by_side(*jobs, rounds=7, seconds=0.15):
    """Each job's median time. They take turns, so that a busy machine slows them alike."""
    times = [[] for _ in jobs]
    for _ in range(rounds):
        for job, found in zip(jobs, times, strict=True):
            start, calls = time.perf_counter(), 0
            while not calls or time.perf_counter() < start + seconds:
                job()
                calls += 1
            found.append((time.perf_counter() - start) / calls)
    return np.median(times, axis=1)


def ratio(work, against, ours, theirs, target):
    return {
        "Work": work,
        "Against": against,
        "Ours": f"{1000 * ours:,.2f} ms",
        "Theirs": f"{1000 * theirs:,.1f} ms",
        "Ratio": f"{theirs / ours:,.1f}",
        "Target": f"{target:g}" + ("" if theirs / ours >= target else " (missed)"),
    }


def in_new_process(code, variables=None):
    """Run `code`, which fills `found`; adds the process's peak memory in MB."""
    script = (
        "import json, time\nimport schoolmarket as sm\nfound = {}\n"
        "from benchmarks.peak import peak_megabytes\n"
        f"{code}\n"
        "print(json.dumps(found | {'peak': peak_megabytes()}))"
    )
    command = [sys.executable, "-c", script]
    return json.loads(
        subprocess.check_output(command, cwd=ROOT, env=os.environ | (variables or {}))
    )


def seconds_of_children():
    """The processor time of the finished subprocesses. Windows does not tell it, and gives 0."""
    times = os.times()
    return times.children_user + times.children_system
