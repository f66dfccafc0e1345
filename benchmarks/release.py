"""A year against version 0.1's, on one core. They take turns, in two processes."""

import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.common import CITY
from tests.support import ROOT

RELEASE = "44e86de"
CASES = {
    "Groups, in cohorts": {"city": CITY, "dynamics": "cohorts"},
    "Groups": {"city": CITY},
    "Groups, with a voucher, a trend and binding seats": {
        "city": CITY,
        "growth": 0.01,
        "seats": "binding",
        "policies": [{"kind": "voucher", "amount": 5000}],
    },
    "New York's demand and the exit game": {
        "city": "borough2005",
        "demand": "new_york",
        "private_exit": "game",
    },
    "Individual children": {"city": CITY, "households": "individual"},
}

# For each line that it reads, it plays ten years and prints the processor time of one.
PLAYER = """
import sys, time
import schoolmarket as sm
from threadpoolctl import threadpool_limits
for line in sys.stdin:
    model = sm.build(**eval(line))
    with threadpool_limits(1):
        start = time.process_time()
        for _ in range(10):
            model.step()
        print((time.process_time() - start) / 10, flush=True)
"""


def unpack_release(folder):
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    for part in ("abm", "agents", "calibration", "scenarios"):
        shutil.move(folder / part, folder / "schoolmarket")


def play(player, options):
    print(repr(options), file=player.stdin, flush=True)
    return float(player.stdout.readline())


def rows(rounds=15):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        unpack_release(folder)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", PLAYER]
        players = [
            stack.enter_context(subprocess.Popen(command, cwd=where, **pipes))
            for where in (ROOT, folder)
        ]
        for name, options in CASES.items():
            count = 4 if "households" in options else rounds
            # The release had only the static model.
            released = {key: value for key, value in options.items() if key != "dynamics"}
            sides = list(zip(players, ({"dynamics": "static"} | options, released), strict=True))
            seconds = [
                [play(player, given | {"replication": n}) for player, given in sides]
                for n in range(count + 1)
            ]
            ours, theirs = np.array(seconds[1:]).T  # the first round compiles and fits
            ratio = np.median(ours / theirs)
            yield {
                "A year of": name,
                "Now": f"{1000 * np.median(ours):,.1f} ms",
                "Version 0.1's static year": f"{1000 * np.median(theirs):,.1f} ms",
                "Ratio": f"{ratio:.2f}",
                "Target": "at most 1" + ("" if ratio <= 1 else " (missed)"),
            }
