"""What is said when a worker process dies."""

import signal

import pytest
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from schoolmarket.scenarios.workers import cause_of_death


@pytest.mark.parametrize(("name", "words"), [("SIGKILL", "memory"), ("SIGTERM", "SIGTERM")])
def test_only_a_killed_worker_is_put_down_to_memory(name, words):
    if not hasattr(signal, name):
        pytest.skip("Windows has no such signal.")
    with ProcessPoolExecutor(1) as pool, pytest.raises(BrokenProcessPool) as raised:
        pool.submit(signal.raise_signal, getattr(signal, name)).result()
    assert words in cause_of_death(raised.value)
