"""The sliders and switches of the duopoly and metro pages, and their place in the address."""

import math
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

Values = dict[str, float]

_MOST_CHARACTERS = 2000


class Control(NamedTuple):
    """A slider, or with the default range a switch."""

    label: str
    help: str
    low: float = 0
    high: float = 1
    step: float = 1
    pattern: str = "{}"

    @property
    def is_switch(self) -> bool:
        return (self.low, self.high, self.step) == (0, 1, 1)

    def read(self, given: object) -> float | None:
        """Return the step nearest to a value, or None if it is no number within the range."""
        try:
            value = float(given) if isinstance(given, str | int | float) else math.nan
        except (ValueError, OverflowError):
            return None
        if not self.low <= value <= self.high or (self.is_switch and value % 1):
            return None
        return round(self.low + self.step * round((value - self.low) / self.step), 6) + 0.0


def checked(
    given: Mapping[str, object], controls: Mapping[str, Control], opening: Values
) -> tuple[Values, str]:
    """Return the values that an address or a browser asks for, and a warning of any refused.

    They are held to the sliders' steps, which bounds the work that visitors can ask for. The
    opening values are the scenario's own, and may lie between steps.
    """
    values = dict(opening)
    warnings = []
    for name, control in controls.items():
        if name not in given or given[name] in (opening[name], _written(opening[name])):
            continue
        if (value := control.read(given[name])) is not None:
            values[name] = value
            continue
        allowed = f"a number from {control.low:,g} to {control.high:,g}"
        warnings.append(
            f'The address gives "{control.label}" a value that is not '
            f"{'0 or 1' if control.is_switch else allowed}, so it has its usual one."
        )
    return values, " ".join(warnings)


def from_query(query: str, controls: Mapping[str, Control], opening: Values) -> tuple[Values, str]:
    """Return what `checked` does, for the part of an address after its question mark."""
    return checked(dict(parse_qsl(query[:_MOST_CHARACTERS])), controls, opening)


def query_of(values: Values) -> str:
    return urlencode({name: _written(value) for name, value in values.items()})


def _written(value: float) -> str:
    return f"{value:.12g}"
