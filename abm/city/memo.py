"""Keeping work that depends only on a market's population, for as long as that lives."""

from collections.abc import Callable
from functools import lru_cache, partial, wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary, proxy

from schoolmarket.abm.city.calibrated import Population

F = TypeVar("F", bound=Callable[..., Any])


def per_population(size: int) -> Callable[[F], F]:
    """An `lru_cache` for each population, which is the function's first argument."""

    def decorate(function: F) -> F:
        caches: WeakKeyDictionary[Population, Callable[..., Any]] = WeakKeyDictionary()

        @wraps(function)
        def cached(population: Population, *key: Any) -> Any:
            if population not in caches:
                caches[population] = lru_cache(size)(partial(function, proxy(population)))
            return caches[population](*key)

        return cast(F, cached)

    return decorate
