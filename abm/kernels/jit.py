"""How every kernel is compiled."""

import logging
import math
import multiprocessing
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np
from numba.core.event import Listener, register
from numpy.typing import NDArray

from schoolmarket.abm.kernels.machine_code import CheckedCache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
F = TypeVar("F", bound=Callable[..., Any])

# Serial, because numba's thread pool aborts under a web server's threads. Sums may be reordered
# so that loops vectorise, but infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # no kernel is passed as a value, so compiling one is wasted
    "fastmath": {"contract", "reassoc", "nsz"},
}


class _Notice(Listener):
    """Says once why the first run is slow. Loading cached code is no compile event."""

    _is_due = multiprocessing.parent_process() is None

    def on_start(self, event: Any) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""  # `exec` may give it none
        if self._is_due and module.startswith("schoolmarket"):
            self._is_due = False
            logging.getLogger("schoolmarket").warning("Compiling kernels; later runs start faster.")

    def on_end(self, event: Any) -> None:
        pass


register("numba:compile", _Notice())


def kernel(function: F) -> F:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        with suppress(RuntimeError):  # no folder is writable
            compiled._cache = CheckedCache(function)  # where `cache=True` puts numba's own
    return cast(F, compiled)


def subroutine(function: F) -> F:
    """Compile as a part of the kernels that call it, with no slow wrapper for calls from Python."""
    return numba.extending.register_jitable(**_OPTIONS)(function)


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """numba's, whose callers leave out the first argument."""
    return cast(Callable[..., Any], numba.extending.intrinsic(function))


def keep_freed_memory() -> None:
    """Stop glibc from handing each year's arrays back to the system, only to fault them in again.

    Freeing one large block raises its threshold for that (see M_MMAP_THRESHOLD in mallopt(3)).
    """
    np.empty(30 * 2**20, np.uint8)


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    zeros = aligned_empty(*shape)
    zeros.fill(0.0)
    return zeros


def aligned_empty(*shape: int) -> Floats:
    """The same, for an array that is about to be filled."""
    size = math.prod(shape)
    block = np.empty(size + 8)
    start = -block.ctypes.data % 64 // 8
    return block[start : start + size].reshape(shape)
