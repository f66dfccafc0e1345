"""Whole commands in new processes, against the libraries' import and against version 0.1."""

import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.release import unpack_release
from tests.support import ROOT

IMPORT = ["-c", "import mesa, numba"]
DEFAULT_RUN = ["-m", "schoolmarket", "run", "--out", "out"]
SHORT_RUN = [*DEFAULT_RUN, "--years", "1", "--replications", "1"]

# The short run, which prints the processor time of its compiling and the kernels that it compiled.
COMPILING = f"""
import json, sys, time
from numba.core import event
from schoolmarket.cli import main

class Clock(event.Listener):
    depth, seconds, names = 0, 0.0, []

    def on_start(self, started):
        function = started.data["dispatcher"].py_func
        if function.__module__.startswith("schoolmarket"):
            self.names.append(function.__name__)
        self.seconds -= 0 if self.depth else time.process_time()
        self.depth += 1

    def on_end(self, ended):
        self.depth -= 1
        self.seconds += 0 if self.depth else time.process_time()

clock = Clock()
event.register("numba:compile", clock)
sys.argv = {SHORT_RUN[1:]}
try:
    main()
finally:
    print(json.dumps([clock.seconds, clock.names]))
"""


def copy_source(folder):
    """Lay the checkout out as a wheel does, without its compiled kernels."""
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "schoolmarket", folder / "schoolmarket", ignore=caches)
    for part in ("abm", "agents", "calibration", "scenarios"):
        shutil.copytree(ROOT / part, folder / "schoolmarket" / part, ignore=caches)


def install(folder, unpack):
    folder.mkdir()
    unpack(folder)
    compileall.compile_dir(folder / "schoolmarket", quiet=1)  # as pip does
    return folder


def python(folder, words):
    """Return the seconds that it takes with the folder's code and caches, and what it prints."""
    caches = {
        "SCHOOLMARKET_CACHE": str(folder / "cache"),
        "SCHOOLMARKET_FITS": str(folder / "cache/fits"),
        "NUMBA_CACHE_DIR": str(folder / "kernels"),
    }
    shutil.rmtree(folder / "out", ignore_errors=True)
    start = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, *words], cwd=folder, env=os.environ | caches, stderr=subprocess.DEVNULL
    )
    return time.perf_counter() - start, printed


def compiling(folder):
    """Return the seconds that a first run compiles for, and its kernels' names."""
    shutil.rmtree(folder / "kernels", ignore_errors=True)
    shutil.rmtree(folder / "cache", ignore_errors=True)
    return json.loads(python(folder, ["-c", COMPILING])[1].splitlines()[-1])


def row(work, against, pairs, most):
    ours, theirs = np.array(pairs).T
    ratio = np.median(ours / theirs)
    return {
        "Work": work,
        "Against": against,
        "Ours": f"{np.median(ours):.1f} s",
        "Theirs": f"{np.median(theirs):.1f} s",
        "Ratio": f"{ratio:.2f}",
        "Target": f"at most {most}" + ("" if ratio <= most else " (missed)"),
    }


def rows(rounds=3):
    with tempfile.TemporaryDirectory() as scratch:
        ours = install(Path(scratch, "ours"), copy_source)
        release = install(Path(scratch, "release"), unpack_release)
        firsts = [(compiling(ours), compiling(release)) for _ in range(rounds)]
        pairs = [(mine[0], theirs[0]) for mine, theirs in firsts]
        yield row("The first run's compiling", "Version 0.1", pairs, 1)
        pairs = [(python(ours, SHORT_RUN)[0], python(ours, IMPORT)[0]) for _ in range(2 * rounds)]
        yield row("A second run of one year", "Importing Mesa and numba", pairs, 2.5)
        pairs = [
            (python(ours, DEFAULT_RUN)[0], python(release, DEFAULT_RUN)[0])
            for _ in range(rounds + 1)
        ]
        # The first round compiles the kernels that only later years need.
        yield row("The default run with its report", "Version 0.1", pairs[1:], 0.5)
        yield {"Kernels of the first run": ", ".join(firsts[0][0][1])}
