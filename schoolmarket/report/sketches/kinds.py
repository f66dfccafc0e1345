"""What each kind of figure shows, apart from how it is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.report.colours import DIVERGING, SEQUENTIAL
from schoolmarket.report.sketches.scales import Limits, limits_of

_OVERHANG = 0.02  # of an axis: room for a line's width, but too little for a tick


@dataclass(frozen=True, kw_only=True)
class Sketch:
    """One panel."""

    title: str
    unit: str  # of its values
    size: tuple[float, float]  # inches


class Line(NamedTuple):
    """One scenario's means, in a band."""

    name: str
    colour: str
    dashes: str  # one of DASHES
    years: Floats
    mean: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, kw_only=True)
class Trend(Sketch):
    """A metric over the years."""

    lines: Sequence[Line]
    time_label: str
    has_zero_line: bool = False
    has_legend: bool = False
    least_span: float = 0.0  # so that the axis does not magnify what is too small to be written
    is_count: bool = False
    most: float | None = None  # of a level, which cannot be negative either; None for a change

    @property
    def limits(self) -> Limits:
        values = [each for line in self.lines for each in (line.mean, line.low, line.high)]
        return self.limits_around(values)

    def limits_around(self, values: Sequence[Floats]) -> Limits:
        """Return an axis that holds the values, and has no tick that a level cannot take."""
        known = np.concatenate([*values, np.zeros(int(self.has_zero_line))])
        low, high = limits_of([known], self.least_span)
        if self.most is None:
            return Limits(low, high)
        if low < 0 and not (known < 0).any():
            high = max(high, 1.05) if self.is_count else high
            low = -_OVERHANG * high
        if high > self.most and not (known > self.most).any():
            high = self.most + _OVERHANG * (self.most - low)
        return Limits(low, high)

    @property
    def time_limits(self) -> Limits:
        years = [line.years for line in self.lines]
        is_one_year = all(len(each) <= 1 for each in years)
        return limits_of(years, 2.0 if is_one_year else 0.0)


class BarSeries(NamedTuple):
    """A bar in each row."""

    name: str  # in the legend, if it is not empty
    colours: Sequence[str]  # by row
    values: Floats
    margins: Floats | None = None  # half of each whisker; NaN for none

    @property
    def whiskers(self) -> Floats:
        return np.zeros(len(self.values)) if self.margins is None else np.nan_to_num(self.margins)


@dataclass(frozen=True, kw_only=True)
class Bars(Sketch):
    """Bars that lie flat, which leaves room for their names on a phone."""

    rows: Sequence[str]
    series: Sequence[BarSeries]
    least_span: float = 0.0
    has_labels: bool = False  # whether each bar has its whole number beside it

    @property
    def limits(self) -> Limits:
        ends = [bars.values + side * bars.whiskers for bars in self.series for side in (-1, 1)]
        return limits_of([*ends, np.zeros(1)], self.least_span, 0.2 if self.has_labels else 0.05)

    @property
    def thickness(self) -> float:
        """Of one bar, where rows are 1 apart."""
        return 0.8 / len(self.series) if len(self.series) > 1 else 0.6

    def places(self, number: int) -> Floats:
        """Return the middle of each bar of one series, where the first row is at 0."""
        shift = self.thickness * (number - (len(self.series) - 1) / 2)
        return np.arange(len(self.rows), dtype=float) + shift


@dataclass(frozen=True, kw_only=True)
class AreaMap(Sketch):
    """Areas shaded by a value."""

    outlines: Mapping[str, dict[str, Any]]  # GeoJSON by area
    values: Mapping[Any, float]
    is_signed: bool
    signed_ramp: str = DIVERGING

    @property
    def ramp(self) -> str:
        return self.signed_ramp if self.is_signed else SEQUENTIAL

    @property
    def shown(self) -> Floats:
        """The value of each outline, or NaN."""
        return np.array([self.values.get(area, np.nan) for area in self.outlines], float)

    @property
    def limits(self) -> Limits:
        reach = float(np.nanmax(np.abs(self.shown), initial=0.0))
        reach = reach if reach > 1e-6 else 1.0
        return Limits(-reach if self.is_signed else 0.0, reach)
