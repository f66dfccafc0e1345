"""Ten-year replications from start to finish, with the workers' start-up."""

import time

import schoolmarket as sm
from benchmarks.common import CITY, in_new_process


def seconds(replications, workers):
    start = time.perf_counter()
    sm.run(city=CITY, replications=replications, workers=workers)
    return time.perf_counter() - start


def rows():
    seconds(1, 1)
    one, two = seconds(64, 1), seconds(64, 2)
    verdict = "" if one / two >= 1.7 else " (missed)"
    yield {"Work": "64 on one worker", "Result": f"{one:.1f} s", "Target": ""}
    yield {
        "Work": "64 on two",
        "Result": f"{two:.1f} s, {one / two:.2f} times as fast",
        "Target": f"1.7{verdict}",
    }
    for count in (16, 160):
        found = in_new_process(
            "start = time.time()\n"
            f"sm.run(city={CITY!r}, replications={count}, workers=2)\n"
            "found['seconds'] = time.time() - start"
        )
        result = f"{found['seconds']:.0f} s; the main process peaks at {found['peak']:.0f} MB"
        yield {"Work": f"{count:,} on two, with the fit", "Result": result, "Target": "flat memory"}
