"""Monte Carlo: its statistics, its workers, and going on after a stop."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import schoolmarket as sm
from schoolmarket.scenarios import runner, workers
from schoolmarket.scenarios.fingerprint import fingerprint
from schoolmarket.scenarios.plan import plan_compare, plan_run
from schoolmarket.scenarios.runner import Resources, execute, prepare
from tests.support import contents, series, set_cell

BUSY = {"applications_per_year": 4}


@pytest.fixture(scope="module")
def busy(town):
    return sm.compare(
        "baseline", "more-funding", city=town, years=2, replications=9, parameters=BUSY
    )


def test_summaries_are_those_of_the_replications(busy):
    values = busy.replications.pivot(
        index=["year", "metric", "replication"], columns="scenario", values="value"
    )
    for table, column in (
        (busy.summary.query("scenario == 'baseline'"), values["baseline"]),
        (busy.differences, values["more-funding"] - values["baseline"]),
    ):
        by = column.groupby(["year", "metric"])
        expected = pd.concat([by.mean(), by.sem(), by.quantile(0.05), by.quantile(0.95)], axis=1)
        found = table.set_index(["year", "metric"]).sort_index()[["mean", "se", "p05", "p95"]]
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


def test_a_scenario_differs_from_itself_by_exactly_zero(town):
    result = sm.compare(
        "more-funding", "more-funding", city=town, years=3, replications=3, parameters=BUSY
    )
    defined = result.areas.query("scenario == 'more-funding'")["mean"].notna().to_numpy()
    for table in (result.differences, result.group_differences, result.area_differences[defined]):
        assert (table[["mean", "se"]] == 0).all(axis=None)


def assert_pairing_halves_the_error(result, rows):
    unpaired = np.hypot(*result.summary.query(rows)["se"])
    assert 0 < result.differences.query(rows)["se"].item() < unpaired / 2


def test_pairing_at_least_halves_the_standard_error(busy):
    assert_pairing_halves_the_error(busy, "metric == 'share_charter' and year == 2022")


def test_pairing_at_least_halves_the_standard_error_in_washington():
    result = sm.compare("baseline", "more-funding", start="before_entry", years=0, replications=60)
    assert_pairing_halves_the_error(result, "metric == 'charter_openings'")


def test_drawn_estimates_widen_the_bands_and_are_shared_by_arms(town):
    options = {"city": town, "years": 1, "replications": 3}
    shut = sm.Scenario(extends="frozen", policies=[sm.policies.CloseSchool(school_id="001")])
    fixed, drawn = (
        sm.compare("frozen", shut, draw_estimates=on, **options)
        .differences.query("metric == 'welfare_per_student'")["se"]
        .tolist()
        for on in (False, True)
    )
    assert fixed == [0, 0]
    assert drawn[0] == 0 < drawn[1]


def test_a_sweep_has_a_column_for_each_key(town):
    table = sm.sweep(
        "baseline", {"reimbursement": np.array([9000, 12000])}, city=town, years=0, replications=1
    )
    costs = table.query("metric == 'cost_per_student'").set_index("reimbursement")["mean"]
    assert costs[12000] > costs[9000]


def test_files_are_the_same_for_any_number_of_workers_and_when_repeated(town, tmp_path):
    options = {"city": town, "years": 2, "replications": 5, "record": "schools,applications"}
    for count in (1, 2):
        sm.compare("baseline", "no-charters", workers=count, out=tmp_path / str(count), **options)
    sm.run(tmp_path / "1/run.json", out=tmp_path / "again")
    assert contents(tmp_path / "1") == contents(tmp_path / "2") == contents(tmp_path / "again")


def test_a_run_is_not_repeated_on_a_changed_city(own_town, tmp_path):
    sm.run(city=own_town, years=0, replications=1, out=tmp_path / "out")
    set_cell(own_town / "enrollment.csv", 2, "students", "99")
    with pytest.raises(sm.InputError, match="has changed"):
        sm.run(tmp_path / "out/run.json")


SCRIPT = """
import sys
import schoolmarket as sm

LEAST = 100

class BigOnly(sm.Policy):
    extra: int = 0

    def apply(self, rules):
        return rules.replace(approval=lambda all: [a for a in all if a.expected_students > LEAST])

keep = sm.policies.ClosingRule(rule=lambda school: None)
mine = sm.Scenario(policies=[BigOnly(extra=1), keep], parameters={"applications_per_year": 9})
options = {"city": sys.argv[1], "years": 1, "replications": 4, "record": "applications"}
for count in (1, 2):
    sm.run(mine, workers=count, out=str(count), **options)
"""


def test_a_large_city_repays_a_second_worker_sooner(monkeypatch):
    monkeypatch.setattr(workers, "cpu_count", lambda: 2)
    monkeypatch.setattr(workers, "bytes_installed", lambda: 16e9)
    small, large = (SimpleNamespace(memory=size, years=range(6)) for size in (410e6, 830e6))
    assert [runner._workers(None, [study], 50) for study in (small, large)] == [1, 2]
    assert runner._workers(None, prepare(plan_run("baseline", {})), 20) == 2


def test_a_script_without_a_main_guard_runs_its_own_policy_on_workers(town, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    subprocess.run([sys.executable, "script.py", town], cwd=tmp_path, check=True)
    assert contents(tmp_path / "1") == contents(tmp_path / "2")
    result = sm.load(tmp_path / "2")
    applications = result.records["applications"]
    assert list(applications["approved"]) == list(applications["expected_students"] > 100)
    assert series(result, "charter_closings").sum() == 0
    with pytest.raises(sm.InputError, match="written in Python"):
        sm.run(tmp_path / "2/run.json")


def test_a_rules_fingerprint_follows_its_code_and_all_that_it_uses():
    def of(source):
        namespace = {"__name__": "__main__"}
        exec(source, namespace)
        return fingerprint(sm.policies.ApprovalRule(rule=namespace["rule"]))

    source = "N = {'n': 1}\ndef top(a, k=2): return a[:N['n'] + k]\n"
    source += "def rule(a): return [x for x in top(a)]"
    changes = [("1", "2"), ("k=2", "k=3"), ("+", "-"), ("[x ", "[-x ")]
    assert of(source) == of(source)
    assert len({of(source), *(of(source.replace(*change)) for change in changes)}) == 5


def saved_batches(cache):
    return list(cache.glob("unfinished/*/*.pickle"))


# The command, made to stop itself once it has saved three replications, however busy the machine.
STOPPING = """
import os, signal, sys
from schoolmarket.calibration.checkpoints import Checkpoints
from schoolmarket.cli import main

# A process started in the background inherits a deafness to Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
stop, save = sys.argv.pop(1), Checkpoints.save

def save_and_stop(self, piece, result):
    save(self, piece, result)
    if len(self.finished()) == 3:
        os._exit(9) if stop == "kill" else signal.raise_signal(signal.SIGINT)

Checkpoints.save = save_and_stop
main()
"""


@pytest.mark.parametrize("stop", ["Ctrl-C", "kill"])
def test_a_stopped_run_goes_on_and_ends_the_same(town, tmp_path, stop, caplog):
    words = ["run", "--city", town, "--years", 2, "--replications", 50, "--workers", 1]
    stopped = subprocess.run(
        [sys.executable, "-c", STOPPING, stop, *map(str, words), "--out", tmp_path / "stopped"],
        capture_output=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    )
    assert stopped.returncode == (9 if stop == "kill" else 130)
    assert b"Traceback" not in stopped.stderr
    assert (b"The same command goes on" in stopped.stderr) == (stop == "Ctrl-C")
    assert not (tmp_path / "stopped").exists()

    cache = tmp_path / "cache"
    saved_batches(cache)[0].write_bytes(b"cut short")
    options = {"city": town, "years": 2, "replications": 5, "workers": 1}
    sm.run(seed=1, **options | {"replications": 1})
    assert "Resuming" not in caplog.text
    resumed = sm.run(**options)
    assert "Resuming: 3 of 5" in caplog.text
    assert not saved_batches(cache)
    whole = sm.run(**options)
    assert contents(resumed.folder) == contents(whole.folder)


@pytest.fixture
def cluster(monkeypatch):
    """A scheduler in this process. Any workers that it is scaled to are threads of it."""
    monkeypatch.setenv("SCHOOLMARKET_WORKER_WAIT", "600")  # for a busy machine
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **local) as started:
        yield started


@pytest.fixture(scope="module")
def closing(town):
    """A comparison with transfers, whose 21 replications make batches of unequal sizes."""
    shut = sm.Scenario(extends="more-funding", policies=[sm.policies.CloseSchool(school_id="001")])
    plan = plan_compare(["baseline", shut], {"city": town, "years": 1, "replications": 21})
    studies = prepare(plan)

    def files(folder, resources):
        folder.mkdir()
        execute(plan, studies, folder, resources).clear()
        return contents(folder)

    return files


def test_dask_gives_the_same_files_though_its_only_worker_is_killed(closing, cluster, tmp_path):
    words = [cluster.scheduler_address, "--no-nanny", "--nthreads", "1", "--no-dashboard"]
    words += ["--host", "127.0.0.1", "--local-directory", str(tmp_path)]
    worker = subprocess.Popen([sys.executable, "-m", "distributed.cli.dask_worker", *words])
    steps = []

    def replace_the_worker(done, total):
        steps.append(done)
        if done == 4:
            worker.kill()
            cluster.scale(1)

    try:
        cluster.wait_for_workers(1, timeout=300)
        resources = Resources(None, cluster.scheduler_address, replace_the_worker)
        on_dask = closing(tmp_path / "dask", resources)
    finally:
        worker.kill()
        worker.wait()
    assert steps == [0, 4, 8, 12, 16, 20, 21]  # the workers summed up four at a time
    assert on_dask == closing(tmp_path / "here", Resources(1))
    assert on_dask["transfers.csv"].count(b"\n") > 1


def test_a_run_stopped_here_or_on_a_cluster_goes_on_at_the_other(
    closing, cluster, tmp_path, caplog
):
    def stop_at(count):
        def progress(done, total):
            if done >= count:
                raise KeyboardInterrupt

        return progress

    cluster.scale(1)
    for scheduler, count in ((None, 3), (cluster.scheduler_address, 9)):
        with pytest.raises(KeyboardInterrupt):
            closing(tmp_path / str(count), Resources(1, scheduler, stop_at(count)))
    resumed = closing(tmp_path / "resumed", Resources(1))
    assert "Resuming: 3 of 21" in caplog.text
    assert "Resuming: 12 of 21" in caplog.text
    assert resumed == closing(tmp_path / "whole", Resources(1))


def test_a_paper_is_replicated_on_a_cluster(cluster):
    cluster.scale(1)
    here, there = (
        sm.replicate("duopoly", replications=2, scheduler=address).replication
        for address in (None, cluster.scheduler_address)
    )
    assert there.equals(here)
