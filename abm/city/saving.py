"""Saving a city model's state with all that users have put on its agents, and going back to it."""

from __future__ import annotations

import copy
from collections.abc import Container, Hashable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from schoolmarket.abm.city.state import CityState
from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.district import District
from schoolmarket.agents.market import CityAgent
from schoolmarket.agents.regulator import Regulator
from schoolmarket.agents.schools import class_for
from schoolmarket.agents.state import ChildTable
from schoolmarket.errors import InputError

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation

Key = tuple[str, Hashable]

_MODEL: Key = ("model", None)
_LIVE = "live"  # where a restoring deepcopy finds the objects that stand-ins stand for
_NOT_SAVED = ("model", "market", "_state", "_row")


@dataclass(frozen=True, eq=False)
class SavedState:
    """A city model at one moment. It can be restored any number of times, and pickled.

    Attributes:
        state: The `CityState`.
    """

    state: CityState
    agents: list[Any]  # in Mesa's order
    agent_attributes: dict[Key, dict[str, Any]]
    model_attributes: dict[str, Any]
    city: tuple[object, ...]  # what a model must have in common with the one that was saved
    random_states: tuple[Any, Any]


class _StandIn:
    """Takes the place of the model or of one of its agents, so that neither is copied."""

    def __init__(self, key: Key) -> None:
        self.key = key

    def __deepcopy__(self, memo: dict[Any, Any]) -> Any:
        return memo[_LIVE][self.key] if _LIVE in memo else self


def save(model: CitySimulation) -> SavedState:
    """Return a copy of all that the model's future depends on."""
    views = dict(_views(model))
    live = {_MODEL: model, **views}
    memo: dict[Any, Any] = {id(each): _StandIn(key) for key, each in live.items()}
    agent_attributes = {
        key: {name: value for name, value in vars(agent).items() if name not in _NOT_SAVED}
        for key, agent in views.items()
    }
    parts = (model.state, list(model.listed_agents), agent_attributes, model.added_attributes())
    random_states = (model.random.getstate(), model.rng.bit_generator.state)
    return SavedState(*copy.deepcopy(parts, memo), _city_of(model), random_states)


def restore(model: CitySimulation, saved: SavedState) -> None:
    """Put the model where `saved` was. An agent that exists then and now is kept."""
    _check(model, saved)
    memo: dict[Any, Any] = {}
    state = copy.deepcopy(saved.state, memo)
    existing = dict(_views(model))
    views = {}
    for key, built_in, fields in _parts_of(model, state, saved, existing):
        fresh = model.agent_class(built_in).unlisted(model, **fields)
        views[key] = existing.get(key, fresh)
        views[key].__dict__ = vars(fresh)
    memo[_LIVE] = {_MODEL: model, **views}
    parts = (saved.agents, saved.agent_attributes, saved.model_attributes)
    agents, agent_attributes, model_attributes = copy.deepcopy(parts, memo)

    was_listing_all = model.lists_every_agent
    for agent in list(model.listed_agents):
        model.deregister_agent(agent)  # type: ignore[no-untyped-call]
    for key, attributes in agent_attributes.items():
        vars(views[key]).update(attributes)
    # A child who had no agent when the state was saved keeps the one that it has been given since.
    for key in views.keys() - agent_attributes.keys():
        assert isinstance(state.households, ChildTable)
        views[key].unique_id = int(state.households.unique_id[cast(int, key[1])])
    model.list_late(agents)
    for name in model.added_attributes():
        delattr(model, name)
    vars(model).update(model_attributes)
    model.random.setstate(saved.random_states[0])
    model.rng.bit_generator.state = saved.random_states[1]

    def named(kind: str) -> dict[Any, Any]:
        return {name: agent for (each, name), agent in views.items() if each == kind}

    model.state = state
    model.clock = state.clock
    model.solver.state = state.markets
    model.registry.schools = named("school")
    model.applications.applicants = named("applicant")
    model.districts.members = list(named("district").values())
    model.households.table = state.households
    model.households.agents = named("household")
    model.regulator = named("regulator").get(None)
    if was_listing_all:  # someone may still hold one of Mesa's lists
        model.list_every_agent()


def _views(model: CitySimulation) -> Iterator[tuple[Key, CityAgent]]:
    kinds: dict[str, dict[Any, Any]] = {
        "school": model.registry.schools,
        "applicant": model.applications.applicants,
        "district": {district.name: district for district in model.districts.members},
        "household": model.households.agents,
        "regulator": {None: model.regulator} if model.regulator else {},
    }
    for kind, agents in kinds.items():
        yield from (((kind, name), agent) for name, agent in agents.items())


def _parts_of(
    model: CitySimulation, state: CityState, saved: SavedState, existing: Container[Key]
) -> Iterator[tuple[Key, type[CityAgent], dict[str, Any]]]:
    """For each part of a state: its key, its agent's built-in class, and what that views."""
    for name, school in state.schools.items():
        yield ("school", name), class_for(school.sector), {"_state": school}
    for name, applicant in state.applicants.items():
        yield ("applicant", name), CharterApplicant, {"_state": applicant}
    for district in state.districts:
        yield ("district", district.name), District, {"_state": district}
    for row in state.households.is_present.nonzero()[0].tolist():
        key = ("household", row)
        if key in saved.agent_attributes or key in existing:
            yield key, model.households.agent_class, {"_state": state.households, "_row": row}
    if ("regulator", None) in saved.agent_attributes:
        yield ("regulator", None), Regulator, {}


def _city_of(model: CitySimulation) -> tuple[object, ...]:
    city = model.city
    has_cohorts = city.dynamics is not None
    return (
        city.name,
        city.base_year,
        city.households,
        has_cohorts,
        city.mechanisms.housing is not None,
        city.zone_ids,
        tuple(city.capacities),
    )


def _check(model: CitySimulation, saved: object) -> None:
    if not isinstance(saved, SavedState):
        raise InputError(f"{saved!r:.60} is not a saved state.", "Give what save_state returned.")
    if saved.city != _city_of(model):
        raise InputError(
            "The state was saved from another city, or with other households, dynamics or housing.",
            "Restore it into a model with the same city, `households`, `dynamics` and `housing`.",
        )
    due = saved.state.clock.next_stage
    if due is not None and due not in [stage.name for stage in model.stages]:
        raise InputError(
            f"The state was saved before the stage '{due}', which this model lacks.",
            "Add that stage, or save between two years.",
        )
