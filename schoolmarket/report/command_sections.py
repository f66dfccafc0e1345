"""The sections and figures of every command that does more than play scenarios."""

from collections.abc import Iterator

from schoolmarket.report.command_findings import as_text, side_by_side
from schoolmarket.report.parts import Section
from schoolmarket.report.stories import backtest, closures, forecast, rezoning
from schoolmarket.report.stories.closures_money import trade_off
from schoolmarket.report.stories.closures_reading import Briefing
from schoolmarket.report.stories.estimates import figure_named, figures_of
from schoolmarket.report.stories.forecast_outlook import outlook_of
from schoolmarket.report.style import Chart
from schoolmarket.scenarios.figure_inputs import lacking, supported
from schoolmarket.scenarios.store import Store


def plot(store: Store, what: str, difference: bool) -> Chart | None:
    """Return a figure by name, or None if it may be one of a forecast's metrics."""
    if store.run["command"] == "closures":
        return trade_off(store)
    if store.run["command"] == "rezone":
        return rezoning.figure(store, what)
    if store.run["command"] != "forecast":
        return figure_named(store, what)
    return None if difference else forecast.figure(outlook_of(store), what)


def figure_names(store: Store) -> list[str]:
    """Return the figures that a forecast has beside those of a run."""
    return forecast.figure_names(outlook_of(store)) if store.run["command"] == "forecast" else []


def sections(store: Store) -> Iterator[Section]:
    if store.run["command"] == "forecast":
        yield from forecast.sections(outlook_of(store))
        return
    if closures.is_briefing(store):
        yield from closures.sections(Briefing(store))
        return
    if store.run["command"] == "rezone":
        yield from rezoning.sections(store)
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
                yield Section(
                    heading, [as_text(supported(store.table(name), lacking([store.run])))]
                )
        return
    for name, rows in store.table("replication").groupby("table", sort=False):
        yield Section(_heading(str(name)), [side_by_side(rows)])


def _heading(table: str) -> str:
    if table.startswith(("Sec", "Fig")):
        return table
    return f"Appendix Table {table[1:].lstrip('.')}" if table.startswith("A") else f"Table {table}"
