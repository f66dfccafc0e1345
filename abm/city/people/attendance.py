"""Who goes where."""

from typing import NamedTuple

from schoolmarket.agents.vocabulary import Floats


class Attendance(NamedTuple):
    """One market in one fall: expected values or head counts."""

    students: Floats  # [school, grade, group]
    flows: Floats  # [school, zone]
    children: Floats  # [grade, group, zone]
    waiting: Floats  # [school], children turned away
    denied: float  # children who did not get their first choice
