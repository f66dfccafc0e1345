"""A board's briefing on plans to close schools."""

from collections.abc import Iterator

import pandas as pd

from schoolmarket.report import numbers
from schoolmarket.report.parts import Section
from schoolmarket.report.stories.city_plots import POVERTY, RACES
from schoolmarket.report.style import BLUE, GREY, RED, Chart, dress, plain
from schoolmarket.scenarios.store import Store

_RECEIVERS = 8


def _dollars(values: "pd.Series[float]") -> "pd.Series[str]":
    return values.map(lambda value: numbers.level(value, "dollars"))


def _percent(values: "pd.Series[float]") -> "pd.Series[str]":
    return values.map(lambda value: numbers.level(value, "share"))


def _moves(rows: pd.DataFrame) -> dict[str, "pd.Series[str]"]:
    return {
        "Leave the district": rows["leave_district"].map("{:,.0f}".format),
        "Extra miles": rows["extra_miles"].map("{:.2f}".format),
    }


def plans_table(store: Store) -> pd.DataFrame:
    plans = store.table("plans")
    columns = {
        "Plan": plans["plan"],
        "Saving": _dollars(plans["saving"]),
        "Harm": _dollars(plans["harm"]),
    }
    each = {"Harm per dollar": plans["harm_per_dollar"].map("${:.2f}".format)}
    return pd.DataFrame(columns | each | _moves(plans) | {"Closes": plans["schools"]})


def trade_off(store: Store) -> Chart:
    tried, plans, chart = store.table("tried"), store.table("plans"), Chart(7.5, 4.4)
    axes = chart.subplots()
    axes.scatter(tried["saving"] / 1e6, tried["harm"] / 1e6, 8, GREY, alpha=0.25, linewidths=0)
    for place, plan in enumerate(plans.sort_values("saving").to_dict("records")):
        x, y, low, high = (plan[key] / 1e6 for key in ("saving", "harm", "harm_low", "harm_high"))
        colour = RED if plan["plan"] == "emptiest" else BLUE
        axes.plot([x, x], [low, high], color=colour)
        axes.plot(x, y, "o", color=colour)
        axes.annotate(
            plain(plan["plan"]),
            (x, y),
            (6, 12 if place % 2 else -14),
            textcoords="offset points",
            color=colour,
        )
    dress(
        axes,
        "Savings against harm",
        "saving, million dollars a year",
        "harm, million dollars a year",
    )
    return chart


def sections(store: Store) -> Iterator[Section]:
    key = "Grey dots are other sets that were tried. Bars are the range over assumptions."
    years = (
        "These figures are for the long run. To see the displaced children's own moves and the "
        "harm year by year, compare a plan's scenario file with the baseline."
    )
    yield Section("The trade-off", [key, trade_off(store), years])
    for plan in store.table("plans").to_dict("records"):
        receivers, burden, ranges = (
            table[table["plan"] == plan["plan"]]
            for table in map(store.table, ("receivers", "burden", "ranges"))
        )
        top, low, high = receivers.head(_RECEIVERS), plan["harm_low"], plan["harm_high"]
        goes = {
            "Goes to": top["name"],
            "Sector": top["sector"],
            "Students": top["students_gained"].map("{:+,.0f}".format),
        }
        fills = {
            "Utilization before": _percent(top["utilization_before"]),
            "After": _percent(top["utilization"]),
        }
        bears = {
            "Families": burden["race"].map(RACES) + ", " + burden["poverty"].map(POVERTY),
            "Harm per child": _dollars(burden["harm_per_child"]),
            "Share of the harm": _percent(burden["share_of_harm"]),
            "Share of children": _percent(burden["share_of_children"]),
        }
        lead = (
            f"It closes {plan['schools']}, which would have {plan['displaced']:,.0f} students. "
            "The tables show where such children go once all have chosen again. That long run "
            "has no luck in it; over the assumptions below, its harm runs from "
            f"${low:,.0f} to ${high:,.0f}."
        )
        cases = {"Assumption": ranges["assumption"], "Harm": _dollars(ranges["harm"])} | _moves(
            ranges
        )
        yield Section(
            plan["plan"].capitalize(), [lead, *map(pd.DataFrame, (goes | fills, bears, cases))]
        )
