"""Values that many models share, and that none of them may change."""

from typing import Any, NoReturn, Self, TypeVar, cast

import numpy as np

K = TypeVar("K")
V = TypeVar("V")


class ReadOnlyDict(dict[K, V]):
    """A dictionary that refuses changes and, unlike a mapping proxy, can be pickled."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("This dictionary is shared by every model of the city. Change a copy.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def read_only(value: V) -> V:
    """Lock an array, or those in nested tuples, and return it. A dictionary is copied."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple):
        for part in value:
            read_only(part)
    elif isinstance(value, dict) and not isinstance(value, ReadOnlyDict):
        return cast(V, ReadOnlyDict(value))
    return value


class Frozen:
    """For a frozen dataclass: its arrays are read-only too, and copies of a model share it."""

    def __post_init__(self) -> None:
        self.__setstate__(vars(self))

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update({name: read_only(value) for name, value in fields.items()})

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self
