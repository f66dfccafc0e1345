import os

import pytest

from schoolmarket.calibration.city.folder import write_city
from tests.support import SHARED, make_town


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
