"""A Mesa model whose year is a list of stages, to be played whole or one at a time."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import mesa

from schoolmarket.abm.extensions import Extensions, measure, replacements
from schoolmarket.abm.stages import Stage, arranged
from schoolmarket.abm.streams import RandomStreams
from schoolmarket.abm.user_code import explained
from schoolmarket.agents.clock import Clock
from schoolmarket.errors import InputError, SchoolmarketError

if TYPE_CHECKING:
    from mesa.space import ContinuousSpace

A = TypeVar("A")
M = TypeVar("M", bound="StagedModel")

_START_AGAIN = "Build the model again, or go back to a copy or a saved state."


class StagedModel(mesa.Model):
    """What the three models share: the yearly loop, users' extensions and Mesa's conventions.

    Attributes:
        stages: The year's stages, in order.
        datacollector: A Mesa `DataCollector` with a row for each year and a column for each metric.
        streams: The random streams, which give the same draws under every policy.
    """

    STAGES: ClassVar[tuple[str, ...]]
    """The names of the methods that make up a year."""
    MECHANISMS: ClassVar[tuple[Stage, ...]] = ()
    """Built-in stages that have a file of their own, and are placed as a user's are."""

    datacollector: mesa.DataCollector

    def __init__(
        self,
        base_year: int,
        agent_classes: tuple[type, ...],
        *,
        seed: int,
        replication: int,
        extensions: Extensions | None,
    ) -> None:
        """A subclass then creates its agents, and calls `play_base_year`."""
        super().__init__(rng=int(seed) + (int(replication) << 63))
        self.base_year = base_year
        self.clock = Clock(base_year - 1)
        self.streams = RandomStreams(seed, replication)
        self._extensions = extensions or Extensions()
        self._agent_classes = replacements(self._extensions.agents, agent_classes)
        self._last_unique_id = 0
        self._is_playing = False
        added = [*self.MECHANISMS, *self._extensions.stages]
        if any(map(_has_own_step, self._agent_classes.values())):
            added.append(Stage(step_agents))
        own = [Stage(_Method(name), name=name) for name in self.STAGES]
        self.stages = arranged(own, added)

    @property
    def year(self) -> int:
        """The year under way, or else the last one played."""
        return self.clock.year

    @property
    def next_stage(self) -> str:
        """The name of the stage that `step_stage` will play."""
        return self.clock.next_stage or self.stages[0].name

    @property
    def scenario(self) -> None:
        """Always None. Given a scenario of Mesa's own, SolaraViz would pass it in place of ours."""

    @scenario.setter
    def scenario(self, _: object) -> None:
        pass

    @property
    def metrics(self) -> dict[str, float]:
        """The metrics of the last whole year, by name."""
        raise NotImplementedError

    @property
    def space(self) -> "ContinuousSpace":
        """The agents' positions as they are now, in a Mesa `ContinuousSpace`.

        In a city its distances are miles. You may assign a space of your own in its place.
        """
        own: ContinuousSpace | None = vars(self).get("_own_space")
        if own is not None:
            return own
        try:
            from schoolmarket.abm.space import LiveSpace
        except ImportError as error:
            # Mesa looks for a space with getattr, which passes over only this kind of error.
            message = "This Mesa has no mesa.space, so there is no model.space. Read agent.pos."
            raise AttributeError(message) from error
        return LiveSpace(self)

    @space.setter
    def space(self, own: "ContinuousSpace") -> None:
        self._own_space = own

    def step(self) -> None:
        """Play a year, or the rest of one that `step_stage` began.

        Raises:
            SchoolmarketError: If a stage fails. The model then refuses to go on.
        """
        try:
            self._play_year()
        except BaseException:
            self._restart_mesa_clock()
            raise

    def step_stage(self) -> str:
        """Play the next stage, with any that are joined to it.

        Returns:
            The name of the stage.
        """
        name = self.next_stage
        self._play_next()
        return name

    def add_stage(self, stage: Stage) -> None:
        """Add a stage to this model's year, from now on.

        Args:
            stage: The stage, with its place.
        """
        if not isinstance(stage, Stage):
            raise InputError(
                f"{stage!r:.60} is not a stage.", "Write sm.Stage(function, after=...)."
            )
        self.stages = arranged(self.stages, [stage])

    def has_played(self, stage: str) -> bool:
        """Return whether the named stage is over in the current year."""
        names = [each.name for each in self.stages]
        due = self.clock.next_stage
        return due is None or names.index(stage) < names.index(due)

    def draw(self, purpose: str, name: str) -> float:
        """Return a number between 0 and 1 that is the same under every policy.

        Args:
            purpose: What the draw is for.
            name: Whom it concerns, such as a school's identifier.

        Returns:
            A uniform draw that depends on these two, the year, the seed and the replication.
        """
        return self.streams.uniform(purpose, str(name), self.clock.year)

    def agent_class(self, built_in: type[A]) -> type[A]:
        """Return the user's class that replaces a built-in one, or else the built-in one."""
        return self._agent_classes.get(built_in, built_in)

    def register_agent(self, agent: Any) -> None:
        """Number the agent from a counter that is copied with the model."""
        super().register_agent(agent)  # type: ignore[no-untyped-call]
        self._last_unique_id += 1
        agent.unique_id = self._last_unique_id
        # Mesa 3.3 counts in a global dictionary, which would keep every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def begin_year(self) -> None:
        """Runs before the first stage, once `year` has moved on."""

    def end_year(self) -> None:
        """Runs after the last stage, and must bring `metrics` up to date."""

    def play_base_year(self) -> None:
        """Play the base year, which Mesa counts as step 0."""
        self._play_year()

    def _play_year(self) -> None:
        self._play_next()
        while self.clock.next_stage is not None:
            self._play_next()

    def _play_next(self, method: Callable[[Any], object] | None = None) -> None:
        """Play the stage that is due, or `method` in its place."""
        self._check_can_play()
        clock = self.clock
        if clock.next_stage is None:
            clock.year += 1
            clock.next_stage = self.stages[0].name
            with self._playing("The start of the year"):
                self.begin_year()
        while True:
            stage = self.stages[self._place_due]
            with self._playing(f"The stage '{stage.name}'"):
                (method or stage.function)(self)
            method = None
            if self._place_due + 1 == len(self.stages):
                self._finish_year()
                return
            following = self.stages[self._place_due + 1]
            clock.next_stage = following.name
            if not following.joined:
                return

    @property
    def _place_due(self) -> int:
        return [stage.name for stage in self.stages].index(self.next_stage)

    def _finish_year(self) -> None:
        with self._playing("The end of the year"):
            self.end_year()
            self.clock.next_stage = None
            self.steps = self.year - self.base_year
            for name, function in self._extensions.metrics.items():
                self.metrics[name] = measure(name, function, self)
            if not hasattr(self, "datacollector"):
                reporters = {name: partial(_metric, name) for name in self.metrics}
                self.datacollector = mesa.DataCollector({"year": "year", **reporters})
            self.datacollector.collect(self)

    def _check_can_play(self) -> None:
        if self._is_playing:
            raise InputError("A stage cannot step its own model.", "Step a copy of it instead.")
        if self.clock.failure:
            cause = f"The model stopped partway through a year. {self.clock.failure}"
            raise SchoolmarketError(cause, _START_AGAIN)

    @contextmanager
    def _playing(self, what: str) -> Iterator[None]:
        """Name the part of the year in any error, and remember that the year is unfinished."""
        self._is_playing = True
        try:
            yield
        except BaseException as error:
            self.clock.failure = f"{what} failed in {self.year}."
            if not isinstance(error, Exception):  # an interrupt stays an interrupt
                raise
            raise _named(error, f"{what} failed in {self.year}") from error
        finally:
            self._is_playing = False

    def _restart_mesa_clock(self) -> None:
        """Mesa 3.5 stops calling `step` once it has raised, and later calls would do nothing."""
        if hasattr(self, "schedule_recurring"):
            yearly = importlib.import_module("mesa.time").Schedule(interval=1.0)
            self.schedule_recurring(self._scheduled_step, yearly)

    def _scheduled_step(self) -> None:
        type(self).step(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._is_playing:  # copied from inside a stage, which the copy will play again
            self._is_playing = False


def stage(method: Callable[[M], None]) -> Callable[[M], None]:
    """Mark a method that `STAGES` names, so that calling it by hand plays it in its turn."""

    @wraps(method)
    def play(model: M) -> None:
        name = method.__name__
        if model._is_playing:
            method(model)
        elif name == model.next_stage:
            model._play_next(method)
        elif model.clock.next_stage is None or not model.has_played(name):
            raise RuntimeError(f"The stage '{model.next_stage}' comes before '{name}'.")

    return play


def step_agents(model: StagedModel) -> None:
    """Agents whose class has a step of its own take it."""
    by_type = super(StagedModel, model).agents_by_type  # a city's own would create every child
    for agent_type, agents in list(by_type.items()):
        if agent_type in model._agent_classes.values() and _has_own_step(agent_type):
            agents.do("step")


@dataclass(frozen=True)
class _Method:
    """A stage that is looked up on the model, so that a subclass can override it."""

    name: str

    def __call__(self, model: StagedModel) -> None:
        getattr(model, self.name)()


def _has_own_step(agent_type: Any) -> bool:
    return agent_type.step is not mesa.Agent.step


def _metric(name: str, model: StagedModel) -> float:
    return model.metrics[name]


def _named(error: Exception, what: str) -> SchoolmarketError:
    if isinstance(error, SchoolmarketError):
        return type(error)(f"{what}: {error.cause}", error.remedy, error.where)
    return SchoolmarketError(
        f"{what}: {explained(error)}.",
        f"The year is unfinished, so this model cannot go on. {_START_AGAIN}",
    )
