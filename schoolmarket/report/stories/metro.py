"""What a report says of the metro model."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import pandas as pd

from schoolmarket.abm.metro.metrics import DISTRICT_METRICS, METRICS
from schoolmarket.abm.metro.model import MetroSimulation
from schoolmarket.report import numbers
from schoolmarket.report.parts import Section, Story
from schoolmarket.report.reading import Reading
from schoolmarket.report.stories.metro_plots import FIGURES, KEYS
from schoolmarket.report.style import Chart

_KNOWN = METRICS | DISTRICT_METRICS
_BY_DISTRICT = ("mean_income", "house_price", "property_tax", "spending_public", "share_private")
_BY_GROUP = (
    "share_private",
    "share_moved",
    "share_better_school",
    "share_winners",
    "welfare_per_student",
)


def summary(before: Mapping[str, float], after: Mapping[str, float]) -> str:
    def both(metric: str) -> str:
        old, new = (numbers.level(each[metric], METRICS[metric].unit) for each in (before, after))
        return f"stays at {new}" if old == new else f"goes from {old} to {new}"

    gain = after["welfare_per_student"]
    return (
        f"The private share {both('share_private')}, and {after['share_moved']:.0%} of households "
        f"move. The property tax {both('property_tax')}, and the income tax {both('income_tax')}. "
        f"{after['share_winners']:.0%} are better off, and the mean household "
        f"{'loses' if gain < -0.5 else 'gains'} {numbers.size(gain, 'dollars')} a year."
    )


def _title(reading: Reading, name: str) -> str:
    before, after = (
        numbers.level(reading.level(name, "share_private", year), "share")
        for year in (0, reading.last_year)
    )
    if before == after:
        return f"{after} of children are in private schools"
    return f"Private schools would go from {before} of children to {after}"


def _answer(reading: Reading, name: str) -> str:
    before, after = (
        {m: reading.level(name, m, year) for m in METRICS} for year in (0, reading.last_year)
    )
    if before == after or not reading.store.arms[name]["policies"]:
        return (
            f"In the benchmark, {after['share_private']:.1%} of children are in private schools, "
            f"and {after['share_catholic']:.1%} in Catholic ones."
        )
    return summary(before, after)


def _pair(reading: Reading, name: str, table: str) -> list[pd.DataFrame]:
    rows = (reading.rows(table, scenario=name, year=year) for year in (0, reading.last_year))
    return [each.pivot_table("mean", KEYS[table], "metric", sort=False) for each in rows]


def _figure(which: str, reading: Reading, name: str) -> Chart:
    table, draw = FIGURES[which]
    return draw(*_pair(reading, name, table))


def _shown(tables: Sequence[pd.DataFrame], metrics: Sequence[str]) -> pd.DataFrame:
    """A cell holds each table's value in turn."""
    columns = {
        _KNOWN[metric].label: [
            " → ".join(dict.fromkeys(numbers.level(value, _KNOWN[metric].unit) for value in values))
            for values in zip(*(table[metric] for table in tables), strict=True)
        ]
        for metric in metrics
    }
    keys = tables[0].index.to_frame(index=False).rename(columns=lambda name: name.capitalize())
    return keys.assign(**columns)


def benchmark_table(model: MetroSimulation) -> pd.DataFrame:
    names = pd.Index(model.metropolis.districts, name="district")
    return _shown(
        [pd.DataFrame(model.history[0].districts, names, list(DISTRICT_METRICS))], _BY_DISTRICT
    )


def _sections(reading: Reading, name: str) -> Iterator[Section]:
    draw, has_policy = (
        partial(_figure, reading=reading, name=name),
        reading.store.arms[name]["policies"],
    )
    changes = [draw("prices"), draw("incomes")] if has_policy else []
    yield Section("Where families live and learn", [draw("sorting"), *changes])
    yield Section("Districts", [_shown(_pair(reading, name, "districts"), _BY_DISTRICT)])
    if has_policy:
        groups = _shown(_pair(reading, name, "groups")[1:], _BY_GROUP)
        groups["Income"] = groups["Income"].map("${:,.0f}".format)
        note = "A gain is what a household could give up and be as well off as in the benchmark."
        yield Section("Who gains and who loses", [note, draw("gains"), groups])
    years = {"Benchmark": 0} | ({"Policy": reading.last_year} if has_policy else {})
    rows = [
        (
            label,
            *(numbers.level(reading.level(name, metric, year), unit) for year in years.values()),
        )
        for metric, (label, unit, _) in METRICS.items()
    ]
    yield Section("All figures", [pd.DataFrame(rows, columns=["Figure", *years])])


STORY = Story(
    title=_title,
    answer=_answer,
    sections=_sections,
    views={which: partial(_figure, which) for which in FIGURES},
    luck=None,
    left_out=("Renters, households without children, costs of moving, and new houses.",),
    basis="Tastes and the making of school quality are the estimates of Ferreyra (2005). Year 0 "
    "is the benchmark, and year 1 the long-run equilibrium under the policy. Donations to Catholic "
    "schools keep their total.",
)
