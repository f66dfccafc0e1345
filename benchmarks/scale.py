"""Processor time and peak memory with every mechanism on, up to ten times Washington."""

import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks.common import in_new_process
from schoolmarket.calibration.city.dc2007 import dc2007
from schoolmarket.calibration.city.folder import write_city

MOST = 1.25  # times the cost of a unit at the smallest size
MARKETS = (1, 3, 10)
YEARS = (5, 10, 20)
REPLICATIONS = (2, 6)

# A small run first loads the libraries and kernels, so that `before` holds all that is fixed.
PLAY = """
import logging
from threadpoolctl import threadpool_limits
threadpool_limits(1)
logging.disable()  # it would say that this town has no private schools
sm.build("everything", city="town-panel").step()
logging.disable(logging.NOTSET)
found["before"] = peak_megabytes()
model = sm.build("everything", city=city)
start = time.process_time()
found["years"] = []
for _ in range(years):
    model.step()
    found["years"].append((time.process_time() - start, peak_megabytes()))
"""
RUN = """
found["runs"] = []
for count in (1, *counts):  # the first fits the city
    start = time.process_time()
    sm.run("everything", city=city, years=1, replications=count, workers=1)
    found["runs"].append((time.process_time() - start, peak_megabytes()))
"""


def tiled(copies, one_market):
    """Copies of dc2007, side by side."""

    def tile(table, copy):
        moved = {c: table[c] + f"/{copy}" for c in ("school_id", "zone_id", "area") if c in table}
        if "lat" in table:
            moved |= {
                "lat": table["lat"] + 0.15 * (copy // 4),
                "lon": table["lon"] + 0.18 * (copy % 4),
            }
            moved["market"] = "" if one_market else str(copy)
        return table.assign(**moved)

    city = dc2007()
    tables = {
        name: pd.concat(tile(city.tables[name], copy) for copy in range(copies))
        for name in ("schools", "enrollment", "zones")
    }
    return replace(city, **tables, boundaries={})


def own_cache():
    """Code that gives a process an empty cache, so that it fits its city afresh."""
    return (
        "import os, tempfile\ncache = tempfile.TemporaryDirectory()\n"
        "os.environ['SCHOOLMARKET_CACHE'] = cache.name\n"
    )


def compared(unit, sizes, measures, before=0.0, *, is_flat=False):
    """Rows of (seconds, MB) at each size. Memory counts from `before`, or must stay flat."""
    for size, (seconds, peak) in zip(sizes, measures, strict=True):
        factor = size / sizes[0]
        time = seconds / measures[0][0] / factor
        memory = (peak - before) / (measures[0][1] - before) / (1 if is_flat else factor)
        yield {
            "Growing": f"{size} {unit}",
            "Time": f"{seconds:.2f} s",
            "Over linear": f"{time:.2f}",
            "Peak": f"{peak:,.0f} MB",
            "Over flat" if is_flat else "Over linear growth": f"{memory:.2f}",
            "Target": f"at most {MOST}" + ("" if max(time, memory) <= MOST else " (missed)"),
        }


def rows():
    with tempfile.TemporaryDirectory() as scratch:
        played = []
        for copies in MARKETS:
            city = str(Path(scratch) / str(copies))
            write_city(tiled(copies, one_market=False), Path(city))
            years = YEARS[-1] if copies == MARKETS[-1] else YEARS[0]
            played.append(in_new_process(f"city, years = {city!r}, {years}{PLAY}"))
        early = [found["years"][YEARS[0] - 1] for found in played]
        largest = played[-1]
        yield from compared(f"markets, for {YEARS[0]} years", MARKETS, early, largest["before"])
        by_years = [largest["years"][count - 1] for count in YEARS]
        yield from compared("years of 10 markets", YEARS, by_years, largest["before"])
        runs = in_new_process(f"city, counts = {city!r}, {REPLICATIONS}{RUN}")["runs"][1:]
        yield from compared("one-year replications of 10 markets", REPLICATIONS, runs, is_flat=True)
