"""Parameters that include every term of a paper's estimates."""

import math
from collections.abc import Iterable, Mapping
from typing import ClassVar, Self

from pydantic import ConfigDict, Field, model_validator
from scipy.special import expit, logit, ndtri

from schoolmarket.abm.streams import RandomStreams
from schoolmarket.calibration.published import Estimate, estimates
from schoolmarket.calibration.validation import Settings

POSITIVE, NEGATIVE, FRACTION = (0.0, math.inf), (-math.inf, 0.0), (0.0, 1.0)


class PaperParameters(Settings):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float] = Field(init=False)

    papers: ClassVar[tuple[str, ...]]
    unpublished: ClassVar[tuple[str, ...]] = ()  # terms that the paper holds at zero
    ranges: ClassVar[Mapping[str, tuple[float, float]]]  # open intervals, for terms that have one

    @classmethod
    def known_keys(cls) -> Iterable[str]:
        return dict.fromkeys([*cls.model_fields, *estimates(*cls.papers), *cls.unpublished])

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        for name, value in self.__pydantic_extra__.items():
            low, high = self.ranges.get(name, (-math.inf, math.inf))
            if not low < value < high and not (value == 0 and name.endswith("noise")):
                ends = [f"above {low:g}"] * math.isfinite(low) + [
                    f"below {high:g}"
                ] * math.isfinite(high)
                raise ValueError(f"{name} must be {' and '.join(ends)}")
            published = self.published(name)
            if abs(value) > 100 * max(1, abs(published)):
                raise ValueError(f"{name} is far too large. The published value is {published:g}")
        return self

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def term(self, name: str) -> float:
        """In the paper's units, or zero for a term that the paper leaves out."""
        return self.__pydantic_extra__.get(name, self.published(name))

    def table(self) -> Mapping[str, Estimate]:
        return estimates(*self.papers)

    def published(self, name: str) -> float:
        found = self.table().get(name)
        return found.estimate if found else 0.0

    def replace(self, values: Mapping[str, object]) -> Self:
        return type(self)(**self.model_dump() | dict(values))

    def only(self, *prefixes: str) -> Self:
        """The values whose names begin so, with the defaults for all others."""
        given = self.model_dump(exclude_defaults=True)
        return type(self)(**{key: given[key] for key in sorted(given) if key.startswith(prefixes)})

    def drawn(self, seed: int, replication: int) -> Self:
        """Each term drawn from its standard error, on its own: the papers give no covariances.

        A term that must keep its sign is lognormal with the same mean, and a fraction logit-normal.
        """
        streams, drawn = RandomStreams(seed, replication), {}
        for name, published in self.table().items():
            mean, shock = self.term(name), float(ndtri(streams.uniform("estimates", name)))
            if not published.se or (name in self.ranges and not mean):
                continue
            if self.ranges.get(name) == FRACTION:
                drawn[name] = float(
                    expit(logit(mean) + shock * min(published.se / (mean * (1 - mean)), 1))
                )
            elif name in self.ranges:
                spread = math.sqrt(math.log1p((published.se / mean) ** 2))
                drawn[name] = mean * math.exp(spread * shock - spread**2 / 2)
            else:
                drawn[name] = mean + published.se * shock
        return self.replace(drawn)
