"""The keys of a `Scenario` that hold Python code: agents, stages, terms and metrics."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import PlainValidator

from schoolmarket.abm.city.choice.terms import Term
from schoolmarket.abm.errors import InputError
from schoolmarket.abm.extensions import MetricFunction
from schoolmarket.abm.stages import Stage
from schoolmarket.abm.user_code import check_function
from schoolmarket.agents.base import Agent

KEYS = ("agents", "stages", "terms", "metrics")


def _several(convert: Callable[[Any], object], values: object) -> tuple[object, ...]:
    """One value stands for a list of one."""
    if isinstance(values, Iterable) and not isinstance(values, str | Mapping):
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


AgentClasses = Annotated[tuple[type, ...], PlainValidator(partial(_several, _agent_class))]
Stages = Annotated[tuple[Stage, ...], PlainValidator(partial(_several, _stage))]
Terms = Annotated[tuple[Term, ...], PlainValidator(partial(_several, _term))]
Metrics = Annotated[dict[str, MetricFunction], PlainValidator(_metrics)]
