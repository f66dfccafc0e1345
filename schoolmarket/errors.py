"""The two ways in which a run can fail. Each names a cause and a remedy."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence

_MOST_SHOWN = 20
_MOST_SCHOOLS = 4
_ALIKE = 0.75  # the least likeness of a word and its misspelling


class SchoolmarketError(Exception):
    """A failure that the user can act on."""

    exit_status = 1

    def __init__(self, cause: str, remedy: str = "", where: str = "") -> None:
        super().__init__(cause, remedy, where)
        self.cause, self.remedy, self.where = cause, remedy, where

    def __str__(self) -> str:
        place = f"{self.where}: " if self.where else ""
        return f"{place}{self.cause} {self.remedy}".rstrip()


class InputError(SchoolmarketError, ValueError):
    """A file, option or parameter is wrong."""

    exit_status = 2


class ConvergenceError(SchoolmarketError, RuntimeError):
    """A fit or an equilibrium was not found."""


def raise_all(errors: Sequence[InputError]) -> None:
    """Raise the errors as one, so that a user can mend them in one go."""
    if len(errors) == 1:
        raise errors[0]
    if errors:
        lines = [f"{len(errors)} problems.", *(f"- {error}" for error in errors[:_MOST_SHOWN])]
        if len(errors) > _MOST_SHOWN:
            lines.append(f"- and {len(errors) - _MOST_SHOWN} more")
        raise InputError("\n".join(lines))


def suggest(word: object, choices: Iterable[str]) -> str:
    """A remedy that names the nearest valid choice, and all of them if they are few."""
    by_lower = {choice.lower(): choice for choice in choices}
    if not by_lower:
        return "There are none to choose from."
    few = len(by_lower) <= 12
    near = difflib.get_close_matches(str(word).lower(), by_lower, 1, 0.5 if few else 0.0)
    guess = f"Did you mean '{by_lower[near[0]]}'?" if near else ""
    return f"{guess} Choose from: {', '.join(by_lower.values())}.".strip() if few else guess


def suggest_school(given: object, names: Mapping[str, str]) -> str:
    """Return a remedy for an unknown school. `names` has each known one, by its identifier."""
    words = _words(given)
    named = [school_id for school_id, name in names.items() if words and _words(name) == words]
    if len(named) == 1:
        return f"That is its name; its school_id is '{named[0]}'."
    near = named or nearest_names(given, names)
    if not near and len(names) > _MOST_SCHOOLS:
        return "No school's name or school_id is like it. The city's schools.csv lists them."
    if not names:
        return "There are none to choose from."
    shown = [
        f"'{each}'" if names[each] in ("", each) else f"'{each}' ({names[each]})"
        for each in (near or list(names))[:_MOST_SCHOOLS]
    ]
    if not near:
        return f"Choose from: {', '.join(shown)}."
    more = f" {len(near)} schools are like it." if len(near) > _MOST_SCHOOLS else ""
    return f"Did you mean {' or '.join(shown)}?{more}"


def nearest_names(given: object, names: Mapping[str, str]) -> list[str]:
    """Return the identifiers that some text is most like, by themselves or by their names."""
    words = _words(given)
    if not words:
        return []

    def likeness(identifier: str) -> float:
        own = _words(names[identifier]) or [""]
        by_name = sum(max(_likeness(word, each) for each in own) for word in words) / len(words)
        parts = _words(identifier)
        if _unpadded(parts) == _unpadded(words):  # as a spreadsheet leaves it
            return 2.0
        if _unpadded(parts[-1:]) == _unpadded(words):  # without its prefix
            return 1.0
        return max(by_name, difflib.SequenceMatcher(None, "".join(words), "".join(parts)).ratio())

    scores = {identifier: likeness(identifier) for identifier in names}
    best = max([_ALIKE, *scores.values()])
    return [identifier for identifier, score in scores.items() if score == best]


def _words(text: object) -> list[str]:
    return re.findall(r"[^\W_]+", str(text)[:120].casefold())


def _unpadded(words: Iterable[str]) -> list[str]:
    return [word.lstrip("0") for word in words]


def _likeness(typed: str, word: str) -> float:
    if typed != word and typed.isalpha() and word.startswith(typed):
        return 0.95
    return difflib.SequenceMatcher(None, typed, word).ratio()
