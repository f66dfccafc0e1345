"""The answer in plain words and one short table, for the terminal, a notebook and the report."""

from collections.abc import Container, Sequence
from typing import NamedTuple

import pandas as pd

from schoolmarket.calibration.tables.table import listed
from schoolmarket.report import cautions, numbers, orders
from schoolmarket.report.basis import MADE_UP, Line, basis_of
from schoolmarket.report.reading import Reading, is_of_scenarios
from schoolmarket.report.setting_names import setting_label, setting_name
from schoolmarket.report.stories import story_of
from schoolmarket.report.words import joined
from schoolmarket.scenarios.extension_keys import in_words
from schoolmarket.scenarios.store import Store

_DATA = {
    "duopoly": "Each market's size, students and school resources.",
    "metro": "The districts, their neighbourhoods and their houses.",
}


class Findings(NamedTuple):
    title: str
    lead: list[str]
    table: pd.DataFrame  # of text
    basis: Sequence[Line] = ()  # what the answer rests on
    cautions: Sequence[str] = ()
    subtitle: str = ""  # what was run

    @property
    def paragraphs(self) -> list[str]:
        """All that comes between the title and the table, for where there is only plain text."""
        caution = f"Caution. {' '.join(self.cautions)}" if self.cautions else ""
        lines = [self.subtitle, *self.lead[:1], caution, *self.lead[1:], *map(str, self.basis)]
        return [line for line in lines if line]

    def __str__(self) -> str:
        return "\n\n".join([self.title, *self.paragraphs, self.table.to_string(index=False)])


def findings(store: Store) -> Findings:
    if not is_of_scenarios(store):
        from schoolmarket.report import command_findings  # it loads every estimator and story

        return command_findings.findings(store)
    reading = Reading(store)
    found = _sweep(reading) if store.run["command"] == "sweep" else _scenarios(reading)
    doubts = cautions.of_scenarios(reading)
    return found._replace(
        title=cautions.flagged(found.title, doubts),
        lead=[*found.lead, *_additions(reading), _setting(reading)],
        basis=_basis(reading),
        cautions=doubts,
    )


def _sweep(reading: Reading) -> Findings:
    grid = reading.store.run["grid"]
    keys = dict.fromkeys(key for point in grid.values() for key in point)
    title = f"How the answer changes with {joined(map(setting_name, keys))}"
    return Findings(title, [_range(reading)], _sweep_table(reading), subtitle=_places(reading))


def _scenarios(reading: Reading) -> Findings:
    story = story_of(reading.spec.name)
    first, *others = reading.store.arms
    what = f"{', '.join(others)} against {first}" if reading.bases else first
    table = _effects_table(reading) if reading.bases else _years_table(reading, first)
    policies = {
        name: orders.summary(reading.store, name, reading.first_year + 1)
        for name in reading.subjects
    }
    if len(policies) > 1:
        lead = [
            " ".join(filter(None, [f"{name}:", text, *story.answer(reading, name).split("\n")]))
            for name, text in policies.items()
        ]
        return Findings(what, lead, table, subtitle=_places(reading))
    (name,) = policies
    subtitle = f"{_places(reading)}: {what}. {policies[name]}".strip()
    lead = story.answer(reading, name).split("\n")
    return Findings(story.title(reading, name), lead, table, subtitle=subtitle)


def _places(reading: Reading) -> str:
    return " and ".join(dict.fromkeys(arm["data"]["name"] for arm in reading.store.arms.values()))


def _basis(reading: Reading) -> list[Line]:
    if reading.spec.name == "city":
        return basis_of(list(reading.store.arms.values()))
    is_made_up = reading.store.run["data"]["reconstruction"]
    return [
        Line(MADE_UP if is_made_up else "From the files", _DATA[reading.spec.name]),
        Line("Borrowed", f"Tastes and how schools work, from {reading.spec.citation}."),
    ]


def _setting(reading: Reading) -> str:
    story = story_of(reading.spec.name)
    count = reading.settings["replications"]
    if story.luck:
        futures = (
            f"means of {count:,} simulated futures" if count > 1 else "from one simulated future"
        )
        opening = f"These figures are {futures}."
    elif reading.settings["draw_estimates"]:
        opening = (
            f"The equilibria of {_places(reading)}, as means of {count:,} draws of the estimates."
        )
    else:
        opening = f"The equilibria of {_places(reading)}."
    setting = story.setting(reading) if story.setting else ""
    return " ".join(filter(None, [opening, setting, reading.store.run["data"]["reconstruction"]]))


def _additions(reading: Reading) -> list[str]:
    """Say what each scenario adds in Python; the points of a sweep share a sentence."""
    holders: dict[str, list[str]] = {}
    for name in reading.store.arms:
        if words := in_words(reading.additions(name)):
            holders.setdefault(words, []).append(name)
    lines = []
    for words, names in holders.items():
        is_common = len(names) == len(reading.store.arms) > 1
        who = "every scenario" if is_common else listed(names, 3)
        lines.append(f"Added in Python to {who}: {words}.")
    unpaired = [name for name in reading.own_metrics if not reading.has("differences", name)]
    if reading.bases and unpaired:
        lines.append(
            f"There is no difference in {listed(unpaired)}, which not every scenario measures. "
            "Give metrics= to compare or sweep, or let the scenarios extend one that has them."
        )
    return lines


def _unused(label: str, metric: str, taken: Container[object]) -> str:
    """A user's metric may have the label of a built-in one, and must not overwrite its column."""
    return f"{label} ({metric})" if label in taken else label


def _range(reading: Reading) -> str:
    metric = next(iter(reading.shown(reading.spec.trends)), reading.spec.trends[0])
    names = reading.subjects if _is_paired_sweep(reading) else reading.store.arms
    points = sorted((_point(reading, name, metric) for name in names), key=lambda each: each[0])
    label = reading.label(metric)
    if _is_paired_sweep(reading):
        label = f"The difference in {label[:1].lower()}{label[1:]}"
    if points[0][1] == points[-1][1]:
        return f"{label} in {reading.when} is {points[0][1]} at every point."
    return f"{label} in {reading.when} runs from {points[0][1]} to {points[-1][1]}."


def _point(reading: Reading, name: str, metric: str) -> tuple[float, str]:
    """Return one point of a sweep, as a number and as text."""
    unit = reading.metrics[metric].unit
    if _is_paired_sweep(reading):
        effect = reading.effect(name, metric).mean
        return effect, numbers.change(effect, unit)
    level = reading.level(name, metric)
    if reading.has_no_level(metric):
        gain = level - reading.level(name, metric, reading.first_year)
        return gain, numbers.change(gain, unit)
    return level, numbers.level(level, unit)


def _heading(reading: Reading, metric: str) -> str:
    """Return the label of a metric's level, or of its change if it has none."""
    since = f" since {reading.first_year}" if reading.has_no_level(metric) else ""
    return reading.label(metric) + since


def _headline(reading: Reading) -> list[str]:
    return [*reading.shown(reading.spec.headline), *reading.own_metrics]


def _is_paired_sweep(reading: Reading) -> bool:
    return bool(reading.store.run["against"])


def _years_table(reading: Reading, name: str) -> pd.DataFrame:
    table = pd.DataFrame({"Year": map(str, reading.years)})
    for metric in _headline(reading):
        unit = reading.metrics[metric].unit
        rows = reading.series("summary", metric)
        write = numbers.change if reading.has_no_level(metric) else numbers.level
        cells = [write(mean, unit) for mean in rows["mean"][rows["scenario"] == name]]
        table[_unused(_heading(reading, metric), metric, table.columns)] = cells
    return table


def _effects_table(reading: Reading) -> pd.DataFrame:
    rows = []
    for name, base in reading.bases.items():
        for metric in _headline(reading):
            unit = reading.metrics[metric].unit
            effect = reading.effect(name, metric)
            levels = [numbers.level(reading.level(arm, metric), unit) for arm in (base, name)]
            if reading.has_no_level(metric):
                levels = ["", ""]
            se = numbers.size(effect.se, unit).removesuffix(" points")
            change = numbers.change(effect.mean, unit)
            rows.append((name, reading.label(metric), *levels, change, se))
    columns = ["Scenario", f"In {reading.when}", "Base", "Policy", "Difference", "Std. error"]
    table = pd.DataFrame(rows, columns=columns).iloc[:, int(len(reading.bases) == 1) :]
    if reading.settings["replications"] == 1:
        table = table.drop(columns="Std. error")
    return table.assign(**_first_effects(reading))


def _first_effects(reading: Reading) -> dict[str, list[str]]:
    """An effect builds up or fades, so the first year's goes beside the last's."""
    years = {name: reading.first_effect_year(name) for name in reading.bases}
    known = {year for year in years.values() if year is not None}
    if not known:
        return {}
    cells = []
    for name, year in years.items():
        for metric in _headline(reading):
            effect = reading.effect(name, metric, year or min(known))
            cells.append(numbers.change(effect.mean, reading.metrics[metric].unit))
    when = known.pop() if len(known) == 1 else "its first year"
    return {f"Difference in {when}": cells}


def _sweep_table(reading: Reading) -> pd.DataFrame:
    paired = _is_paired_sweep(reading)
    rows = []
    for name in reading.subjects if paired else reading.store.arms:
        point = reading.store.run["grid"][name]
        row = {setting_label(key): str(value) for key, value in point.items()}
        for metric in (*reading.shown(reading.spec.trends), *reading.own_metrics):
            label = reading.label(metric) if paired else _heading(reading, metric)
            row[_unused(label, metric, row)] = _point(reading, name, metric)[1]
        rows.append(row)
    return pd.DataFrame(rows)
