import os

import pytest

from schoolmarket.calibration.city.folder import write_city
from tests.support import SHARED, make_town

# Each takes from half a minute to six. `make test` leaves them out, and `make test-all` runs them.
SLOW = {
    "test_every_lesson_runs_and_its_sliders_work_offline",
    "test_new_york_from_the_raw_files",
    "test_a_real_city_stands_still_for_twenty_years[nyc-washington]",
    "test_the_base_year_is_the_data[nyc]",
    "test_new_york_loses_its_small_private_schools",
    "test_planted_tastes_come_back",
    "test_planted_supply_comes_back",
    "test_planted_fixed_costs_come_back",
    "test_the_real_panel_converges_from_several_starts",
    "test_the_metro_page_answers_its_controls",
    "test_the_duopoly_page_answers_its_sliders",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.name in SLOW:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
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
