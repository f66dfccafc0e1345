"""The parameters that switch a city's mechanisms on, and how compared scenarios share them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from schoolmarket.errors import InputError
from schoolmarket.scenarios.scenario import Scenario


class Mechanism(NamedTuple):
    """One part of a decomposition. Its first switch is its own, and any other an older option."""

    label: str
    on: Mapping[str, Any]
    off: Mapping[str, Any]


MECHANISMS = {
    "private_supply": Mechanism(
        "Private schools growing, opening and closing",
        on={"private_entry": True, "private_exit": "game"},
        off={"private_entry": False, "private_exit": "threshold"},
    ),
    "effort": Mechanism("Public schools' effort", on={"effort": True}, off={"effort": False}),
    "spending": Mechanism(
        "Changes in spending",
        on={"spending_effect": True, "spending_feedback": True},
        off={"spending_effect": False, "spending_feedback": False},
    ),
    "housing": Mechanism("Families moving house", on={"housing": True}, off={"housing": False}),
}
ALL_ON = {key: value for each in MECHANISMS.values() for key, value in each.on.items()}
ALL_OFF = {key: value for each in MECHANISMS.values() for key, value in each.off.items()}
_OWN_SWITCHES = [next(iter(each.on)) for each in MECHANISMS.values()]


def shared_switches(scenarios: Sequence[Scenario]) -> dict[str, Any]:
    """Return the switches that a scenario takes from the others, unless it sets them itself.

    A policy is measured with the same mechanisms on both sides. A later scenario that has no
    policy is there to measure its mechanisms, and so keeps them to itself.
    """
    shared: dict[str, Any] = {}
    for place, scenario in enumerate(scenarios):
        given = scenario.parameters
        if (place == 0 or scenario.policies) and _has_mechanisms(given):
            shared = {key: given[key] for key in ALL_ON if key in given} | shared
    return shared


def ready_to_decompose(arms: Sequence[Scenario]) -> list[Scenario]:
    """Return the arms with the same mechanisms: their own, or all if they have none."""
    if arms[0].model != "city":
        cause = f"The {arms[0].model} model has no mechanisms to switch on one by one."
        raise InputError(cause, "Leave out decompose, or use the city model.")
    if not any(_has_mechanisms(arm.parameters) for arm in arms):
        arms = [arm.replace(parameters=ALL_ON | arm.parameters) for arm in arms]
    for key, usual in ALL_OFF.items():
        if len({arm.parameters.get(key, usual) for arm in arms}) > 1:
            raise InputError(
                f"The scenarios differ in {key}, which a decomposition switches for all alike.",
                "Let them differ by a policy, as in `compare everything my-voucher.toml`.",
            )
    return list(arms)


def _has_mechanisms(parameters: Mapping[str, Any]) -> bool:
    return any(parameters.get(key) for key in _OWN_SWITCHES)
