"""Keeping work that follows from a frozen value, beside it and for as long as it lives."""

from collections.abc import Callable
from functools import lru_cache, partial, wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary, proxy

F = TypeVar("F", bound=Callable[..., Any])


def per_owner(size: int | None) -> Callable[[F], F]:
    """Give each first argument an `lru_cache` of its own. A result must not refer to its owner."""

    def decorate(function: F) -> F:
        caches: WeakKeyDictionary[object, Callable[..., Any]] = WeakKeyDictionary()

        @wraps(function)
        def cached(owner: object, *key: Any) -> Any:
            cache = caches.get(owner)
            if cache is None:
                cache = caches[owner] = lru_cache(size)(partial(function, proxy(owner)))
            return cache(*key)

        return cast(F, cached)

    return decorate
