"""The two ways in which a run can fail. Each names a cause and a remedy."""

import difflib
from collections.abc import Iterable, Sequence

_MOST_SHOWN = 20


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
