"""Admissions and the search for closures, on one core."""

import time

import numpy as np

import schoolmarket as sm
from benchmarks.common import CITY, side_by_side


def rows():
    model = sm.build("frozen", city=CITY, households="individual", seats="binding", growth=0.1)
    model.step()
    (seconds,) = side_by_side(model.households.attend, rounds=3)
    children = len(model.households.members)
    yield {
        "Work": f"Ranking and placing {children:,} children",
        "Result": f"{seconds:.2f} s",
        "Target": "1 s",
    }
    counted, expected = np.array([(s.students, s.expected_students) for s in model.roster]).T
    gap = np.abs(counted - expected).sum() / 2 / expected.sum()
    yield {
        "Work": "Children placed elsewhere than the groups' chances say",
        "Result": f"{gap:.1%}",
        "Target": "3%",
    }
    start = time.perf_counter()
    sm.closures(CITY, count=5)
    yield {
        "Work": "Choosing 5 public schools, with the briefing",
        "Result": f"{time.perf_counter() - start:.0f} s",
        "Target": "60 s",
    }
