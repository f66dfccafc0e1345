"""Monte Carlo: its statistics, its workers, and going on after a stop."""

import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import schoolmarket as sm
from schoolmarket.scenarios import runner
from schoolmarket.scenarios.fingerprint import fingerprint
from schoolmarket.scenarios.plan import plan_compare
from schoolmarket.scenarios.runner import Resources, execute, prepare
from tests.support import command, contents, run_command, series, set_cell

BUSY = {"applications_per_year": 4}


def test_summaries_are_those_of_the_replications(town):
    result = sm.compare(
        "baseline", "more-funding", city=town, years=2, replications=9, parameters=BUSY
    )
    values = result.replications.pivot(
        index=["year", "metric", "replication"], columns="scenario", values="value"
    )
    for table, column in (
        (result.summary.query("scenario == 'baseline'"), values["baseline"]),
        (result.differences, values["more-funding"] - values["baseline"]),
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


def test_pairing_at_least_halves_the_standard_error():
    result = sm.compare("baseline", "more-funding", start="before_entry", years=0, replications=60)
    unpaired = np.hypot(*result.summary.query("metric == 'charter_openings'")["se"])
    assert result.differences.query("metric == 'charter_openings'")["se"].item() < unpaired / 2


def test_drawn_estimates_widen_the_bands_and_are_shared_by_arms(town):
    options = {"city": town, "years": 1, "replications": 6}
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
    for workers in (1, 2):
        sm.compare(
            "baseline", "no-charters", workers=workers, out=tmp_path / str(workers), **options
        )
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
_, city, n = sys.argv
sm.run(mine, city=city, years=1, replications=4, workers=int(n), out=n, record="applications")
"""


def test_a_large_city_repays_a_second_worker_sooner(monkeypatch):
    monkeypatch.setattr(runner, "cpu_count", lambda: 2)
    monkeypatch.setattr(runner, "bytes_installed", lambda: 16e9)
    small, large = (SimpleNamespace(memory=size, years=range(6)) for size in (410e6, 830e6))
    assert [runner._workers(None, [study], 50) for study in (small, large)] == [1, 2]


def test_a_script_without_a_main_guard_runs_its_own_policy_on_workers(town, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    for workers in "12":
        subprocess.run([sys.executable, "script.py", town, workers], cwd=tmp_path, check=True)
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


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_goes_on_and_ends_the_same(town, tmp_path, stop):
    words = ["run", "--city", town, "--replications", 30, "--workers", 1, "--out"]
    process = subprocess.Popen(
        command(*words, tmp_path / "resumed"),
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while process.poll() is None and len(list(tmp_path.glob("cache/*/*/*.pickle"))) < 3:
        time.sleep(0.01)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1]
    assert not (tmp_path / "resumed").exists()
    assert "Resuming" not in run_command(*words[:-1], "--seed", 1, "--replications", 2).stderr
    assert "Resuming" in run_command(*words, tmp_path / "resumed").stderr
    sm.run(city=town, replications=30, workers=1, out=tmp_path / "whole")
    assert contents(tmp_path / "resumed") == contents(tmp_path / "whole")
    assert not list(tmp_path.glob("cache/*/*/*.pickle"))


def test_dask_gives_the_same_files_though_a_worker_is_killed(town, tmp_path):
    plan = plan_compare(
        ["baseline", "more-funding"], {"city": town, "years": 3, "replications": 40}
    )
    studies, killed = prepare(plan), []
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster:

        def kill_midway(done, total):
            if done == 10:
                killed.append(cluster.workers[0].pid)
                os.kill(killed[0], signal.SIGKILL)

        for name, resources in (
            ("dask", Resources(None, cluster.scheduler_address, kill_midway)),
            ("here", Resources(1)),
        ):
            (tmp_path / name).mkdir()
            execute(plan, studies, tmp_path / name, resources).clear()
    assert killed
    assert contents(tmp_path / "dask") == contents(tmp_path / "here")
