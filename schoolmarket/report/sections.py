"""What a report says after its lead, and the figures that can be asked for by name."""

from collections.abc import Iterator

import pandas as pd

from schoolmarket.errors import InputError, suggest
from schoolmarket.report import plots
from schoolmarket.report.findings import as_text, side_by_side
from schoolmarket.report.parts import Section
from schoolmarket.report.reading import Reading
from schoolmarket.report.stories import STORIES, backtest, closures, forecast
from schoolmarket.report.stories.estimates import figure_named, figures_of
from schoolmarket.report.stories.forecast_outlook import outlook_of
from schoolmarket.report.style import Chart
from schoolmarket.scenarios.extension_keys import in_words
from schoolmarket.scenarios.store import Store


def plot(store: Store, what: str, difference: bool) -> Chart:
    if store.run["command"] == "closures":
        return closures.trade_off(store)
    if "summary" in store.run or store.run["command"] == "replicate":
        return figure_named(store, what)
    is_forecast = store.run["command"] == "forecast"
    if is_forecast and not difference and (found := forecast.figure(outlook_of(store), what)):
        return found
    reading = Reading(store)
    views = STORIES[reading.spec.name].views
    if what in views:
        return views[what](reading, reading.subjects[0])
    known = list(store.table("summary")["metric"].unique())
    if what not in known:
        known += forecast.figure_names(outlook_of(store)) if is_forecast else []
        raise InputError(f"There is no metric or figure '{what}'.", suggest(what, [*known, *views]))
    is_paired = difference or store.run["against"]
    if is_paired and store.has("differences") and not reading.has("differences", what):
        remedy = "Give metrics= to compare or sweep, so that every scenario measures it."
        raise InputError(f"There is no difference in '{what}'.", remedy)
    draw = plots.grid if store.run["command"] == "sweep" else plots.trends
    return draw(reading, [what], difference)


def sections(store: Store) -> Iterator[Section]:
    if store.run["command"] == "forecast":
        yield from forecast.sections(outlook_of(store))
        return
    if store.run["command"] == "closures":
        yield from closures.sections(store)
        return
    if store.run["command"] == "backtest" and store.has("scores"):
        yield from backtest.sections(store.table("scores"), store.table("hindcasts"))
        if lead := store.run.get("test_of_tastes"):
            errors = as_text(store.table("errors"))
            yield Section("A test of tastes, under the static model", [*lead, errors])
        return
    if summary := store.run.get("summary"):
        yield from figures_of(store)
        for name, heading in summary["tables"].items():
            if heading:
                yield Section(heading, [as_text(store.table(name))])
        return
    if store.run["command"] == "replicate":
        for name, rows in store.table("replication").groupby("table", sort=False):
            yield Section(_heading(str(name)), [side_by_side(rows)])
        return
    reading = Reading(store)
    if store.run["command"] == "sweep":
        bars = "Bars are 95% confidence intervals for the mean."
        yield Section("Across the grid", [plots.grid(reading, reading.spec.trends, False), bars])
    else:
        if STORIES[reading.spec.name].luck:
            yield _trends(reading)
        for name in reading.subjects:
            for section in STORIES[reading.spec.name].sections(reading, name):
                suffix = f": {name}" if len(reading.subjects) > 1 else ""
                yield section._replace(heading=section.heading + suffix)
    if reading.own_metrics:
        yield _own_metrics(reading)
    yield _uncertainty(reading)
    yield _assumptions(reading)


def _heading(table: str) -> str:
    if table.startswith(("Sec", "Fig")):
        return table
    return f"Appendix Table {table[1:].lstrip('.')}" if table.startswith("A") else f"Table {table}"


def _trends(reading: Reading) -> Section:
    bands = "Lines are means. Nine simulated futures in ten lie within the bands."
    section = Section("Trends", [bands, plots.trends(reading, reading.spec.trends, False)])
    if reading.bases:
        paired = "Each future is played under every scenario, so their differences are the effect."
        section.parts.extend([paired, plots.trends(reading, reading.spec.trends, True)])
    return section


def _own_metrics(reading: Reading) -> Section:
    names = reading.own_metrics
    paired = [name for name in names if reading.has("differences", name)]
    section = Section("Your metrics", [[f"{n}: {reading.metrics[n].meaning}." for n in names]])
    if reading.store.run["command"] == "sweep":
        if shown := paired if reading.store.run["against"] else names:
            section.parts.append(plots.grid(reading, shown, False))
        return section
    section.parts.append(plots.trends(reading, names, False))
    if paired:
        section.parts.append(plots.trends(reading, paired, True))
    return section


def _uncertainty(reading: Reading) -> Section:
    story = STORIES[reading.spec.name]
    covered = "No luck enters."
    if story.luck:
        covered = f"Bands and errors cover luck: {story.luck(reading)}."
    left_out = ["Errors in the data, and in the assumptions below.", *story.left_out]
    if reading.settings["draw_estimates"]:
        covered += " They also cover the published estimates' standard errors, drawn one by one."
    else:
        left_out.insert(0, "Error in the published estimates; --draw-estimates adds it.")
    interval = "“Give or take” is a 95% confidence interval for the mean, and narrows with more "
    interval += "replications. Bands show how far single futures differ, and do not."
    return Section(
        "What the uncertainty covers",
        [f"{covered} {interval * bool(story.luck)}", "Left out:", left_out],
    )


def _assumptions(reading: Reading) -> Section:
    run, arms = reading.store.run, reading.store.arms
    changed = [
        (name, " ".join(arm["policies"]) or "None.", _settings(arm["scenario"]["parameters"]))
        for name, arm in arms.items()
    ]
    notes = [note for arm in arms.values() for note in (*arm["warnings"], *arm["defaults"])]
    fitted = _settings(run["fitted"])
    table = pd.DataFrame(changed, columns=["Scenario", "Policies", "Parameters changed"])
    additions = [in_words(reading.additions(name)) for name in arms]
    if any(additions):
        table["Added in Python"] = [words or "None" for words in additions]
    section = Section("Assumptions", [table, STORIES[reading.spec.name].basis])
    if run["fitted"]:
        section.parts.append(f"Fitted or derived for these data: {fitted}.")
    if notes:
        section.parts.extend(
            ["Warnings, and what is assumed where the files are silent:", [*dict.fromkeys(notes)]]
        )
    return section


def _settings(values: dict[str, object]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in values.items()) or "None"
