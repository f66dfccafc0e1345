"""Compiled kernels on disk. Importing a module again stands for a new process."""

import importlib.util
import sys

import pytest

from schoolmarket.abm.kernels import machine_code

SOURCE = """
from schoolmarket.abm.kernels.jit import kernel

FACTOR = 2

@kernel
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setitem(sys.modules, "scaling", None)
    (tmp_path / "scaling.py").write_text(SOURCE)
    return tmp_path / "scaling.py"


def played(source, x=21):
    """Return the answer, and whether it came from the disk."""
    machine_code._stamp.cache_clear()
    spec = importlib.util.spec_from_file_location("scaling", source)
    module = sys.modules["scaling"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.scaled(x), bool(module.scaled.stats.cache_hits)


def saved(source):
    return sorted(source.parent.glob("__pycache__/*.kernel"))


def flipped(data):
    place = len(data) // 4  # in the machine code, which would still be unpickled
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-100], flipped])
def test_a_damaged_kernel_is_compiled_again(source, damage):
    assert played(source) == (42, False)
    (path,) = saved(source)
    path.write_bytes(damage(path.read_bytes()))
    assert played(source) == (42, False)
    assert played(source) == (42, True)


def test_the_code_for_one_type_is_never_run_for_another(source):
    played(source, 1)
    played(source, 1.5)
    first, second = saved(source)
    contents = first.read_bytes()
    first.write_bytes(second.read_bytes())
    second.write_bytes(contents)
    assert [played(source, 1), played(source, 1.5)] == [(2, False), (3.0, False)]


def test_new_source_or_libraries_replace_the_old_code(source, monkeypatch):
    played(source)
    source.write_text(SOURCE.replace("= 2", "= 3"))
    assert played(source) == (63, False)
    monkeypatch.setattr(machine_code, "_LIBRARIES", b"newer")
    assert played(source) == (63, False)
    assert len(saved(source)) == 1


def test_an_edit_to_a_module_that_a_kernel_imports_is_noticed(source, monkeypatch):
    monkeypatch.setattr(machine_code, "__file__", str(source))
    source.with_name("jit.py").write_text("")
    played(source)
    assert played(source) == (42, True)
    source.with_name("jit.py").write_text("# other options")
    assert played(source) == (42, False)


def test_a_kernel_that_cannot_be_saved_still_runs(source):
    played(source)
    (path,) = saved(source)
    path.unlink()
    path.mkdir()
    assert played(source) == (42, False)
