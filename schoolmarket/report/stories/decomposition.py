"""What a report says of a decomposition: each mechanism's part, and what the answer hangs on."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from schoolmarket.errors import InputError
from schoolmarket.report import numbers
from schoolmarket.report.colours import BLUE, GREY, ORANGE, SMALL
from schoolmarket.report.parts import Panels, Section
from schoolmarket.report.reading import Estimate, Reading
from schoolmarket.report.sketches.kinds import Bars, BarSeries
from schoolmarket.report.stories.city_plots import change_bars
from schoolmarket.report.words import capitalised, joined
from schoolmarket.scenarios.decomposition import (
    ASSUMPTIONS,
    DIRECT,
    INTERACTION,
    RANGE_REPLICATIONS,
    TOTAL,
)
from schoolmarket.scenarios.switches import MECHANISMS

_GAIN = "welfare_per_student"
_METRICS = (_GAIN, "share_private", "share_charter", "taxpayer_cost_per_student", "proficiency")
_PARTS = {
    DIRECT: "With all off",
    "private_supply": "Private supply",
    "effort": "Effort",
    "spending": "Spending",
    "housing": "Moving house",
    INTERACTION: "Interaction",
    TOTAL: "Whole effect",
}


class Range(NamedTuple):
    """The least and the most effect, as each assumption in turn goes to its two ends."""

    low: float
    high: float
    widest: str | None  # the parameter that moves it most, if any does


def _parts(reading: Reading, name: str, metric: str) -> dict[str, Estimate]:
    rows = reading.rows("decomposition", scenario=name, metric=metric, year=reading.last_year)
    return {
        part: Estimate(mean, se, reading.to_margin * se)
        for part, mean, se in rows[["part", "mean", "se"]].itertuples(index=False)
    }


def _ends(reading: Reading, name: str, metric: str) -> pd.DataFrame:
    """By parameter, the least and the most effect, from the narrowest range to the widest.

    A range counts for less by two standard errors, so that one lucky future does not rank it.
    """
    rows = reading.rows("sensitivity", scenario=name, metric=metric, year=reading.last_year)
    by_parameter = rows.groupby("parameter")
    ends = by_parameter["mean"].agg(["min", "max"])
    central = reading.effect(name, metric).mean
    ends = ends.assign(min=ends["min"].clip(upper=central), max=ends["max"].clip(lower=central))
    widths = ends["max"] - ends["min"]
    ranked = (widths - 2 * by_parameter["se"].max().fillna(0.0)).sort_values().index
    unit = reading.metrics[metric].unit
    return ends.loc[[key for key in ranked if not numbers.is_nothing(widths[key], unit)]]


def _range(reading: Reading, name: str, metric: str) -> Range:
    ends = _ends(reading, name, metric)
    if ends.empty:
        central = reading.effect(name, metric).mean
        return Range(central, central, None)
    return Range(ends["min"].min(), ends["max"].max(), str(ends.index[-1]))


def sentences(reading: Reading, name: str) -> str:
    """Say which mechanisms add to families' gain, and which assumption it hangs on most."""
    if not reading.store.has("decomposition"):
        return ""
    parts = _parts(reading, name, _GAIN)
    whole = numbers.change(parts[TOTAL].mean, "dollars")
    direct = numbers.change(parts[DIRECT].mean, "dollars")
    text = f"Families' gain of {whole} would be {direct} with every mechanism off."
    added = [
        f"{numbers.change(each.mean, 'dollars')} from {_in_words(part)}"
        + ("" if each.is_clear else " (which may be luck)")
        for part, each in parts.items()
        if part not in (DIRECT, TOTAL) and abs(each.mean) >= 0.5
    ]
    if added:
        text += f" The rest is {joined(added)}."
    low, high, widest = _range(reading, name, _GAIN)
    if widest is None:
        return f"{text} No assumed parameter moves it."
    ends = f"{numbers.change(low, 'dollars')} to {numbers.change(high, 'dollars')}"
    return (
        f"{text} Other plausible assumptions give {ends}, and it hangs most on "
        f"{ASSUMPTIONS[widest].label}."
    )


def _in_words(part: str) -> str:
    return MECHANISMS[part].label.lower() if part in MECHANISMS else "the mechanisms together"


def sections(reading: Reading, name: str) -> Iterator[Section]:
    """Yield the two sections of a decomposed comparison."""
    if not reading.store.has("decomposition"):
        return
    metrics = [each for each in reading.shown(_METRICS) if _parts(reading, name, each)]
    method = (
        "The comparison is played again on the same shocks: with every mechanism off, and then "
        "with each on by itself. With all off, families still answer to who else attends a "
        "school. A mechanism's part is what it adds to that effect. The interaction is what they "
        "add together beyond their parts."
    )
    if reading.settings["replications"] > 1:
        method += " Whiskers and brackets give a 95% margin; a part within its margin may be luck."
    moving = [each for each in metrics if _moves(reading, name, each)]
    charts = Panels([part_bars(reading, name, metric) for metric in moving])
    yield Section(
        "What each mechanism explains", [method, _part_table(reading, name, metrics), charts]
    )

    futures = min(reading.settings["replications"], RANGE_REPLICATIONS)
    ranges = (
        "No paper estimated these mechanisms together, and several of their parameters are "
        "assumed. Each is set in turn to a low and a high value, with the others as they are, in "
        f"{futures} of the simulated futures. Several wrong at once would give a wider range."
    )
    section = Section("What the answer hangs on", [ranges, _range_table(reading, name, metrics)])
    if len(_ends(reading, name, _GAIN)):
        section.parts.append(_assumption_table(reading, name))
    yield section


def _moves(reading: Reading, name: str, metric: str) -> bool:
    unit = reading.metrics[metric].unit
    parts = _parts(reading, name, metric).values()
    return not all(numbers.is_nothing(each.mean, unit) for each in parts)


def _part_table(reading: Reading, name: str, metrics: list[str]) -> pd.DataFrame:
    columns = {}
    for metric in metrics:
        unit = reading.metrics[metric].unit
        columns[reading.label(metric)] = {
            _PARTS[part]: _with_margin(each, unit)
            for part, each in _parts(reading, name, metric).items()
        }
    return pd.DataFrame(columns).reset_index(names=f"In {reading.last_year}")


def _with_margin(effect: Estimate, unit: str) -> str:
    text = numbers.change(effect.mean, unit)
    if not effect.margin > 0 or numbers.is_nothing(effect.margin, unit):
        return text
    return f"{text} (±{numbers.size(effect.margin, unit).removesuffix(' points')})"


def _range_table(reading: Reading, name: str, metrics: list[str]) -> pd.DataFrame:
    rows = []
    for metric in metrics:
        low, high, widest = _range(reading, name, metric)
        effects = (reading.effect(name, metric).mean, low, high)
        written = [numbers.change(each, reading.metrics[metric].unit) for each in effects]
        hangs_on = capitalised(ASSUMPTIONS[widest].label) if widest else "None of them"
        rows.append((reading.label(metric), *written, hangs_on))
    columns = [f"In {reading.last_year}", "Effect", "Least", "Most", "Hangs most on"]
    return pd.DataFrame(rows, columns=columns)


def _assumption_table(reading: Reading, name: str) -> pd.DataFrame:
    rows = []
    for parameter in _ends(reading, name, _GAIN).index[::-1]:
        keys = {"scenario": name, "metric": _GAIN, "parameter": parameter}
        ends = reading.rows("sensitivity", year=reading.last_year, **keys)
        values = " to ".join(f"{value:g}" for value in ends["setting"])
        gains = " to ".join(numbers.change(gain, "dollars") for gain in ends["mean"])
        rows.append((capitalised(ASSUMPTIONS[parameter].label), values, gains))
    return pd.DataFrame(rows, columns=["Assumption", "Values tried", reading.label(_GAIN)])


def part_bars(reading: Reading, name: str, metric: str = _GAIN) -> Bars:
    """Draw each part of the effect on one metric."""
    if not reading.store.has("decomposition"):
        raise InputError("This result has no decomposition.", "Use compare with --decompose.")
    parts = _parts(reading, name, metric)
    unit = reading.metrics[metric].unit
    style = numbers.UNITS[unit]
    effects = pd.DataFrame(parts.values()).fillna(0.0) * style.scale
    colours = [{DIRECT: BLUE, TOTAL: GREY}.get(part, ORANGE) for part in parts]
    labels = [_PARTS[part] for part in parts]
    series = BarSeries("", colours, effects["mean"].to_numpy(), effects["margin"].to_numpy())
    return change_bars(reading.label(metric), SMALL, labels, [series], unit)
