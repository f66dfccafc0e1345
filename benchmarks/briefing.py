"""The briefing on Chicago's closures of 2013, beside the best plan found of the same saving."""

import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.closures_2013 import new_spans, tables
from benchmarks.common import seconds_of_children
from benchmarks.zoned_cities import chicago_areas
from schoolmarket.abm.city.geography import SAME_SITE_MILES, points
from schoolmarket.calibration.city.folder import write_city
from tests.support import SHARED, command

TARGET_SECONDS = 300
SPENDING = 13_000  # assumed, in dollars a student; the data give none


def write_inputs(folder):
    """Write the city of 2012 with its boundaries, and the real plan as a planner's table."""
    city, last, now, receivers = tables()
    settings = city.settings.model_copy(update={"name": "Chicago", "reimbursement": SPENDING})
    write_city(
        replace(city, settings=settings, attendance_areas=chicago_areas(2012)), folder / "city"
    )

    is_open = last.index.intersection(now.index)
    receivers = [(name, [each for each in to if each in is_open]) for name, to in receivers]
    receivers = [(name, to) for name, to in receivers if name in last.index]
    names = sorted({name for _, to in receivers for name in to})
    spans = new_spans(last, now.loc[names], [(name, to) for name, to in receivers if to])
    changes = {name: {"span": span} for name, span in spans.items()}
    schools = pd.read_csv(SHARED / "chicago/schools.csv").set_index(["year", "school_id"])
    for closed, to in receivers:
        building = schools.loc[2012, closed]
        for name in to:
            was_there, is_there = (_is_at(schools.loc[y, name], building) for y in (2012, 2013))
            if is_there and not was_there:  # the receiver moved into the closed building
                own = changes.setdefault(name, {})
                own |= building[["lat", "lon"]].to_dict()
                own["capacity"] = own.get("capacity", 0) + building["capacity"]  # two may share it
    rows = [{"school_id": name, "action": "close", "into": ";".join(to)} for name, to in receivers]
    rows += [{"school_id": name, "action": "change"} | each for name, each in changes.items()]
    pd.DataFrame(rows).assign(year=2013).to_csv(folder / "plan.csv", index=False)


def _is_at(school, building):
    gap = points(school["lat"], school["lon"]) - points(building["lat"], building["lon"])
    return np.linalg.norm(gap) < SAME_SITE_MILES


def _closures(*words):
    subprocess.run(command("closures", *words), check=True, capture_output=True)


def rows():
    if not (SHARED / "chicago").is_dir():
        yield {"Skipped": f"No chicago in {SHARED}"}
        return
    _closures("--close", "P001", "--years", 1)  # so that the kernels are compiled
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder)
        start = time.perf_counter()
        busy = seconds_of_children()
        inputs = ("--city", folder / "city", "--plan", folder / "plan.csv")
        _closures(*inputs, "--alternative", "--out", folder / "out")
        seconds = time.perf_counter() - start
        plans = pd.read_csv(folder / "out/plans.csv")
    yield {
        "Time": f"{seconds:.0f} s",
        "Processor time": f"{seconds_of_children() - busy:.0f} s",
        "Target": f"{TARGET_SECONDS} s" + ("" if seconds < TARGET_SECONDS else " (missed)"),
    }
    for plan in plans.itertuples():
        yield {
            "Plan": plan.plan,
            "Schools": plan.count,
            "Displaced": f"{plan.displaced:,.0f}",
            "Without a seat": f"{plan.without_seat:,.0f}",
            "Extra minutes": f"{plan.extra_minutes:.1f}",
            "Put over capacity": plan.schools_over_capacity,
            "Leave": f"{plan.leave_district:,.0f}",
            "Saving, $m": f"{plan.saving / 1e6:.1f}",
            "Net, $m": f"{plan.net_saving / 1e6:.1f}",
            "Harm, $m": f"{plan.harm / 1e6:.1f}",
        }
