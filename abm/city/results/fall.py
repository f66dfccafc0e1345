"""One fall's schools and their students, across all markets."""

from collections.abc import Sequence

import numpy as np

from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.people.attendance import Attendance
from schoolmarket.agents.state import SchoolState
from schoolmarket.agents.vocabulary import Sector


class Fall:
    """The schools are as families saw them, whatever has been done to them since."""

    def __init__(
        self,
        choices: Sequence[Choices],
        attendance: Sequence[Attendance],
        rosters: Sequence[Sequence[SchoolState]],
    ) -> None:
        models = [market.model for market in choices]
        self.choices = choices
        self.attendance = attendance
        self.schools = [school for model in models for school in model.schools]
        self.is_public = np.concatenate([model.is_public for model in models])
        self.is_charter = np.concatenate([model.is_charter for model in models])
        self.is_private = np.concatenate([model.is_private for model in models])
        self.is_catholic = np.array([s.sector is Sector.CATHOLIC for s in self.schools], bool)
        self.full_tuition = np.concatenate([m.net_tuition + m.voucher_amounts for m in models])
        self.proficiency = np.array([school.proficiency for roster in rosters for school in roster])
        self.students = np.concatenate([each.students for each in attendance])  # [., grade, group]
        self.by_group = self.students.sum(axis=1)
        self.size = self.by_group.sum(axis=1)
