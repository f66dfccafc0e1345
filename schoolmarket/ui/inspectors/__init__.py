"""What a click on a school, an applicant, a neighbourhood or a child shows."""

from schoolmarket.ui.inspectors.applicant import applicant_card
from schoolmarket.ui.inspectors.area import area_card
from schoolmarket.ui.inspectors.child import child_card
from schoolmarket.ui.inspectors.families import group_names
from schoolmarket.ui.inspectors.regulator import regulator_card
from schoolmarket.ui.inspectors.school import school_card
from schoolmarket.ui.inspectors.students import homes_of

__all__ = [
    "applicant_card",
    "area_card",
    "child_card",
    "group_names",
    "homes_of",
    "regulator_card",
    "school_card",
]
