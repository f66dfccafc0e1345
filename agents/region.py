"""What the metropolis's agents know of their model."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from schoolmarket.agents.vocabulary import Floats, Ints


class Settlement(NamedTuple):
    """What the agents show of the last equilibrium. Shares are of all households."""

    chosen: Floats  # [income, religion, neighbourhood, school], shares
    quality: Floats  # [income, neighbourhood, school], summed over those shares
    gains: Floats  # [income, religion]
    tax: Floats  # [district], and so are the next two
    spending: Floats
    peers: Floats
    income_tax: float
    extra_aid: float


class MetropolisInputs(Protocol):
    """What the metropolis starts from."""

    @property
    def districts(self) -> tuple[str, ...]: ...
    @property
    def incomes(self) -> Floats: ...
    @property
    def houses(self) -> Floats: ...
    @property
    def tastes(self) -> Floats: ...
    @property
    def is_catholic(self) -> NDArray[np.bool]: ...
    @property
    def district(self) -> Ints: ...
    @property
    def quality(self) -> Floats: ...
    @property
    def aid(self) -> Floats: ...
    @property
    def floor(self) -> Floats: ...


class Region(Protocol):
    """What these agents know of their model."""

    @property
    def year(self) -> int: ...
    @property
    def metropolis(self) -> MetropolisInputs: ...
    @property
    def settlement(self) -> Settlement: ...
    def set_input(self, name: str, district: int, value: float) -> None: ...
