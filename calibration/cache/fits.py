"""Keeping each step of a city's fit, in memory and on disk, under a hash of all that it used.

A file that is missing, damaged or stale is a miss, and one that cannot be written is left out.
"""

import hashlib
import io
import os
import pickle
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import pandas as pd
import scipy
import shapely
from pydantic import BaseModel

from schoolmarket.abm.checked_files import read_checked, write_checked
from schoolmarket.calibration.cache import folder as files
from schoolmarket.calibration.cache.code import Definitions, fitting_fingerprint

F = TypeVar("F", bound=Callable[..., Any])

# Read on import, since a checkout may be edited while this process runs the old code.
_SOURCE = fitting_fingerprint()
_LIBRARIES = [library.__version__ for library in (numba, np, pd, scipy, shapely)]
_VERSION = repr([_SOURCE, _LIBRARIES, sys.version, sys.platform, platform.machine()])

_OUR_CLASSES = ("schoolmarket.agents.", "schoolmarket.abm.", "schoolmarket.calibration.city.")
_LIBRARY_PARTS = {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
    ("shapely.io", "from_wkb"),
}

definitions = Definitions()


@dataclass(frozen=True)
class _Call:
    """Arguments that are equal when their contents are."""

    key: tuple[str, ...]
    arguments: tuple[Any, ...] = field(compare=False)


def remembered(size: int) -> Callable[[F], F]:
    """Like `lru_cache`, but it tells apart cities that differ only in their notes or outlines."""

    def decorate(function: F) -> F:
        return _by_contents(function, lambda call: function(*call.arguments), size)

    return decorate


def kept(size: int) -> Callable[[F], F]:
    """Like `remembered`, and on disk too. The function must follow from its arguments alone."""

    def decorate(function: F) -> F:
        return _by_contents(function, lambda call: _loaded_or_fitted(function, call), size)

    return decorate


def _by_contents(function: F, answer: Callable[[_Call], Any], size: int) -> F:
    cached = lru_cache(size)(answer)

    @wraps(function)
    def wrapper(*arguments: Any) -> Any:
        return cached(_Call(tuple(map(_key_of, arguments)), arguments))

    vars(wrapper)["cache_clear"] = cached.cache_clear
    return cast(F, wrapper)


def _key_of(argument: Any) -> str:
    if isinstance(argument, BaseModel):
        return argument.model_dump_json()
    if isinstance(argument, int | float | str | tuple):
        return repr(argument)
    return str(argument.cache_key)


@dataclass
class _Fit:
    """An outermost step and those that it calls, which are checked and saved together."""

    folder: Path | None
    saves: bool = True
    unsaved: dict[Path, bytes] = field(default_factory=dict)


_current: ContextVar[_Fit | None] = ContextVar("fit", default=None)
_has_fitted_altered_code = False  # if so, what this process remembers may be wrong for others


@contextmanager
def fitting(*, saves: bool = True) -> Iterator[_Fit]:
    """Join the fit that is under way, or begin one. Without `saves` it only reads the disk."""
    global _has_fitted_altered_code
    if under_way := _current.get():
        yield under_way
        return
    is_ours = definitions.are_unchanged()
    _has_fitted_altered_code |= not is_ours
    fit = _Fit(files.fits_folder() if is_ours else None, saves and not _has_fitted_altered_code)
    token = _current.set(fit)
    try:
        yield fit
    finally:
        _current.reset(token)
        _save(fit)


def _loaded_or_fitted(function: Callable[..., Any], call: _Call) -> Any:
    with fitting() as fit:
        if fit.folder is None:
            return function(*call.arguments)
        name = repr([_VERSION, function.__module__, function.__qualname__, call.key])
        path = fit.folder / (hashlib.sha256(name.encode()).hexdigest() + files.FIT_SUFFIX)
        if (stored := read_checked(path)) is not None:
            with suppress(OSError):
                os.utime(path)  # the longest unused go first
            with suppress(Exception):  # whatever is wrong with it, it is fitted again
                return _DataUnpickler(io.BytesIO(stored)).load()
        found = function(*call.arguments)
        if fit.saves:
            fit.unsaved[path] = pickle.dumps(found, protocol=5)
        return found


def _save(fit: _Fit) -> None:
    if not (fit.folder and fit.unsaved):
        return
    with suppress(OSError):
        if fitting_fingerprint() != _SOURCE:  # modules imported since may be of either version
            return
        for path, contents in fit.unsaved.items():
            if len(contents) < files.MOST_BYTES / 2:
                write_checked(path, contents)
    files.shrink(fit.folder, files.MOST_BYTES)


class _DataUnpickler(pickle.Unpickler):
    """Makes arrays, shapes and the model's own classes, and calls no other code."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _LIBRARY_PARTS:
            return super().find_class(module, name)
        if module.startswith(_OUR_CLASSES) and name.isidentifier():
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a fit")
