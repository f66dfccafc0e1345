"""The findings of every command that does more than play scenarios."""

import pandas as pd

from schoolmarket.report import cautions, method_basis, numbers, shortage
from schoolmarket.report.basis import basis_of
from schoolmarket.report.findings import Findings
from schoolmarket.report.stories import backtest, closures, forecast, rezoning
from schoolmarket.report.stories.closures_reading import Briefing
from schoolmarket.report.stories.forecast_outlook import outlook_of
from schoolmarket.scenarios.figure_inputs import lacking, supported
from schoolmarket.scenarios.replications.catalogue import REPLICATIONS
from schoolmarket.scenarios.store import Store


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
    return _replication(store)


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


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Any table, with its numbers rounded for reading."""
    shown = table.copy()
    for column in shown.select_dtypes("float"):
        shown[column] = shown[column].map(numbers.figure)
    return shown.fillna("").rename(
        columns=lambda name: "Std. error" if name == "se" else name.replace("_", " ").capitalize()
    )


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
