"""All mechanisms together: a year's time, the steady state, and ten years of a voucher."""

import itertools

import schoolmarket as sm
from benchmarks.cohorts import row
from benchmarks.common import CITY, side_by_side
from schoolmarket.policies import Voucher
from schoolmarket.scenarios.switches import ALL_ON
from tests.support import SHARED, played, sizes

MOST = 2
REPLICATIONS = 100
WITH_VOUCHER = sm.Scenario(extends="everything", name="voucher", policies=[Voucher(amount=7500)])


def decade(scenario, city):
    replications = itertools.count()

    def job():
        played(sm.build(scenario, city=city, replication=next(replications) % 5), 10)

    job()
    return job


def times(city):
    cases = {
        "everything": "everything",
        "a voucher alone": sm.Scenario(policies=WITH_VOUCHER.policies),
        "everything with a voucher": WITH_VOUCHER,
    }
    jobs = [decade(each, city) for each in ("baseline", *cases.values())]
    plain, *others = side_by_side(*jobs, rounds=10, seconds=0) / 0.011
    for name, ours in zip(cases, others, strict=True):
        result = f"{ours:,.0f} against {plain:,.0f} ms: {ours / plain:.2f} times"
        yield row(f"A year of {name}", result, f"at most {MOST} times", ours / plain <= MOST)


def steady_state(city):
    model = sm.build("frozen", city=city, score_noise=0, **ALL_ON)
    before = sizes(model)
    after = sizes(played(model, 20))
    drift = max(abs(after.get(name, 0) - before.get(name, 0)) for name in before | after)
    first, last = model.history[0].metrics, model.metrics
    gain = last["welfare_per_student"] - first["welfare_per_student"]
    result = (
        f"{drift:.4f} students, ${abs(gain):.4f} of welfare, ${last['rent_change']:.4f} of rent, "
        f"{abs(last['proficiency'] - first['proficiency']):.4f} points, {len(model.events)} events"
    )
    yield row("The largest drift in 20 frozen years", result, "0.01 students", drift < 0.01)


def convergence(city, replications):
    result = sm.run(WITH_VOUCHER, city=city, years=10, replications=replications)
    found = result.run["convergence"]
    text = f"at most {found['most_iterations']} iterations, and a gap of {found['residual']:.0e}"
    yield row(f"{replications} replications of ten years on {result.run['data']['name']}", text)


def rows():
    yield from times(CITY)
    yield from steady_state(CITY)
    yield from convergence(CITY, REPLICATIONS)
    if (SHARED / "chicago").is_dir():
        yield from convergence(SHARED / "chicago", 2)
