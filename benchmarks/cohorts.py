"""Cohorts against the static model: a year's time and memory, the steady state and the phase-in."""

import itertools
import math

import numpy as np

import schoolmarket as sm
from benchmarks.common import CITY, in_new_process, side_by_side
from tests.support import SHARED, played

MOST = 2
CHICAGO_MEGABYTES = 2000
DYNAMICS = ("cohorts", "static")


def row(measure, result, target="", is_met=True):
    return {
        "Measure": measure,
        "Result": result,
        "Target": target + ("" if is_met else " (missed)"),
    }


def against_static(measure, ours, theirs, unit):
    result = f"{ours:,.0f} against {theirs:,.0f} {unit}: {ours / theirs:.2f} times"
    return row(measure, result, f"at most {MOST} times", ours / theirs <= MOST)


def decade(dynamics, **options):
    """Return a job that plays the base year and ten more."""
    replications = itertools.count()

    def job():
        played(
            sm.build(city=CITY, dynamics=dynamics, replication=next(replications), **options), 10
        )

    job()
    return job


def peak(city, dynamics):
    code = f"model = sm.build(city={str(city)!r}, dynamics={dynamics!r})\n"
    return in_new_process(code + "for _ in range(10): model.step()")["peak"]


def costs():
    for name, options, rounds in (
        ("groups", {}, 15),
        ("individual children", {"households": "individual"}, 3),
    ):
        ours, theirs = side_by_side(*(decade(each, **options) for each in DYNAMICS), rounds=rounds)
        yield against_static(f"A year of {name}", ours / 0.011, theirs / 0.011, "ms")
    yield against_static("Peak memory", *(peak(CITY, each) for each in DYNAMICS), "MB")
    if (SHARED / "chicago").is_dir():
        ours, theirs = (peak(SHARED / "chicago", each) for each in DYNAMICS)
        yield against_static("Peak memory of Chicago, as one market", ours, theirs, "MB")
        yield row("The same", f"{ours:,.0f} MB", "under 2 GB", ours < CHICAGO_MEGABYTES)


def drifts():
    for city in ("dc2013", "nyc"):
        if (SHARED / city).is_dir():
            model = played(sm.build("frozen", city=SHARED / city), 20)
            drift = max(abs(s.students - s.profile.observed[model.base_year]) for s in model.roster)
            measure = f"The largest drift of a school of {city} in 20 frozen years"
            yield row(measure, f"{drift:.4f} students", "0.01", drift < 0.01)


def gains(school_id, dynamics):
    model = sm.build("frozen", city=CITY, dynamics=dynamics)
    before = model.schools[school_id].students
    model.schools[school_id].quality = math.log(1.5)
    return [played(model).schools[school_id].students - before for _ in range(10)]


def phase_in():
    schools = sm.build("frozen", city=CITY).schools
    names = [name for name, school in schools.items() if str(school.profile.span) == "K-5"][::5]
    ours, theirs = (np.array([gains(name, each) for name in names]) for each in DYNAMICS)
    shares = ", ".join(f"{share:.0%}" for share in np.median(ours / ours[:, -1:], axis=0)[:6])
    yield row(f"Each of {len(names)} K-5 schools made 1.5 times as appealing: years 1 to 6", shares)
    low, middle, high = np.quantile(ours[:, -1] / theirs[:, -1] - 1, [0, 0.5, 1])
    gaps = f"{middle:+.1%} at the median, from {low:+.1%} to {high:+.1%}"
    yield row("Its gain after ten years, against the static model's", gaps)


def rows():
    yield from costs()
    yield from drifts()
    yield from phase_in()
