"""The answer in plain words and one short table, for the terminal, a notebook and the report."""

from collections.abc import Container, Sequence
from typing import NamedTuple

import pandas as pd

from schoolmarket.calibration.tables.table import listed
from schoolmarket.report import cautions, method_basis, numbers, orders, shortage
from schoolmarket.report.basis import MADE_UP, Line, basis_of
from schoolmarket.report.reading import Reading
from schoolmarket.report.setting_names import setting_label, setting_name
from schoolmarket.report.stories import STORIES, backtest, closures, forecast, rezoning
from schoolmarket.report.stories.closures_reading import Briefing
from schoolmarket.report.stories.forecast_outlook import outlook_of
from schoolmarket.report.words import joined
from schoolmarket.scenarios.extension_keys import in_words
from schoolmarket.scenarios.figure_inputs import lacking, supported
from schoolmarket.scenarios.replications.catalogue import REPLICATIONS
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
    command = store.run["command"]
    if command == "forecast":
        return _forecast(store)
    if closures.is_briefing(store):
        return _closures(store)
    if command == "rezone":
        return _rezone(store)
    if command == "backtest" and store.has("scores"):
        table = backtest.headline_table(store.table("scores"))
        summary = store.run["summary"]
        return Findings(summary["title"], summary["lead"], table, method_basis.of_summary(store))
    if summary := store.run.get("summary"):
        table = supported(store.table(next(iter(summary["tables"]))), lacking([store.run]))
        basis = method_basis.of_summary(store)
        return Findings(summary["title"], summary["lead"], as_text(table), basis)
    if command == "replicate":
        return _replication(store)
    reading = Reading(store)
    found = _sweep(reading) if command == "sweep" else _scenarios(reading)
    doubts = cautions.of_scenarios(reading)
    return found._replace(
        title=cautions.flagged(found.title, doubts),
        lead=[*found.lead, *_additions(reading), _setting(reading)],
        basis=_basis(reading),
        cautions=doubts,
    )


def _forecast(store: Store) -> Findings:
    outlook = outlook_of(store)
    # With no plan, children go where they have gone, however far that is.
    doubts = list(cautions.of_place(store.run)) if store.run["policies"] else []
    basis = method_basis.of_forecasts(store)
    title = forecast.title(outlook)
    lead = forecast.lead(outlook)
    if short := shortage.of(store.run):
        title = shortage.title(short)
        lead = [f"{shortage.sentences(short)} {lead[0]}", *lead[1:]]
    return Findings(cautions.flagged(title, doubts), lead, forecast.table(outlook), basis, doubts)


def _closures(store: Store) -> Findings:
    briefing = Briefing(store)
    doubts = closures.doubts(briefing)
    basis = basis_of([store.run], ("race", "poverty", "savings"), ("proficiency", "spending"))
    title = cautions.flagged(closures.title(briefing), doubts)
    table = closures.plans_table(briefing)
    return Findings(
        title, closures.lead(briefing), table, basis, doubts, store.run["summary"]["title"]
    )


def _rezone(store: Store) -> Findings:
    doubts = rezoning.doubts(store)
    basis = basis_of([store.run], ("race", "poverty"), ("proficiency", "spending"))
    title = cautions.flagged(rezoning.title(store), doubts)
    table = rezoning.plans_table(store)
    return Findings(
        title, rezoning.lead(store), table, basis, doubts, store.run["summary"]["title"]
    )


def _sweep(reading: Reading) -> Findings:
    grid = reading.store.run["grid"]
    keys = dict.fromkeys(key for point in grid.values() for key in point)
    title = f"How the answer changes with {joined(map(setting_name, keys))}"
    return Findings(title, [_range(reading)], _sweep_table(reading), subtitle=_places(reading))


def _scenarios(reading: Reading) -> Findings:
    story = STORIES[reading.spec.name]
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


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Any table, with its numbers rounded for reading."""
    shown = table.copy()
    for column in shown.select_dtypes("float"):
        shown[column] = shown[column].map(numbers.figure)
    return shown.fillna("").rename(
        columns=lambda name: "Std. error" if name == "se" else name.replace("_", " ").capitalize()
    )


def _setting(reading: Reading) -> str:
    story = STORIES[reading.spec.name]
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


def _replication(store: Store) -> Findings:
    table = store.table("replication")
    tested = table[table["holds"].notna()]
    lead = [
        f"Under the {calibration} calibration, " * (store.run["study"] == "dc")
        + f"{rows['holds'].sum()} of {len(rows)} tested figures hold"
        + f", and {predicted['holds'].sum()} of the {len(predicted)} predictions"
        * bool(len(predicted))
        + "."
        for calibration, rows in tested.groupby("calibration", sort=False)
        for predicted in [rows[rows["role"] == "predicted"]]
    ]
    if store.run["study"] == "dc":
        lead += _weight_of_evidence(table)
    draws = store.run["replications"]
    lead.append(f"Our figures are means of {draws:,} draws." if draws > 1 else "")
    title = f"A replication of {REPLICATIONS[store.run['study']].citation}"
    basis = method_basis.of_replication(store)
    return Findings(title, list(filter(None, lead)), side_by_side(tested), basis)


def _weight_of_evidence(table: pd.DataFrame) -> list[str]:
    """Say what arithmetic alone gets right, and how the predictions with no tolerance fare."""
    lines = []
    for calibration, rows in table.groupby("calibration", sort=False):
        loose = rows[(rows["role"] == "predicted") & rows["holds"].isna()]
        sized = loose[loose["published"] != 0]
        errors = (sized["ours"] / sized["published"] - 1).abs()
        changes = sized[sized["quantity"].str.startswith("change")]
        wrong = (changes["ours"] * changes["published"] < 0).sum()
        lines.append(
            f"Under {calibration}, {len(loose)} more predictions have no tolerance. Of the "
            f"{len(sized)} that are not zero, {(errors <= 0.1).sum()} are within 10% of the "
            f"paper's and {(errors > 0.5).sum()} are off by over half. {wrong} of {len(changes)} "
            "changes have the wrong sign."
        )
    plain = table[(table["role"] == "arithmetic") & table["tolerance"].notna()]
    plain = plain.drop_duplicates(["scenario", "quantity"])
    if len(plain):
        passed = ((plain["yardstick"] - plain["published"]).abs() <= plain["tolerance"]).sum()
        lines.append(
            f"Rows marked arithmetic are no evidence for the model of demand: the yardstick has "
            f"none, and passes {passed} of the {len(plain)} tested. A * marks a caveat in "
            "replication.csv."
        )
    return lines


def side_by_side(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of replication.csv, with a column for each calibration."""
    found: dict[tuple[str, str], dict[str, str]] = {}
    for row in rows.to_dict("records"):
        shown = {
            "Scenario": row["scenario"],
            "Quantity": row["quantity"].replace("_", " "),
            "Role": row["role"],
            "Paper": numbers.figure(row["published"]),
        }
        if isinstance(row.get("caveat"), str) and row["caveat"]:
            shown["Role"] += "*"
        if "yardstick" in rows and rows["yardstick"].notna().any():
            shown["Yardstick"] = (
                "" if pd.isna(row["yardstick"]) else numbers.figure(row["yardstick"])
            )
        mark = " (miss)" if row["holds"] is False else ""
        entry = found.setdefault((row["scenario"], row["quantity"]), shown)
        column = row["calibration"].capitalize() if rows["calibration"].nunique() > 1 else "Ours"
        entry[column] = numbers.figure(row["ours"]) + mark
    return pd.DataFrame(list(found.values()))
