"""The Mesa agents of the three models. Derive from one, and give the class to a `Scenario`."""

# Every layer imports this package, and most of them do not need Mesa.
import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from schoolmarket.agents.applicant import CharterApplicant
    from schoolmarket.agents.district import District
    from schoolmarket.agents.duopoly import Charter, EffortSchool, Students
    from schoolmarket.agents.household import Family, Household, HouseholdGroup
    from schoolmarket.agents.metro import Households, PrivateSchools, State, VotingDistrict
    from schoolmarket.agents.regulator import Regulator
    from schoolmarket.agents.schools import CharterSchool, PrivateSchool, PublicSchool, School

__all__ = [
    "Charter",
    "CharterApplicant",
    "CharterSchool",
    "District",
    "EffortSchool",
    "Family",
    "Household",
    "HouseholdGroup",
    "Households",
    "PrivateSchool",
    "PrivateSchools",
    "PublicSchool",
    "Regulator",
    "School",
    "State",
    "Students",
    "VotingDistrict",
]

_MODULES = ("applicant", "district", "household", "regulator", "schools", "duopoly", "metro")


def __getattr__(name: str) -> Any:
    if name in __all__:
        modules = (importlib.import_module(f"{__name__}.{each}") for each in _MODULES)
        return next(getattr(module, name) for module in modules if hasattr(module, name))
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
