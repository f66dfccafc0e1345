"""A user's own agent classes, stages and metrics, checked before a model takes them."""

import difflib
import inspect
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from schoolmarket.abm.metric import Metric
from schoolmarket.abm.stages import Stage
from schoolmarket.abm.user_code import explained, first_line
from schoolmarket.agents.base import Agent
from schoolmarket.errors import InputError, SchoolmarketError

MetricFunction = Callable[[Any], float]

# The model calls these on every agent, whatever its class.
_ALWAYS_CALLED = ("step", "remove")


@dataclass(frozen=True)
class Extensions:
    """What a scenario adds to any of the models."""

    agents: tuple[type[Agent[Any]], ...] = ()
    stages: tuple[Stage, ...] = ()
    metrics: Mapping[str, MetricFunction] = field(default_factory=dict)

    def with_metrics(self, built_in: Mapping[str, Metric]) -> dict[str, Metric]:
        """Return a model's own metrics, followed by the user's."""
        described = dict(built_in)
        for name, function in self.metrics.items():
            if name in described or name == "year":
                raise InputError(f"There is a metric '{name}' already.", "Give yours another name.")
            label = name.replace("_", " ").capitalize()
            meaning = first_line(function).rstrip(".") or "A metric that the scenario defines"
            described[name] = Metric(label, "index", meaning)
        return described


def measure(name: str, function: MetricFunction, model: object) -> float:
    """Return the value of a user's metric; None and NaN mean that it has none this year."""
    try:
        value: object = function(model)
    except Exception as error:
        cause = f"The metric '{name}' raised {explained(error)}."
        raise SchoolmarketError(cause, "Correct its function.") from error
    if value is None:
        return math.nan
    if not isinstance(value, Real | np.bool) or math.isinf(value):
        raise InputError(
            f"The metric '{name}' returned {value!r:.60}.", "Return one finite number."
        )
    return float(value)


def replacements(classes: Sequence[type], built_in: Collection[type]) -> dict[type, type]:
    """Return the class that stands in for each built-in one.

    A class is refused if the model would not use it, or would not call something that it overrides.
    """
    chosen: dict[type, type] = {}
    for own in classes:
        base = next((parent for parent in own.__mro__ if parent in built_in), None)
        if base is None:
            raise InputError(
                f"{own.__name__} does not derive from an agent class that this model creates.",
                f"Derive it from one of: {', '.join(each.__name__ for each in built_in)}.",
            )
        if base in chosen:
            raise InputError(
                f"{chosen[base].__name__} and {own.__name__} both replace {base.__name__}.",
                "Combine them in one class.",
            )
        _check_overrides(own, base)
        _check_borrowed_rules(own, base)
        _check_constructor(own, base)
        chosen[base] = own
    return chosen


def _check_overrides(own: type, base: type) -> None:
    rules = _rules_of(base)
    for parent in (parent for parent in own.__mro__ if parent not in base.__mro__):
        for name in vars(parent):
            where = f"{parent.__name__}.{name}"
            if name.startswith("_"):
                continue
            if not hasattr(base, name):
                _check_spelling(where, name, [rule for rule in rules if rule not in vars(parent)])
                continue
            original = inspect.getattr_static(base, name)
            override = inspect.getattr_static(own, name)
            if override is original:
                cause = f"{where} is hidden by {base.__name__}.{name}, so it would never be called."
                raise InputError(cause, f"List {parent.__name__} first among the bases.")
            if name not in (*rules, *_ALWAYS_CALLED):
                raise _not_a_rule(where, original, [*dict.fromkeys(rules), "step"])
            _check_same_sort(where, original, override)


def _check_borrowed_rules(own: type, base: type) -> None:
    """A rule of a sister class looks like an override, and nothing would call it."""
    sisters: list[type] = base.__mro__[1].__subclasses__()
    for sister in sisters:
        if sister.__module__ != base.__module__:
            continue
        for name in _rules_of(sister):
            if hasattr(own, name) and not hasattr(base, name):
                raise InputError(
                    f"{own.__name__}.{name} is a rule of {sister.__name__}, and the model never "
                    f"asks a {base.__name__} for it.",
                    f"Derive the class from {sister.__name__}, or use another name.",
                )


def _check_spelling(where: str, name: str, rules: Sequence[str]) -> None:
    """Short names are alike by chance, as `profit` and `profits` are."""
    long_rules = [rule for rule in rules if len(rule) > 8]
    if near := difflib.get_close_matches(name, long_rules, 1, 0.9):
        raise InputError(
            f"{where} is nearly the rule {near[0]}, and the model would never call it.",
            f"Name it {near[0]}, or something less like it.",
        )


def _check_constructor(own: type, base: type) -> None:
    arguments = list(inspect.signature(base).parameters)
    try:
        inspect.signature(own).bind(*arguments)
    except TypeError:
        raise InputError(
            f"The model creates a {base.__name__} from ({', '.join(arguments)}), which "
            f"{own.__name__}.__init__ does not take.",
            "Write __init__(self, *args), and begin it with super().__init__(*args).",
        ) from None


def _rules_of(agent_class: type) -> list[str]:
    return [name for parent in agent_class.__mro__ for name in vars(parent).get("RULES", ())]


def _not_a_rule(where: str, original: object, rules: Sequence[str]) -> InputError:
    if isinstance(original, property) and original.fset:
        return InputError(
            f"{where} would hide the value that the model keeps in its state.",
            "Assign to it instead, in __init__ after super().__init__, or in a stage.",
        )
    return InputError(
        f"{where} is not a rule that the model calls, so overriding it would change nothing.",
        f"The rules of this class are: {', '.join(rules)}.",
    )


def _check_same_sort(where: str, original: object, override: object) -> None:
    """The model reads a property and calls a method, and needs the override to be the same."""
    if isinstance(original, staticmethod | classmethod):
        if not isinstance(override, staticmethod | classmethod):
            raise InputError(
                f"{where} is worked out for all agents at once, so it has no `self`.",
                "Mark it @classmethod or @staticmethod, and keep its arguments.",
            )
    elif isinstance(original, property | cached_property):
        if callable(override):
            raise InputError(f"{where} is read, and not called.", "Mark it @property.")
    elif not callable(override) and not isinstance(override, classmethod):
        raise InputError(f"{where} is called, and not read.", "Make it a plain method.")
