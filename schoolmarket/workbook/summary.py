"""The first sheet: the answer in words, above its main figures."""

from dataclasses import replace

import pandas as pd

from schoolmarket.report.findings import findings
from schoolmarket.report.reading import Reading
from schoolmarket.scenarios.store import Store
from schoolmarket.workbook import formats
from schoolmarket.workbook.enrolment import city_totals, whole_range
from schoolmarket.workbook.sheet import Sheet
from schoolmarket.workbook.tables import table_sheet

_ABOUT = "The answer in words, and the main figures."
_OF_VOUCHERS = ("voucher_holders", "voucher_cost", "voucher_windfall_share")
_MOST_ROWS = 200  # of a table that has a sheet of its own too


def summary_sheet(store: Store) -> Sheet:
    if not store.has("codebook"):  # a check of a city, saved by the first release
        rows = pd.DataFrame({"City": [store.run["city"]]})
        return Sheet("Summary", _ABOUT, rows, title="A check of a city")
    found = findings(store)
    title = found.title
    lead = found.paragraphs
    if "scenario" in store.run and store.has("history"):
        return replace(_forecast(store), title=title, paragraphs=lead)
    if "scenario" in store.run and store.has("summary"):
        return replace(_headline(Reading(store)), title=title, paragraphs=lead)
    name = next(iter(store.run["summary"]["tables"])) if "summary" in store.run else "replication"
    main = table_sheet(store, name)
    if len(main.rows) > _MOST_ROWS:
        lead = [*lead, f"These are the first {_MOST_ROWS} rows of the sheet {main.name}."]
    rows = main.rows.head(_MOST_ROWS)
    return Sheet("Summary", _ABOUT, rows, main.formats, title=title, paragraphs=lead)


def _forecast(store: Store) -> Sheet:
    """Return the city's total in each year, with its range."""
    totals = city_totals(store, store.run["scenario"]["name"]).reset_index(drop=True)
    students = (totals["students"] + 0.5) // 1
    rows = pd.DataFrame({"Fall": totals["year"], "Students": students})
    rows["Yearly change"] = students.diff()
    if store.run["scenario"]["replications"] > 1:
        rows = rows.join(whole_range(totals.iloc[1:], students).rename(columns=str.capitalize))
    styles = dict.fromkeys(rows.columns, formats.WHOLE)
    styles |= {"Fall": "0", "Yearly change": formats.WHOLE_CHANGE}
    return Sheet("Summary", _ABOUT, rows, styles)


def _headline(reading: Reading) -> Sheet:
    """Return the headline metrics by year: each difference from a base, then each scenario's."""
    wanted = [*filter(reading.shows, reading.spec.headline), *reading.own_metrics]
    if reading.spec.name == "city":
        wanted.insert(0, "students")
        if reading.rows("summary", metric="voucher_cost")["mean"].any():
            wanted += filter(reading.shows, _OF_VOUCHERS)
    blocks = [("differences", name, f"{name} less {base}") for name, base in reading.bases.items()]
    blocks += [("summary", name, name) for name in reading.store.arms]
    prefix = "Year " if reading.first_year == 0 else ""
    years = {year: f"{prefix}{year}" for year in range(reading.first_year, reading.last_year + 1)}
    rows = []
    styles = []
    for table, name, caption in blocks:
        for metric in dict.fromkeys(wanted):
            found = reading.series(table, metric)
            means = found[found["scenario"] == name].set_index("year")["mean"].rename(years)
            if means.empty:
                continue
            label = reading.label(metric)
            unit = reading.metrics[metric].unit
            style = formats.level(unit) if table == "summary" else formats.change(unit)
            if table == "summary" and reading.has_no_level(metric):
                label += f" since {reading.first_year}"
                style = formats.change(unit)
            if table == "summary" and metric == "students":
                means = (means + 0.5) // 1  # as on the sheets of schools and grades
                style = formats.WHOLE
            rows.append({"Scenario": caption, "Measure": label, **means})
            styles.append(style)
    shown = pd.DataFrame(rows)
    if len(blocks) == 1:
        shown = shown.drop(columns="Scenario")
    return Sheet("Summary", _ABOUT, shown, dict.fromkeys(years.values(), styles))
