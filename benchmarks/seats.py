"""Admissions and the search for closures, on one core."""

import time

import numpy as np

import schoolmarket as sm
from benchmarks.common import CITY


def times_to_place(model, years):
    """Children are placed once a year, so each year that is played gives one time."""
    attend = model.households.attend
    times = []

    def timed():
        start = time.perf_counter()
        attendance = attend()
        times.append(time.perf_counter() - start)
        return attendance

    model.households.attend = timed
    for _ in range(years):
        model.step()
    return times


def rows():
    for dynamics in ("static", "cohorts"):
        model = sm.build(
            "frozen",
            city=CITY,
            households="individual",
            seats="binding",
            growth=0.1,
            dynamics=dynamics,
        )
        model.step()
        counted, expected = np.array([(s.students, s.expected_students) for s in model.roster]).T
        gap = np.abs(counted - expected).sum() / 2 / expected.sum()
        yield {
            "Work": f"Children placed elsewhere than the groups' chances say ({dynamics})",
            "Result": f"{gap:.1%}",
            "Target": "3%",
        }
        seconds = np.median(times_to_place(model, years=3))
        yield {
            "Work": f"Ranking and placing {len(model.households.members):,} children ({dynamics})",
            "Result": f"{seconds:.2f} s",
            "Target": "1 s",
        }
    start = time.perf_counter()
    sm.closures(CITY, count=5)
    yield {
        "Work": "Choosing 5 public schools, with the briefing",
        "Result": f"{time.perf_counter() - start:.0f} s",
        "Target": "60 s",
    }
