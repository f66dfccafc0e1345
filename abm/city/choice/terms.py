"""The named terms of a family's utility."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from schoolmarket.abm.user_code import check_function, name_of


@dataclass(frozen=True)
class Term:
    """One named part of utility."""

    function: Callable[[Any], Any]
    name: str = ""

    def __post_init__(self) -> None:
        check_function(self.function, "A term", "the choice set")
        object.__setattr__(self, "name", self.name or name_of(self.function))
