"""Read-only arrays, for what several models share."""

from typing import Any, Self, TypeVar

import numpy as np

T = TypeVar("T")


def read_only(value: T) -> T:
    """Lock an array, or each array in nested tuples, and return what was given."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple):
        for part in value:
            read_only(part)
    return value


class Shared:
    """The base of a frozen dataclass whose arrays stay locked, in any process."""

    def __post_init__(self) -> None:
        read_only(tuple(vars(self).values()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickling unlocks arrays."""
        vars(self).update(state)
        self.__post_init__()

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self
