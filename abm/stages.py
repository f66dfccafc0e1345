"""A Mesa model whose year is a fixed list of stages, to be played whole or one at a time."""

from collections.abc import Callable
from functools import wraps
from typing import ClassVar, TypeVar

import mesa

M = TypeVar("M", bound="StagedModel")


class StagedModel(mesa.Model):
    """Subclasses list stages in `STAGES`, mark each with `@stage`, and call them in `step`."""

    STAGES: ClassVar[tuple[str, ...]]
    year: int

    def __init__(self, seed: int) -> None:
        super().__init__(rng=int(seed))
        self.next_stage = self.STAGES[0]

    def step_stage(self) -> str:
        """Play the next stage, and return its name."""
        name = self.next_stage
        getattr(self, name)()
        return name

    def begin_year(self) -> None:
        """Runs before the first stage."""

    def end_year(self) -> None:
        """Runs after the last stage."""


def stage(method: Callable[[M], None]) -> Callable[[M], None]:
    """A stage runs once a year, so that `step` can finish a year that `step_stage` began."""

    @wraps(method)
    def play(model: M) -> None:
        stages = model.STAGES
        place, due = stages.index(method.__name__), stages.index(model.next_stage)
        if place > due:
            raise RuntimeError(f"The stage '{model.next_stage}' comes before '{stages[place]}'.")
        if place == due:
            if place == 0:
                model.begin_year()
            method(model)
            model.next_stage = stages[(place + 1) % len(stages)]
            if place == len(stages) - 1:
                model.end_year()

    return play
