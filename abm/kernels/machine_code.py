"""Keeping compiled kernels on disk, where numba would, but never trusting a file.

numba's own cache raises on a file that was cut short, runs one whose bytes have changed, and
misses an edit to a module that a kernel imports. Two processes that compile at once can also swap
the entries of its index. Here each signature has one checked file, and there is no index.
"""

import hashlib
import inspect
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from schoolmarket.abm.checked_files import read_checked, write_checked

_LIBRARIES = repr([library.__version__ for library in (numba, llvmlite, np)]).encode()
_KERNEL_IMPORT = re.compile(rb"^from schoolmarket\.abm\.kernels\.(\w+) import", re.MULTILINE)


class CheckedCache(FunctionCache):
    """One kernel's cache. numba still chooses the folder, and turns code into bytes and back."""

    def __init__(self, function: Callable[..., Any]) -> None:
        internals: Any = super()
        internals.__init__(function)
        source = Path(inspect.getfile(function))
        stem = Path(self.cache_path, f"{source.stem}.{function.__name__}")
        self._cache_file: Any = _Files(stem, _stamp(source))


class _Files:
    """Whatever is missing, damaged or stale is a miss, and what cannot be saved is left out."""

    def __init__(self, stem: Path, stamp: bytes) -> None:
        self._stem = stem
        self._stamp = stamp

    def load(self, key: object) -> Any:
        stored = read_checked(self._path(key))
        if stored is None or not stored.startswith(self._stamp):
            return None
        saved_key, code = pickle.loads(stored[len(self._stamp) :])
        return code if saved_key == key else None

    def save(self, key: object, code: object) -> None:
        with suppress(OSError):
            write_checked(self._path(key), self._stamp + dumps((key, code)))

    def flush(self) -> None:
        for path in self._stem.parent.glob(f"{self._stem.name}.*.kernel"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        """Named for the types, the processor and Python, so that new code replaces the old."""
        signature, processor, _ = key
        name = repr([signature, processor, sys.implementation.cache_tag])
        return Path(f"{self._stem}.{hashlib.sha256(name.encode()).hexdigest()[:16]}.kernel")


@cache
def _stamp(source: Path) -> bytes:
    """Return a hash of the libraries, a module, and the kernels' modules that it imports."""
    text = source.read_bytes()
    digest = hashlib.sha256(_LIBRARIES + text)
    for name in _KERNEL_IMPORT.findall(text):
        digest.update(_stamp(Path(__file__).with_name(f"{name.decode()}.py")))
    return digest.digest()
