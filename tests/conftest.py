import gc
import os
import shutil
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

import pytest

from schoolmarket.calibration.city.folder import write_city
from tests.support import SHARED, make_town

# Each takes up to six minutes. `make test` leaves them out, and `make test-all` runs them.
SLOW = {
    "test_every_lesson_runs_and_its_sliders_work_offline",
    "test_a_lesson_runs_in_short[7-follow-the-money]",
    "test_a_lesson_runs_in_short[10-can-we-predict-it]",
    "test_new_york_from_the_raw_files",
    "test_a_real_city_stands_still_for_twenty_years[nyc-washington]",
    "test_the_base_year_is_the_data[nyc]",
    "test_new_york_loses_its_small_private_schools",
    "test_whatever_is_left_out_is_not_stated",
    "test_planted_terms_come_back_and_run[demand-45]",
    "test_planted_tastes_come_back",
    "test_planted_supply_comes_back",
    "test_planted_fixed_costs_come_back",
    "test_the_real_panel_converges_from_several_starts",
    "test_a_lesson_runs_in_short[8-vouchers-prices-and-votes]",
    "test_pairing_at_least_halves_the_standard_error_in_washington",
    "test_what_is_sent_to_a_worker_gives_the_same_table[vouchers-options1]",
    "test_the_search_finds_what_brute_force_does[1]",
    "test_the_example_draws_steps_and_resets",
    "test_a_scenarios_own_python_shows_on_the_page",
    "test_the_metro_page_says_when_it_is_solving_and_shows_who_moves",
    "test_workers_and_dask_get_code_that_they_cannot_import",
    "test_dask_gives_the_same_files_though_its_only_worker_is_killed",
    "test_a_script_without_a_main_guard_runs_its_own_policy_on_workers",
    "test_a_stopped_run_goes_on_and_ends_the_same[kill]",
}
# Their tests are long and share no fixture, so they even out the workers at the end.
UNGROUPED = {"test_manual.py", "test_results.py"}
# The first three compile different kernels, so that the workers seldom compile the same one at
# once. The browser's group is the longest, and its servers then find the kernels on disk.
FIRST = ["abm-test_everything", "abm-test_duopoly", "abm-test_metro", "browser"]


def pytest_configure(config):
    """Give the run a new cache, which its workers and their subprocesses inherit."""
    # Without bytecode, each new process spends a second on compiling our source.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    # Each worker has a core, which the other's idle BLAS threads would spin on.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # By default it collects after every 700 new objects, and numba and pandas make millions.
    gc.set_threshold(50_000)
    if hasattr(config, "workerinput"):
        return
    config.option.loadscopereorder = False  # xdist keeps the order that `_in_order` gives
    folder = Path(tempfile.mkdtemp(prefix="schoolmarket-tests-"))
    config.add_cleanup(partial(shutil.rmtree, folder, ignore_errors=True))
    os.environ["SCHOOLMARKET_CACHE"] = str(folder)
    os.environ["SCHOOLMARKET_FITS"] = str(folder / "fits")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.name in SLOW:
            item.add_marker(pytest.mark.slow)
        # One worker takes a whole file, so that its fixtures are made and its cities fitted once.
        elif item.path.name not in UNGROUPED and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}-{item.path.stem}"))
    if hasattr(config, "workerinput"):
        items[:] = _in_order(items)


def _in_order(items):
    """FIRST, then the groups from the largest down, and last the tests that have none."""
    marks = {item: item.get_closest_marker("xdist_group") for item in items}
    groups = {item: mark.args[0] for item, mark in marks.items() if mark}
    order = [*FIRST, *(name for name, _ in Counter(groups.values()).most_common()), None]
    return sorted(items, key=lambda item: order.index(groups.get(item)))


def pytest_collection_finish():
    """Keep the garbage collector from searching the libraries over and over."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def _own_unfinished_runs(tmp_path, monkeypatch):
    """Tests share their fits, but none may go on from a run that another has stopped."""
    monkeypatch.setenv("SCHOOLMARKET_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def real_data():
    """Public data that the repository does not carry."""
    if not SHARED.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"No data in {SHARED}.")
    return SHARED


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A folder that no test may change."""
    folder = tmp_path_factory.mktemp("cities") / "town"
    write_city(make_town(), folder)
    return folder


@pytest.fixture
def own_town(tmp_path):
    write_city(make_town(), tmp_path / "town")
    return tmp_path / "town"
