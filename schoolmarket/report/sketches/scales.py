"""The ends of an axis, its ticks, and colours along a ramp."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.report.colours import RAMPS, UNKNOWN

_LONGEST_PLAIN = 1e12  # a larger tick is written with an exponent


class Limits(NamedTuple):
    """The values at the two ends of an axis."""

    low: float
    high: float

    def share(self, values: Floats | float) -> Floats:
        """Return how far along the axis each value lies, from 0 to 1."""
        return np.asarray((values - self.low) / (self.high - self.low), float)


def limits_of(arrays: Iterable[Floats], least_span: float = 0.0, margin: float = 0.05) -> Limits:
    """Return limits that hold every finite value, with a margin at each end."""
    values = np.concatenate([np.zeros(0), *arrays])
    values = values[np.isfinite(values)]
    if not len(values):
        values = np.zeros(1)
    middle = float(values.max() / 2 + values.min() / 2)
    span = max(float(np.ptp(values)) * (1 + 2 * margin), least_span)
    if span <= 1e-12 * abs(middle):  # a flat line
        span = abs(middle) / 10 or 1.0
    return Limits(middle - span / 2, middle + span / 2)


def ticks_of(limits: Limits, most: int, *, are_whole: bool = False) -> dict[float, str]:
    """Return round values within the limits, as many as fit up to `most`, with their labels."""
    low, high = limits
    largest = max(abs(low), abs(high))
    power = math.floor(math.log10((high - low) / most)) - 1
    if are_whole and high - low >= 1:
        power = max(power, 0)
    while True:
        for digit in (1, 2, 5):
            step = digit * 10.0**power
            multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
            if len(multiples) <= most:
                return {n * step: _label(n * step, power, largest) for n in multiples}
        power += 1


def _label(value: float, power: int, largest: float) -> str:
    """All of an axis's labels have commas, or none has, as with years."""
    if abs(value) >= _LONGEST_PLAIN:
        text = f"{value:.6g}"
    else:
        text = f"{value:{',' if largest >= 10_000 else ''}.{max(0, -power)}f}"
    return text.replace("-", "\N{MINUS SIGN}")


def colours_along(ramp: str, shares: Floats) -> list[str]:
    """Return the colour at each share of the way along a ramp, or that of the unknown for NaN."""
    anchors = np.array([list(bytes.fromhex(each)) for each in RAMPS[ramp].split()])
    places = np.linspace(0, 1, len(anchors))
    channels = [np.interp(np.nan_to_num(shares), places, each) for each in anchors.T]
    mixed = np.rint(channels).T.astype(np.uint8)
    return [
        UNKNOWN if math.isnan(share) else f"#{colour.tobytes().hex()}"
        for share, colour in zip(shares, mixed, strict=True)
    ]
