"""The mechanisms that a city's scenario has switched on, each with its constants."""

from dataclasses import dataclass

from schoolmarket.agents.frozen import Frozen


@dataclass(frozen=True, eq=False)
class Mechanisms(Frozen):
    """One that is off is None, and its stage returns at once."""
