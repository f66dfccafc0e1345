"""The stages of a year, and how added ones find their place among them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from schoolmarket.abm.user_code import check_function, first_line, name_of
from schoolmarket.errors import InputError, suggest


@dataclass(frozen=True)
class Stage:
    """One part of a model's year.

    A stage runs once in every year, the base year included. With no place given, it comes last.

    Args:
        function: Takes the model, and changes it through its agents.
        after: The name of the stage that it follows.
        before: The name of the stage that it precedes.
        instead_of: The name of the stage whose place and name it takes.
        name: What `step_stage`, the app and error messages call it; by default the function's.
        joined: Whether `step_stage` plays it in one go with the stage before it.

    Example:
        ```python
        def raise_fees(model):
            for school in model.schools.values():
                school.tuition *= 1.03


        sm.Scenario(stages=[sm.Stage(raise_fees, after="review")])
        ```
    """

    function: Callable[[Any], object]
    _: KW_ONLY
    after: str | None = None
    before: str | None = None
    instead_of: str | None = None
    name: str = ""
    joined: bool = False

    def __post_init__(self) -> None:
        check_function(self.function, "A stage", "the model")
        places = [name for name in (self.after, self.before, self.instead_of) if name is not None]
        if not all(isinstance(name, str) for name in (*places, self.name)):
            raise InputError("Stages are named by text.", 'Write, for example, after="choose".')
        if not isinstance(self.joined, bool | np.bool):
            raise InputError(f"joined cannot be {self.joined!r:.60}.", "Give True or False.")
        object.__setattr__(self, "name", self.instead_of or self.name or name_of(self.function))
        if len(places) > 1:
            raise InputError(
                f"The stage '{self.name}' is given {len(places)} places.",
                "Give one of after, before and instead_of.",
            )

    @property
    def description(self) -> str:
        """The first line of its function's docstring."""
        return first_line(self.function)


def arranged(stages: Sequence[Stage], added: Iterable[Stage]) -> tuple[Stage, ...]:
    """Return `stages` with each added one in its place."""
    year = list(stages)
    for stage in added:
        names = [each.name for each in year]
        target = stage.after or stage.before or stage.instead_of
        if target is not None and target not in names:
            cause = f"The stage '{stage.name}' is placed by '{target}', which is not a stage."
            raise InputError(cause, suggest(target, names))
        if stage.instead_of:
            place = names.index(stage.instead_of)
            year[place] = replace(stage, joined=year[place].joined)
        elif stage.name in names:
            raise InputError(
                f"There is a stage named '{stage.name}' already.",
                f'Give yours another name=, or replace that one with instead_of="{stage.name}".',
            )
        elif stage.before:
            year.insert(names.index(stage.before), stage)
        elif stage.after:
            year.insert(_place_after(year, names.index(stage.after)), stage)
        else:
            year.append(stage)
    return tuple(year)


def _place_after(year: Sequence[Stage], target: int) -> int:
    """Stages that follow the same one keep the order in which they were added."""
    followed = {year[target].name}
    place = target + 1
    while place < len(year) and (year[place].joined or year[place].after in followed):
        followed.add(year[place].name)
        place += 1
    return place
