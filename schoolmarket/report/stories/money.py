"""What a report says of districts' ledgers, and of funding's direct and indirect effects."""

from collections.abc import Iterator

import pandas as pd

from schoolmarket.abm.city.results.metrics import LEDGER_METRICS
from schoolmarket.errors import InputError
from schoolmarket.report import numbers
from schoolmarket.report.colours import BLUE, ORANGE, PHONE_WIDTH
from schoolmarket.report.parts import Section
from schoolmarket.report.plots import small_trends
from schoolmarket.report.reading import Reading
from schoolmarket.report.sketches.kinds import Bars, BarSeries
from schoolmarket.scenarios.city.funding import CASES, EFFECTS, FUNDING

TRENDS = ("spending_per_public_student", "variable_per_public_student", "charter_tuition_share")


def _cases(reading: Reading, name: str) -> pd.DataFrame:
    """The last year's means by metric and case; empty without a funding policy."""
    if not reading.store.has("funding"):
        return pd.DataFrame()
    rows = reading.rows("funding", scenario=name, year=reading.last_year)
    return rows.pivot_table("mean", "metric", "case")


def is_cut(reading: Reading, name: str) -> bool:
    """Whether the scenario's own funding policies only take money away."""
    funding = [each for each in reading.policies(name) if each["kind"] == "public_funding"]
    return bool(funding) and all(each.get("per_student", 0) < 0 for each in funding)


def _has_exit(cases: pd.DataFrame) -> bool:
    """Whether funding changes which private schools close, so that its effect has two parts."""
    return len(cases) > 0 and abs(cases["total"]["private_open"]) >= 0.05


def sentences(reading: Reading, name: str) -> str:
    """Say what the schools that gain money gain in students, and how."""
    cases = _cases(reading, name)
    if cases.empty or is_cut(reading, name):
        return ""
    direct, indirect = (numbers.signed(cases[e]["students_winners"], 0) for e in EFFECTS[:2])
    if not _has_exit(cases):
        if abs(cases["total"]["students_other_public"]) < 0.5:
            return ""  # the answer's first sentence has said it all
        return f"The enrolment of the schools that get more money changes by {direct}."
    closed = -cases["total"]["private_open"]
    count = numbers.size(closed, "count")
    schools = "private school closes" if count == "1" else "private schools close"
    return (
        f"By itself the funding changes its winners' enrolment by {direct}. Then on average "
        f"{count} {'more' if closed > 0 else 'fewer'} {schools}, which changes it by "
        f"{indirect}."
    )


def effect_bars(reading: Reading, name: str) -> Bars:
    if (cases := _cases(reading, name)).empty:
        raise InputError("The scenario has no public_funding policy.", "Add one.")
    metrics = [metric for metric in FUNDING.metrics if metric.startswith("students")]
    effects = (("direct", "Direct", BLUE), ("indirect", "Through private exit", ORANGE))
    return Bars(
        title=f"The funding's effect on enrolment, {reading.last_year}",
        unit="students",
        size=(PHONE_WIDTH, 3.4),
        rows=[FUNDING.metrics[metric].label for metric in metrics],
        series=[
            BarSeries(label, [colour] * len(metrics), cases[effect][metrics].to_numpy())
            for effect, label, colour in effects
        ],
        has_labels=True,  # the indirect effect is often too small to see
    )


def sections(reading: Reading, name: str) -> Iterator[Section]:
    if len(cases := _cases(reading, name)) and not is_cut(reading, name):
        rows = [
            (
                reading.label(metric) if reading.has_no_level(metric) else label,
                *(
                    "" if reading.has_no_level(metric) else numbers.level(cases[case][metric], unit)
                    for case in CASES
                ),
                *(numbers.change(cases[effect][metric], unit) for effect in EFFECTS),
            )
            for metric, (label, unit, _) in FUNDING.metrics.items()
        ]
        columns = [f"In {reading.last_year}", *map(str.capitalize, (*CASES, *EFFECTS))]
        method = (
            "Each future is played three times: without the funding, with it but with the same "
            "private schools closing, and with all of its effects. The first step is the direct "
            "effect, and the second the indirect one."
        )
        table = pd.DataFrame(rows, columns=columns)
        yield Section("Funding and private exit", [method, table, effect_bars(reading, name)])
    if not reading.shows("district_revenue"):
        return
    note = (
        "Revenue and the refund pay for charter tuition and fixed costs, and what is left is "
        "variable spending. Fixed costs stay until a school closes, so students who leave "
        "raise their weight for those who stay."
    )
    yield Section(
        "The districts' ledger",
        [note, _ledger(reading, name), small_trends(reading, TRENDS, False)],
    )


def _ledger(reading: Reading, name: str) -> pd.DataFrame:
    first, last = reading.first_year, reading.last_year
    columns = {str(first): (name, first), str(last): (name, last)}
    if name in reading.bases:
        columns = {f"Base, {last}": (reading.bases[name], last), f"Policy, {last}": (name, last)}
    rows = [
        (label, *(numbers.level(reading.level(arm, key, y), unit) for arm, y in columns.values()))
        for key, (label, unit, _) in LEDGER_METRICS.items()
        if reading.shown([key])
    ]
    return pd.DataFrame(rows, columns=["All districts", *columns])
