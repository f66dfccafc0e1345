"""The keys of a `Scenario` that hold Python code: agents, stages, terms and metrics."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any

from pydantic import PlainValidator

from schoolmarket.abm.city.choice.terms import Term
from schoolmarket.abm.extensions import MetricFunction
from schoolmarket.abm.stages import Stage
from schoolmarket.abm.user_code import check_function
from schoolmarket.agents.base import Agent
from schoolmarket.errors import InputError

KEYS = ("agents", "stages", "terms", "metrics")
SAVED_KEY = "python"  # under which a saved scenario names its code
_NOUNS = {
    "agents": ("agent class", "agent classes"),
    "stages": ("stage", "stages"),
    "terms": ("utility term", "utility terms"),
    "metrics": ("metric", "metrics"),
}


def _several(convert: Callable[[Any], object], values: object) -> tuple[object, ...]:
    """One value stands for a list of one."""
    if values is None:
        return ()
    if isinstance(values, Iterable) and not isinstance(values, str | Mapping | type):
        return tuple(map(convert, values))
    return (convert(values),)


def _agent_class(value: object) -> type:
    if isinstance(value, type) and issubclass(value, Agent):
        return value
    raise InputError(
        f"{value!r:.60} is not a class of agent.",
        "In Python, derive a class from one in schoolmarket.agents, and give the class itself.",
    )


def _stage(value: Any) -> Stage:
    return value if isinstance(value, Stage) else Stage(value)


def _term(value: Any) -> Term:
    return value if isinstance(value, Term) else Term(value)


def _metrics(values: object) -> dict[str, MetricFunction]:
    if not isinstance(values, Mapping):
        raise InputError("It must be a dictionary.", 'Write metrics={"name": function}.')
    for name, function in values.items():
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"{name!r} cannot name a metric.", "Use letters, digits and _.")
        check_function(function, f"The metric '{name}'", "the model")
    return dict(values)


def merged(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """Return the code of two scenarios' keys, with the second's after the first's.

    The second's metric replaces one of the same name, and its agent class one of the same base.
    """
    classes = second.get("agents", ())
    replaced = set(map(_built_in_base, classes))
    kept = [each for each in first.get("agents", ()) if _built_in_base(each) not in replaced]
    found = {
        "agents": (*kept, *classes),
        "stages": (*first.get("stages", ()), *second.get("stages", ())),
        "terms": (*first.get("terms", ()), *second.get("terms", ())),
        "metrics": {**first.get("metrics", {}), **second.get("metrics", {})},
    }
    return {key: value for key, value in found.items() if value or key in second}


def names_in(keys: Mapping[str, Any]) -> dict[str, list[str]]:
    """Return the names of a scenario's code, under each key that has any."""
    found = {
        "agents": [each.__name__ for each in keys.get("agents", ())],
        "stages": [stage.name for stage in keys.get("stages", ())],
        "terms": [term.name for term in keys.get("terms", ())],
        "metrics": list(keys.get("metrics", ())),
    }
    return {key: names for key, names in found.items() if names}


def in_words(names: Mapping[str, Sequence[str]]) -> str:
    """Describe what `names_in` returns, as in "the stage respond; the metrics fees, seats"."""
    parts = []
    for key, (one, several) in _NOUNS.items():
        if listed := names.get(key):
            parts.append(f"the {one if len(listed) == 1 else several} {', '.join(listed)}")
    return "; ".join(parts)


def _built_in_base(own: type) -> type:
    return next(base for base in own.__mro__ if base.__module__.startswith("schoolmarket."))


AgentClasses = Annotated[tuple[type, ...], PlainValidator(partial(_several, _agent_class))]
Stages = Annotated[tuple[Stage, ...], PlainValidator(partial(_several, _stage))]
Terms = Annotated[tuple[Term, ...], PlainValidator(partial(_several, _term))]
Metrics = Annotated[dict[str, MetricFunction], PlainValidator(_metrics)]
