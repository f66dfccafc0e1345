"""Who goes where."""

import math
from typing import NamedTuple

from schoolmarket.abm.city.vouchers.accounts import Holdings
from schoolmarket.agents.vocabulary import Floats


class Transfer(NamedTuple):
    """Students who go from a closed school to another, or to none."""

    from_school: str
    to_school: str | None
    students: float
    extra_miles: float


class Turnover(NamedTuple):
    """How one fall's students follow from the last's."""

    continuing: Floats  # [school, grade], who were in the same school
    could_continue: float = math.nan  # children whose school had their next grade, closed or not
    displaced: float = math.nan  # those of them whose school has it no longer
    transfers: tuple[Transfer, ...] | None = None  # theirs, if each child was followed


class Attendance(NamedTuple):
    """One market in one fall: expected values or head counts."""

    students: Floats  # [school, grade, group]
    flows: Floats  # [school, zone]
    children: Floats  # [grade, group, zone]
    waiting: Floats  # [school], children whose first choice it was, and who were turned away
    welfare: Floats  # [grade, group, zone], dollars; always of the expected children
    turnover: Turnover | None = None  # None if everyone chooses afresh
    vouchers: Holdings | None = None  # always of the expected children

    @property
    def denied(self) -> float:
        """The children who did not get their first choice."""
        return float(self.waiting.sum())
