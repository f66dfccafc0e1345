"""The answer in plain words and one short table, for the terminal, a notebook and the report."""

import math
from typing import NamedTuple

import pandas as pd

from schoolmarket.report import numbers
from schoolmarket.report.reading import Estimate, Reading
from schoolmarket.scenarios.models import spec_of
from schoolmarket.scenarios.store import Store


class Findings(NamedTuple):
    title: str
    lead: list[str]
    table: pd.DataFrame  # of text

    def __str__(self) -> str:
        return "\n\n".join([self.title, *self.lead, self.table.to_string(index=False)])


def findings(store: Store) -> Findings:
    command = store.run["command"]
    if command == "replicate":
        return _replication(store)
    reading = Reading(store)
    names = list(store.arms)
    where = _setting(reading)
    if command == "sweep":
        keys = ", ".join(
            dict.fromkeys(key for point in store.run["grid"].values() for key in point)
        )
        return Findings(f"A sweep of {keys}", [_range(reading), where], _sweep_table(reading))
    lead = [line for name in reading.subjects for line in _answer(reading, name)]
    if command == "compare":
        title = f"{', '.join(names[1:])} against {names[0]}"
        return Findings(title, [*lead, where], _effects_table(reading))
    return Findings(names[0], [*lead, where], _years_table(reading, names[0]))


def _setting(reading: Reading) -> str:
    run, count = reading.store.run, reading.settings["replications"]
    arms = reading.store.arms.values()
    cities = " and ".join(dict.fromkeys(arm["city"]["name"] for arm in arms))
    recipes = " and ".join(dict.fromkeys(arm["parameters"]["calibration"] for arm in arms))
    futures = f"Means of {count:,} simulated futures" if count > 1 else "One simulated future"
    return (
        f"{futures} of {cities} with seed {run['seed']}, under the {recipes} calibration. "
        f"{run['city']['reconstruction']}"
    ).strip()


def _answer(reading: Reading, name: str) -> list[str]:
    def moved(subject: str, metric: str, up: str = "higher", down: str = "lower") -> str:
        effect, unit = reading.effect(name, metric), reading.metrics[metric].unit
        if not effect.is_clear:
            return subject + (" unchanged" if abs(effect.mean) < 1e-7 else " not clearly changed")
        direction = up if effect.mean > 0 else down
        return f"{subject} {numbers.size(effect.mean, unit)} {direction}{_interval(effect, unit)}"

    year, policies = reading.last_year, " ".join(reading.store.arms[name]["policies"])
    share = numbers.level(reading.level(name, "share_charter"), "share")
    charters = numbers.level(reading.level(name, "charters_open"), "count").removesuffix(".0")
    state = f"{policies} In {year}, {charters} charters enrol {share} of students.".strip()
    if name not in reading.bases and year == reading.first_year:
        return [state]
    line = (
        f"{state} Compared with {reading.against(name)}, "
        f"{moved('that share is', 'share_charter')}. "
        f"{moved('Families are', 'welfare_per_student', 'better off', 'worse off')} and "
        f"{moved('the cost of schooling is', 'cost_per_student')}, per child and year. "
        f"{_verdict(reading, name)}"
    ).strip()
    return [f"{name}: {line}" if len(reading.subjects) > 1 else line]


def _interval(effect: Estimate, unit: str) -> str:
    margin = numbers.size(effect.margin, unit).removesuffix(" points")
    is_shown = not math.isnan(effect.margin) and margin.strip("$0.")
    return f" (give or take {margin})" if is_shown else ""


def _verdict(reading: Reading, name: str) -> str:
    nets = [reading.effect(name, metric) for metric in ("net_benefit", "net_benefit_high")]
    signs = {math.copysign(1, net.mean) if net.is_clear else 0 for net in nets}
    if name not in reading.bases or all(abs(net.mean) < 1e-7 for net in nets):
        return ""
    if len(signs) > 1:
        return "Whether that is a net gain depends on which of the two cost assumptions holds."
    if signs == {0}:
        return "These replications cannot tell whether that is a net gain."
    return f"That is a net {'gain' if signs == {1} else 'loss'} under both cost assumptions."


def _range(reading: Reading) -> str:
    names = list(reading.store.arms)
    if _is_paired_sweep(reading):
        effects = [reading.effect(name, "welfare_per_student").mean for name in reading.subjects]
        low, high = (numbers.change(end(effects), "dollars") for end in (min, max))
        return f"In {reading.last_year} the effect on welfare per child runs from {low} to {high}."
    shares = [reading.level(name, "share_charter") for name in names]
    low, high = (numbers.level(end(shares), "share") for end in (min, max))
    return f"In {reading.last_year} the charter share runs from {low} to {high}."


def _is_paired_sweep(reading: Reading) -> bool:
    return bool(reading.store.run["against"])


def _headline(reading: Reading) -> tuple[str, ...]:
    return spec_of(reading.settings["model"]).headline


def _years_table(reading: Reading, name: str) -> pd.DataFrame:
    years = range(reading.first_year, reading.last_year + 1)
    table = pd.DataFrame({"Year": map(str, years)})
    for metric in _headline(reading):
        label, unit, _ = reading.metrics[metric]
        means = reading.rows("summary", scenario=name, metric=metric)["mean"]
        table[label] = [numbers.level(mean, unit) for mean in means]
    return table


def _effects_table(reading: Reading) -> pd.DataFrame:
    rows = []
    for name, base in reading.bases.items():
        for metric in _headline(reading):
            label, unit, _ = reading.metrics[metric]
            effect = reading.effect(name, metric)
            levels = (numbers.level(reading.level(arm, metric), unit) for arm in (base, name))
            se = numbers.size(effect.se, unit).removesuffix(" points")
            rows.append((name, label, *levels, numbers.change(effect.mean, unit), se))
    columns = ["Scenario", f"In {reading.last_year}", "Base", "Policy", "Difference", "Std. error"]
    return pd.DataFrame(rows, columns=columns).iloc[:, int(len(reading.bases) == 1) :]


def _sweep_table(reading: Reading) -> pd.DataFrame:
    paired, rows = _is_paired_sweep(reading), []
    for name in reading.subjects if paired else reading.store.arms:
        row = {key: str(value) for key, value in reading.store.run["grid"][name].items()}
        for metric in ("share_charter", "charters_open", "welfare_per_student", "cost_per_student"):
            label, unit, _ = reading.metrics[metric]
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
        f"Under the {calibration} calibration, {rows['holds'].sum()} of {len(rows)} tested "
        f"figures hold, and {predicted['holds'].sum()} of the {len(predicted)} predictions."
        for calibration, rows in tested.groupby("calibration", sort=False)
        for predicted in [rows[rows["role"] == "predicted"]]
    ]
    lead.append(
        f"Means of {store.run['replications']:,} draws on dc2007, which is a reconstruction: "
        "the paper's own data were never published."
    )
    return Findings(f"Replication: {store.run['study']}", lead, side_by_side(tested))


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
        mark = " (miss)" if row["holds"] is False else ""
        entry = found.setdefault((row["scenario"], row["quantity"]), shown)
        entry[row["calibration"].capitalize()] = numbers.figure(row["ours"]) + mark
    return pd.DataFrame(list(found.values()))
