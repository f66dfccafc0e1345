"""Counts and lists, as a sentence needs them."""

from collections.abc import Iterable
from typing import Any

from schoolmarket.calibration.counting import counted as counted


def children(count: float) -> str:
    return counted(count, "child", "children")


def joined(words: Iterable[Any], link: str = "and") -> str:
    """Return a list as "a, b and c"."""
    *others, last = map(str, words)
    return f"{', '.join(others)} {link} {last}" if others else last


def named(names: Iterable[Any], noun: str = "school", most: int = 3) -> str:
    """Return a few names, or else only how many there are."""
    given = list(names)
    return joined(given) if 0 < len(given) <= most else counted(len(given), noun)


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, this leaves the names inside as they are."""
    return text[:1].upper() + text[1:]


def shortened(text: str, most: int = 72) -> str:
    """Return a text of at most so many letters, which ends in dots if it was longer."""
    return text if len(text) <= most else text[: most - 1] + "…"
