"""Pickling studies for workers, together with the user's own code."""

import io
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property, lru_cache
from typing import Any

import cloudpickle

from schoolmarket.abm.user_code import explained
from schoolmarket.errors import InputError, SchoolmarketError
from schoolmarket.scenarios.local_code import is_library, local_modules

_CACHED_FUNCTION = type(cache(print))
_registry_lock = threading.Lock()  # cloudpickle has one registry for the whole process


def pack(value: object) -> bytes:
    """Pickle a value so that a worker needs none of the user's files."""
    with suppress(Exception), _local_code_by_value():
        return _pickled(value)
    # Its module may hold a lock or an open file, and workers may still be able to import it.
    try:
        return _pickled(value)
    except Exception as error:
        raise InputError(
            f"A policy, or the scenario's own code, cannot be sent to the workers ({error}).",
            "Keep open files and locks out of it, or use one worker.",
        ) from error


def unpack(payload: bytes) -> Any:
    try:
        return cloudpickle.loads(payload)
    except MemoryError:
        raise
    except Exception as error:
        raise SchoolmarketError(
            f"A worker cannot load the scenario's code: {explained(error)}.",
            "Install there what it imports, keep open files and locks out of it, "
            "or use one worker.",
        ) from error


@contextmanager
def _local_code_by_value() -> Iterator[None]:
    with _registry_lock:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in local_modules() if module.__name__ not in already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if type(value) is cached_property:  # it holds a lock in Python 3.11
            return cached_property, (value.func,), {"attrname": value.attrname}
        if type(value) is _CACHED_FUNCTION and _is_sent_by_value(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _is_sent_by_value(module: str) -> bool:
    registered = cloudpickle.list_registry_pickle_by_value()
    return module == "__main__" or (module in registered and not is_library(module))


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def _pickled(value: object) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()
