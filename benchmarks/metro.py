"""A voucher equilibrium with its benchmark and welfare, beside version 0.1's, on one core."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.release import unpack_release
from tests.support import ROOT

TARGET = 5
# Neighbourhoods in the city, suburbs and the voucher. The first is chicago1990.
CASES = ((7, 8, 1000), (7, 8, 7000), (7, 49, 5000))

SOLVER = """
import json, sys, time
from threadpoolctl import threadpool_limits
from schoolmarket.abm.metro.economy import Terms
from schoolmarket.abm.metro.model import settled
from schoolmarket.agents import rules
from schoolmarket.calibration.metro.chicago1990 import Shape, metro_like
from schoolmarket.calibration.metro.economy import MetroParameters, metropolis_of

Voucher = getattr(rules, "Voucher", None) or rules.Aid  # the release's name
found = []
for central, suburbs, amount in [(1, 1, 1), *json.loads(sys.argv[1])]:  # the first compiles
    metropolis = metropolis_of(metro_like(Shape(), "", central, suburbs), MetroParameters())
    with threadpool_limits(1):
        start = time.process_time()
        solution, results = settled(metropolis, Terms((Voucher(amount),)))
    found.append([time.process_time() - start, len(solution.residuals), results.metrics])
print(json.dumps(found[1:]))
"""


def solved(folder):
    """Each case's processor time, rounds and metrics, by the code in a folder."""
    command = [sys.executable, "-c", SOLVER, json.dumps(CASES)]
    return json.loads(subprocess.check_output(command, cwd=folder))


def largest_change(now, before):
    """Relative, or absolute for a metric under 1."""
    ours, theirs = np.array([(now[name], before[name]) for name in before]).T
    return np.nanmax(np.abs(ours - theirs) / np.maximum(np.abs(theirs), 1))


def rows():
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(Path(folder))
        sides = solved(ROOT), solved(folder)
    for case, now, before in zip(CASES, *sides, strict=True):
        central, suburbs, amount = case
        ratio = before[0] / now[0]
        verdict = f"{TARGET}" + ("" if ratio >= TARGET else " (missed)")
        yield {
            "Metropolis": f"{suburbs + 1} districts, {central + suburbs} neighbourhoods",
            "Voucher": f"${amount:,}",
            "Now": f"{now[0]:.2f} s, {now[1]} rounds",
            "The release": f"{before[0]:.2f} s, {before[1]} rounds",
            "Largest change": f"{largest_change(now[2], before[2]):.0e}",
            "Ratio": f"{ratio:.1f}",
            "Target": verdict if case == CASES[-1] else "",
        }
