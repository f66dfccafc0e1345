"""The answer in plain words and one short table, for the terminal, a notebook and the report."""

from collections.abc import Container
from typing import NamedTuple

import pandas as pd

from schoolmarket.calibration.tables.table import listed
from schoolmarket.report import numbers
from schoolmarket.report.reading import Reading
from schoolmarket.report.stories import STORIES, backtest, forecast
from schoolmarket.report.stories.closures import plans_table
from schoolmarket.report.stories.forecast_outlook import outlook_of
from schoolmarket.scenarios.extension_keys import in_words
from schoolmarket.scenarios.store import Store


class Findings(NamedTuple):
    title: str
    lead: list[str]
    table: pd.DataFrame  # of text

    def __str__(self) -> str:
        return "\n\n".join([self.title, *self.lead, self.table.to_string(index=False)])


def findings(store: Store) -> Findings:
    command = store.run["command"]
    if command == "forecast":
        outlook = outlook_of(store)
        return Findings(forecast.title(outlook), forecast.lead(outlook), forecast.table(outlook))
    if command == "closures":
        return Findings(
            store.run["summary"]["title"], store.run["summary"]["lead"], plans_table(store)
        )
    if command == "backtest" and store.has("scores"):
        table = backtest.headline_table(store.table("scores"))
        return Findings(store.run["summary"]["title"], store.run["summary"]["lead"], table)
    if summary := store.run.get("summary"):
        return Findings(
            summary["title"], summary["lead"], as_text(store.table(next(iter(summary["tables"]))))
        )
    if command == "replicate":
        return _replication(store)
    reading = Reading(store)
    names = list(store.arms)
    notes = [*_additions(reading), _setting(reading)]
    if command == "sweep":
        keys = ", ".join(
            dict.fromkeys(key for point in store.run["grid"].values() for key in point)
        )
        return Findings(f"A sweep of {keys}", [_range(reading), *notes], _sweep_table(reading))
    lead = [_answer(reading, name) for name in reading.subjects]
    if command == "compare":
        title = f"{', '.join(names[1:])} against {names[0]}"
        return Findings(title, [*lead, *notes], _effects_table(reading))
    return Findings(names[0], [*lead, *notes], _years_table(reading, names[0]))


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Any table, with its numbers rounded for reading."""
    shown = table.copy()
    for column in shown.select_dtypes("float"):
        shown[column] = shown[column].map(numbers.figure)
    return shown.fillna("").rename(
        columns=lambda name: "Std. error" if name == "se" else name.replace("_", " ").capitalize()
    )


def _setting(reading: Reading) -> str:
    run, count = reading.store.run, reading.settings["replications"]
    arms = reading.store.arms.values()
    cities = " and ".join(dict.fromkeys(arm["data"]["name"] for arm in arms))
    recipes = " and ".join(
        dict.fromkeys(arm["parameters"].get("calibration", "published") for arm in arms)
    )
    if not STORIES[reading.spec.name].luck:
        draws = (
            f", as means of {count:,} draws of the estimates" * reading.settings["draw_estimates"]
        )
        return f"The equilibria of {cities}{draws}. {run['data']['reconstruction']}".strip()
    futures = f"Means of {count:,} simulated futures" if count > 1 else "One simulated future"
    setting = STORIES[reading.spec.name].setting
    sentences = (
        f"{futures} of {cities} with seed {run['seed']}, under the {recipes} calibration.",
        setting(reading) if setting else "",
        run["data"]["reconstruction"],
    )
    return " ".join(filter(None, sentences))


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


def _answer(reading: Reading, name: str) -> str:
    label = [f"{name}:"] * (len(reading.subjects) > 1)
    answer = STORIES[reading.spec.name].answer(reading, name)
    return " ".join([*label, *reading.store.arms[name]["policies"], answer])


def _range(reading: Reading) -> str:
    metric, paired = reading.spec.trends[0], _is_paired_sweep(reading)
    label, unit, _ = reading.metrics[metric]
    if paired:
        values = [reading.effect(name, metric).mean for name in reading.subjects]
    else:
        values = [reading.level(name, metric) for name in reading.store.arms]
    low, high = (
        (numbers.change if paired else numbers.level)(end(values), unit) for end in (min, max)
    )
    return f"{label}{', the difference' * paired} in {reading.when}: from {low} to {high}."


def _is_paired_sweep(reading: Reading) -> bool:
    return bool(reading.store.run["against"])


def _years_table(reading: Reading, name: str) -> pd.DataFrame:
    years = range(reading.first_year, reading.last_year + 1)
    table = pd.DataFrame({"Year": map(str, years)})
    for metric in (*reading.spec.headline, *reading.own_metrics):
        label, unit, _ = reading.metrics[metric]
        means = reading.rows("summary", scenario=name, metric=metric)["mean"]
        table[_unused(label, metric, table.columns)] = [numbers.level(mean, unit) for mean in means]
    return table


def _effects_table(reading: Reading) -> pd.DataFrame:
    rows = []
    for name, base in reading.bases.items():
        for metric in (*reading.spec.headline, *reading.own_metrics):
            label, unit, _ = reading.metrics[metric]
            effect = reading.effect(name, metric)
            levels = (numbers.level(reading.level(arm, metric), unit) for arm in (base, name))
            se = numbers.size(effect.se, unit).removesuffix(" points")
            rows.append((name, label, *levels, numbers.change(effect.mean, unit), se))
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
        for metric in (*reading.spec.headline, *reading.own_metrics):
            effect = reading.effect(name, metric, year or min(known))
            cells.append(numbers.change(effect.mean, reading.metrics[metric].unit))
    when = known.pop() if len(known) == 1 else "its first year"
    return {f"Difference in {when}": cells}


def _sweep_table(reading: Reading) -> pd.DataFrame:
    paired, rows = _is_paired_sweep(reading), []
    for name in reading.subjects if paired else reading.store.arms:
        row = {key: str(value) for key, value in reading.store.run["grid"][name].items()}
        for metric in (*reading.spec.trends, *reading.own_metrics):
            label, unit, _ = reading.metrics[metric]
            label = _unused(label, metric, row)
            if paired:
                row[label] = numbers.change(reading.effect(name, metric).mean, unit)
            else:
                row[label] = numbers.level(reading.level(name, metric), unit)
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
    lead.append(f"Means of {draws:,} draws. " * (draws > 1) + store.run["basis"])
    return Findings(f"Replication: {store.run['study']}", lead, side_by_side(tested))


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
