"""How any report says that a plan leaves too few seats."""

from collections.abc import Mapping
from typing import Any

from schoolmarket.agents.vocabulary import grades_in_words
from schoolmarket.report.words import children, counted
from schoolmarket.scenarios.city.shortage import KEY


def of(arm: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the shortage of a scenario in a run.json, which is empty if it has none."""
    found: Mapping[str, Any] = arm.get(KEY, {})
    return found


def without_seat(arm: Mapping[str, Any]) -> float:
    return float(of(arm).get("without_seat", 0.0))


def title(shortage: Mapping[str, Any]) -> str:
    return f"Too few seats: {children(shortage['without_seat'])} would have no public seat"


def sentences(shortage: Mapping[str, Any], who: str = "This plan") -> str:
    """Return the words that must come before any other figure of the plan."""
    seats = round(shortage["children"]) - round(shortage["without_seat"])
    meet = "meets" if round(shortage["children"]) == 1 else "meet"
    return (
        f"{who} leaves too few public seats in {grades_in_words(shortage['grades'])}. "
        f"In {shortage['year']}, {children(shortage['children'])} {meet} "
        f"{counted(seats, 'spare seat') if seats else 'no spare seat'} within reach, so "
        f"{shortage['without_seat']:,.0f} would have none. They do not choose to leave: the "
        "district would have to add seats."
    )
