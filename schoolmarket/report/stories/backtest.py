"""How forecasts would have done in a city's own past: a verdict, a chart and tables.

Each function takes the tables of `scenarios.forecasting.backtest`, so that any report can use it.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from schoolmarket.report import numbers
from schoolmarket.report.panelled import Panelled
from schoolmarket.report.parts import Section
from schoolmarket.report.style import BLUE, GREEN, GREY, ORANGE, dress
from schoolmarket.scenarios.forecasting.rules_of_thumb import COHORT, SAME, SCALED
from schoolmarket.scenarios.forecasting.scoring import (
    MODEL,
    SCHOOLS,
    SMALL_SCHOOL,
    TOTAL,
    paired_gap,
)

_LINES = {MODEL: (BLUE, "-"), COHORT: (ORANGE, "--"), SCALED: (GREEN, "-."), SAME: (GREY, ":")}
_PANELS = {SCHOOLS: "Schools", "grades": "Schools by grade", "city by grade": "The city by grade"}
_GOOD_COVERAGE = (0.85, 0.95)
_MOST_MISSES = 10


def sections(scores: pd.DataFrame, hindcasts: pd.DataFrame) -> Iterator[Section]:
    """Yield what follows the verdict and the headline table in a backtest's own report."""
    meaning = "An error is the sum of the absolute misses, over the sum of students."
    yield Section("Errors by years ahead", [meaning, error_chart(scores).apart()])
    yield Section(
        "Each kind of forecast",
        [
            "Entrants were not open when the forecast was made. A school is near a closing if one "
            "within a mile, with some of its grades, has closed since. A small school had under "
            f"{SMALL_SCHOOL} students. A ratio under 1 means that the model beat both cohort "
            "methods.",
            _groups_table(scores),
        ],
    )
    if scores["coverage"][scores["method"] == MODEL].notna().any():
        yield Section(
            "Do the ranges hold?",
            [
                "Nine schools in ten should fall inside a 90% range. Cohort survival's range comes "
                "from its own errors before each forecast, so the earliest forecasts have none.",
                _bands_table(scores),
            ],
        )
    yield _misses(hindcasts)


def method(hindcasts: pd.DataFrame) -> str:
    """Say what the forecasts knew."""
    cuts = sorted(hindcasts["cut"].unique())
    when = f"each of {len(cuts)} years from {cuts[0]} to {cuts[-1]}" if cuts[1:] else cuts[0]
    return (
        f"Forecasts were made from the data up to {when}. Every method was told which grades each "
        "school would offer and where new ones would stand, and nothing else of the later years."
    )


def verdict(scores: pd.DataFrame, hindcasts: pd.DataFrame) -> list[str]:
    """Say whether the model beat the rules of thumb, at the nearest and the farthest horizon."""
    schools = scores[scores["group"] == SCHOOLS]
    if schools.empty:
        return ["No school is open both when a forecast is made and when it is scored."]
    ends = sorted({int(schools["horizon"].min()), int(schools["horizon"].max())})
    lines = []
    for horizon in ends:
        errors = schools[schools["horizon"] == horizon].set_index("method")["relative_error"]
        rival = str(errors[[COHORT, SCALED]].idxmin())
        gap, se = paired_gap(hindcasts, horizon, rival)
        outcome = "The model does better" if gap < 0 else "The model does worse"
        if not abs(gap) > 2 * se:
            outcome = "The model and cohort survival are too close to call"
        if errors[SAME] < errors[[MODEL, rival]].min():
            outcome += ", and “same as last year” has the smallest error"
        lines.append(
            f"{_ahead(horizon)}, the model misses schools' enrolment by {_percent(errors[MODEL])}, "
            f"the better cohort-survival method by {_percent(errors[rival])}, and “same as last "
            f"year” by {_percent(errors[SAME])}. {outcome}."
        )
    held = schools[schools["method"] == MODEL].dropna(subset="coverage")
    if len(held):
        share = (held["coverage"] * held["count"]).sum() / held["count"].sum()
        low, high = _GOOD_COVERAGE
        words = "too narrow" if share < low else "too wide" if share > high else "about right"
        lines.append(f"The model's 90% ranges held {share:.0%} of schools, so they are {words}.")
    return lines


def error_chart(scores: pd.DataFrame) -> Panelled:
    """Draw each method's error against the years ahead."""
    groups = [group for group in _PANELS if (scores["group"] == group).any()]
    return Panelled([partial(_errors, scores, group) for group in groups])


def _errors(scores: pd.DataFrame, group: str, axes: Axes) -> dict[str, Any]:
    lines = {}
    for name, (colour, dashes) in _LINES.items():
        rows = scores[(scores["group"] == group) & (scores["method"] == name)]
        percent = 100 * rows["relative_error"]
        look: dict[str, Any] = {"color": colour, "ls": dashes, "lw": 1.4 + (name == MODEL)}
        (lines[name.capitalize()],) = axes.plot(rows["horizon"], percent, "o", ms=3.5, **look)
    dress(axes, _PANELS[group], "years ahead", "error, percent of students")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return lines


def headline_table(scores: pd.DataFrame) -> pd.DataFrame:
    """Return, as text, the errors for schools at each horizon."""
    table = _groups_table(scores[scores["group"] == SCHOOLS], every_horizon=True)
    held = scores["coverage"][(scores["group"] == SCHOOLS) & (scores["method"] == MODEL)]
    if held.notna().any():
        table["Inside its range"] = [_percent(share) for share in held]
    return table.drop(columns="Group")


def largest_misses(hindcasts: pd.DataFrame) -> pd.DataFrame:
    """Return, as text, the schools that the model missed by most, each at its worst."""
    totals = hindcasts[hindcasts["grade"] == TOTAL]
    keys = ["cut", "year", "school_id"]
    cohort = totals[totals["method"] == COHORT].set_index(keys)["predicted"].rename("cohort")
    rows = totals[totals["method"] == MODEL].join(cohort, on=keys)
    rows["miss"] = (rows["predicted"] - rows["observed"]).abs()
    rows = rows.sort_values("miss", ascending=False, kind="stable")
    rows = rows.drop_duplicates("school_id").head(_MOST_MISSES)
    return pd.DataFrame(
        {
            "School": rows["name"].where(rows["name"].fillna("") != "", rows["school_id"]),
            "Forecast from": rows["cut"].map(str),
            "Students then": rows["students_at_cut"].map(numbers.whole),
            "For": rows["year"].map(str),
            "Observed": rows["observed"].map(numbers.whole),
            "Model": rows["predicted"].map(numbers.whole),
            "Cohort survival": rows["cohort"].map(numbers.whole),
        }
    )


def _misses(hindcasts: pd.DataFrame) -> Section:
    advice = (
        "These are the model's largest misses. Where both methods miss alike, look for what "
        "neither was told: a merger, a move, a new boundary or a renumbered school."
    )
    return Section("The largest misses", [advice, largest_misses(hindcasts)])


def _by_group(
    scores: pd.DataFrame, every_horizon: bool
) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    """Yield the first cells of a row, and its scores by method."""
    horizons = sorted(scores["horizon"].unique())
    if horizons and not every_horizon:
        horizons = [horizons[0], horizons[len(horizons) // 2], horizons[-1]]
    shown = scores[scores["horizon"].isin(horizons)]
    for (group, horizon), rows in shown.groupby(["group", "horizon"], sort=False):
        cells = {
            "Group": str(group).capitalize(),
            "Years ahead": str(horizon),
            "Forecasts": numbers.whole(rows["count"].iloc[0]),
        }
        yield cells, rows.set_index("method")


def _groups_table(scores: pd.DataFrame, every_horizon: bool = False) -> pd.DataFrame:
    rows = []
    for cells, methods in _by_group(scores, every_horizon):
        errors = {name.capitalize(): _percent(methods["relative_error"][name]) for name in _LINES}
        ratio = methods["ratio"][MODEL]
        rows.append(cells | errors | {"Model's ratio": "n/a" if pd.isna(ratio) else f"{ratio:.2f}"})
    return pd.DataFrame(rows, columns=None if rows else ["Group", "Years ahead"])


def _bands_table(scores: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for cells, methods in _by_group(scores, every_horizon=False):
        if pd.notna(methods["coverage"][MODEL]):
            for name in (MODEL, COHORT):
                cells[f"{name.capitalize()}: inside"] = _percent(methods["coverage"][name])
                cells[f"{name.capitalize()}: width"] = numbers.whole(methods["width"][name])
            rows.append(cells)
    return pd.DataFrame(rows)


def _ahead(horizon: int) -> str:
    return "One year ahead" if horizon == 1 else f"{horizon} years ahead"


def _percent(share: float) -> str:
    return numbers.level(share, "share")
