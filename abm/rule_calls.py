"""Calling the rules that users override, and checking the numbers that users give."""

import math
from collections.abc import Callable, Sequence
from numbers import Real

import numpy as np

from schoolmarket.abm.user_code import explained, name_of
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import InputError, SchoolmarketError


def is_own(rule: object, built_in: Sequence[object]) -> bool:
    """Return whether a rule, bound or not, is none of the built-in functions."""
    return getattr(rule, "__func__", rule) not in built_in


def call_for_all(
    rule: Callable[..., object],
    shape: tuple[int, ...],
    *arguments: object,
    low: float = -math.inf,
    high: float = math.inf,
) -> Floats:
    """Return what a rule gives for many cases at once. One number stands for them all."""
    try:
        answer = rule(*arguments)
    except Exception as error:
        cause = f"The rule {_name(rule)} raised {explained(error)}."
        raise SchoolmarketError(cause, "It is given NumPy arrays, not single numbers.") from error
    try:
        values = np.broadcast_to(np.asarray(answer, float), shape)
    except (TypeError, ValueError):
        cause = f"The rule {_name(rule)} did not return a number for each of its cases."
        raise InputError(cause, f"Return one number, or an array of shape {shape}.") from None
    is_valid = np.isfinite(values) & (values >= low) & (values <= high)
    if not is_valid.all():
        cause = f"The rule {_name(rule)} returned {values[~is_valid][0]:g}."
        raise InputError(cause, f"Return finite numbers{_limits(low, high)}.")
    return values


def one_number(rule: object, answer: object, *, positive: bool = False) -> float:
    """Return what a rule answered for one agent, if that is a finite number."""
    if isinstance(answer, Real):
        value = float(answer)
        if math.isfinite(value) and (value > 0 or not positive):
            return value
    wanted = "one finite number above zero" if positive else "one finite number"
    raise InputError(f"The rule {_name(rule)} returned {answer!r:.60}.", f"Return {wanted}.")


def numbers_from(
    agents: Sequence[object], rule: str, answers: list[float], *, positive: bool = False
) -> list[float]:
    """Check what the named rule answered for each agent, as `one_number` does but sooner."""
    are_plain = set(map(type, answers)) == {float} and math.isfinite(sum(answers))
    if are_plain and (not positive or min(answers) > 0):
        return answers
    pairs = zip(agents, answers, strict=True)
    return [one_number(getattr(agent, rule), each, positive=positive) for agent, each in pairs]


def written_number(what: str, value: object, *, may_be_zero: bool = False) -> float:
    """Return a number that a user assigns to an agent, if the model can use it."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (may_be_zero and number == 0)):
            return number
    wanted = "of zero or more" if may_be_zero else "above zero"
    raise InputError(f"{what} cannot be {value!r:.60}.", f"Give a finite number {wanted}.")


def _name(rule: object) -> str:
    return str(getattr(rule, "__qualname__", name_of(rule))).rpartition("<locals>.")[2]


def _limits(low: float, high: float) -> str:
    if math.isfinite(high):
        return f" from {low:g} to {high:g}"
    return f" of {low:g} or more" if math.isfinite(low) else ""
