"""Checking what a user writes to an agent, before it reaches the state."""

import math
from numbers import Integral, Real

from schoolmarket.errors import InputError


def number(value: object, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float, if it is a finite number from `low` to `high`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        found = float(value)
        if math.isfinite(found) and low <= found <= high:
            return found
    limits = f" from {low:g} to {high:g}" if math.isfinite(high) else f" of {low:g} or more"
    remedy = f"Give a number{limits if math.isfinite(low) else ''}."
    raise InputError(f"{name} cannot be {value!r:.60}.", remedy)


def index(value: object, name: str, count: int) -> int:
    """Return `value` as an integer, if it is a place in a list of `count`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and 0 <= int(value) < count:
        return int(value)
    remedy = f"Give a whole number from 0 to {count - 1}."
    raise InputError(f"{name} cannot be {value!r:.60}.", remedy)
