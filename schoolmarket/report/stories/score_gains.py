"""What a report says of public schools' effort, and of what it and spending do to test scores."""

import math
from collections.abc import Iterator

import pandas as pd

from schoolmarket.abm.city.results.metrics import SCORE_METRICS
from schoolmarket.report import numbers
from schoolmarket.report.parts import Part, Section
from schoolmarket.report.plots import small_trends
from schoolmarket.report.reading import Estimate, Reading

_EFFORT = "score_from_effort"
_SPENDING = "score_from_spending_public"
_OF_CHARTERS = "score_from_spending_charter"
_CAUSES = {_EFFORT: "schools' effort", _SPENDING: "spending"}
_LEFT_OUT = {_EFFORT: "competition", _SPENDING: "money"}
_DECIMALS = 4  # these gains are small
_SCALE = (
    "Scores are in standard deviations, and count from the base year. Where about half of the "
    "students pass, 0.01 is 0.4 points of proficiency. Proficiency includes these gains, but it "
    "also moves with who attends which school. Families' gain does not include them."
)


def is_on(reading: Reading, name: str, metric: str) -> bool:
    """A mechanism that lacks its data stays off whatever its parameter says, and has no figures."""
    return bool(reading.rows("summary", scenario=name, metric=metric)["mean"].notna().any())


def left_out(reading: Reading) -> list[str]:
    """Say which causes of test scores no scenario of the result has."""
    arms = reading.store.arms
    off = [
        cause
        for metric, cause in _LEFT_OUT.items()
        if not any(is_on(reading, name, metric) for name in arms)
    ]
    lines = [f"Any response of test scores to {' or '.join(off)}."] if off else []
    if len(off) < len(_LEFT_OUT):
        lines.append("Error in how far test scores respond, which is borrowed from other studies.")
    return lines


def sentence(reading: Reading, name: str) -> str:
    """Say what each of the two mechanisms does to public students' scores."""
    gains = {
        cause: _gain(reading, name, metric)
        for metric, cause in _CAUSES.items()
        if is_on(reading, name, metric)
    }
    gains = {cause: gain for cause, gain in gains.items() if not math.isnan(gain.mean)}
    if not gains:
        return ""
    moves = " and ".join(_through(cause, gain) for cause, gain in gains.items())
    return f"Public students' test scores, in standard deviations, {moves}."


def _through(cause: str, gain: Estimate) -> str:
    if numbers.is_nothing(gain.mean, "score"):
        return f"move by less than 0.001 through {cause}"
    if not gain.is_clear:
        return f"do not clearly move through {cause}"
    size = numbers.size(gain.mean, "score")
    return f"{'rise' if gain.mean > 0 else 'fall'} by {size} through {cause}"


def _gain(reading: Reading, name: str, metric: str) -> Estimate:
    """A base that has the mechanism off gains nothing by it."""
    base = reading.bases.get(name)
    if base and is_on(reading, base, metric):
        return reading.effect(name, metric)
    rows = reading.rows("summary", scenario=name, metric=metric, year=reading.last_year)
    mean, se = rows[["mean", "se"]].iloc[0]
    return Estimate(mean, se, reading.to_margin * se)


def sections(reading: Reading, name: str) -> Iterator[Section]:
    """Yield the section on test scores, if the scenario has either mechanism on."""
    metrics = [metric for metric in SCORE_METRICS if is_on(reading, name, metric)]
    if not metrics:
        return
    parts: list[Part] = [_SCALE, _table(reading, name, metrics)]
    if _EFFORT in metrics:
        parts.append(_of_effort(reading, name))
    if _SPENDING in metrics:
        parts.append(_of_spending(reading, name))
    parts.append(small_trends(reading, metrics, False))
    yield Section("What moves test scores", parts)


def _table(reading: Reading, name: str, metrics: list[str]) -> pd.DataFrame:
    base = reading.bases.get(name)
    first = reading.first_year
    last = reading.last_year
    headings = [f"In {last}", "Base", "Policy"] if base else ["", first, last]
    rows = []
    for metric in metrics:
        label, unit, _ = SCORE_METRICS[metric]
        before = reading.level(base, metric) if base else reading.level(name, metric, first)
        levels = (before, reading.level(name, metric))
        if unit == "score":
            cells = [_score(each) for each in (*levels, _gain(reading, name, metric).mean)]
        else:
            cells = [numbers.level(each, unit) for each in levels]
            cells.append(numbers.change(reading.effect(name, metric).mean, unit))
        if base and not is_on(reading, base, metric):
            cells[0] = "off"
        rows.append((f"{label}, hours" if unit == "hours" else label, *cells))
    return pd.DataFrame(rows, columns=[*map(str, headings), "Difference" if base else "Change"])


def _score(value: float) -> str:
    return numbers.signed(value, _DECIMALS)


def _of_effort(reading: Reading, name: str) -> str:
    rivalry = reading.store.arms[name]["parameters"]["private_rivalry"]
    private = "Private schools are assumed to count as rivals just as charters do."
    if rivalry < 1:
        private = f"A private school is assumed to count {rivalry:.0%} as much as a charter."
    return (
        "Exposure is the chance that a child who chose a public school would choose a rival "
        f"instead. {private} A year later the school sets its effort, in hours of homework, as "
        "North Carolina's schools do in Mehta (2016). It works hardest when a little under half "
        "would choose a rival, since the most children are then in the balance. Where exposure is "
        "near that already, more rivals add little or nothing."
    )


def _of_spending(reading: Reading, name: str) -> str:
    slope = reading.store.arms[name]["parameters"]["spending_slope"]
    of_charters = " and each charter's reimbursement" if is_on(reading, name, _OF_CHARTERS) else ""
    return (
        "The dollars that count are the changes in each public school's variable spending a "
        f"student{of_charters}. $1,000 of 2018 for four years is taken to add {slope:g}. "
        "That figure is from outside this city: the default is the mean of the studies that "
        "Jackson and Mackevicius (2023) pool. Children carry their gains or losses from grade to "
        "grade and from school to school, so the effect builds up."
    )
