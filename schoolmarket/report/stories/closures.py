"""A board's briefing on plans to close schools."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from schoolmarket.report import numbers
from schoolmarket.report.parts import Part, Section
from schoolmarket.report.stories.city_plots import group_name
from schoolmarket.report.style import BLUE, GREY, PHONE_WIDTH, RED, Chart, dress, plain
from schoolmarket.report.words import capitalised, children, counted, joined
from schoolmarket.scenarios.closures.briefing import plan_name
from schoolmarket.scenarios.figure_inputs import lacking
from schoolmarket.scenarios.store import Store

_RECEIVERS = 8
_MOST_NAMES = 3  # of schools, in a title or in the table of plans
_ASSUMPTIONS = {
    "no response to peers": "families ignore changes in a school's mix",
    "a response to peers of 0.4": "families mind such changes more",
}


def _dollars(values: "pd.Series[float]") -> "pd.Series[str]":
    return values.map(lambda value: numbers.level(value, "dollars"))


def _percent(values: "pd.Series[float]") -> "pd.Series[str]":
    return values.map(lambda value: numbers.level(value, "share"))


def _moves(rows: pd.DataFrame) -> dict[str, "pd.Series[str]"]:
    return {
        "Leave the district": rows["leave_district"].map("{:,.0f}".format),
        "Extra miles": rows["extra_miles"].map("{:.2f}".format),
    }


def _has_savings(store: Store) -> bool:
    return "savings" not in lacking([store.run])


def _closes(plan: Mapping[Any, Any], most: int = _MOST_NAMES) -> str:
    """Name a plan's schools, or count them if they are many."""
    names = str(plan["schools"]).split("; ")
    count = plan.get("count", len(names))
    return joined(names) if count <= most else counted(count, "school")


def title(store: Store) -> str:
    best = store.table("plans").to_dict("records")[0]
    text = f"Closing {_closes(best, 2)} would displace {children(best['displaced'])}"
    if _has_savings(store):
        text += f" and save {numbers.rounded_dollars(best['saving'])} a year"
    return text


def lead(store: Store) -> list[str]:
    """Return the answer, and then the warnings and the small print that the briefing wrote."""
    best, *others = store.table("plans").to_dict("records")
    who = f"{plan_name(best['plan'])}, the best found," if others else plan_name(best["plan"])
    text = (
        f"{who} closes {_closes(best)} and displaces {children(best['displaced'])}. "
        f"The model puts the harm to families at {numbers.rounded_dollars(best['harm'])} a year"
    )
    usual = next((plan for plan in others if plan["plan"] == "emptiest"), None)
    if _has_savings(store):
        text += f", against a saving of {numbers.rounded_dollars(best['saving'])}"
        if best["saving"] > 0:
            text += f": ${best['harm_per_dollar']:,.2f} for each dollar saved"
    text += "."
    if usual and usual["schools"] == best["schools"]:
        text += " It is the same as closing the emptiest."
    elif usual and _has_savings(store):
        text += f" Closing the emptiest would cost families ${usual['harm_per_dollar']:,.2f}."
    elif usual:
        text += (
            f" It gives up {counted(best['seats'], 'seat')}. Closing the emptiest would give up "
            f"{usual['seats']:,.0f}, at a harm of {numbers.rounded_dollars(usual['harm'])}."
        )
    return [text, *store.run["summary"]["lead"][1:]]


def plans_table(store: Store) -> pd.DataFrame:
    plans = store.table("plans")
    columns: dict[str, Any] = {"Plan": plans["plan"].map(plan_name)}
    if _has_savings(store):
        columns["Saving"] = _dollars(plans["saving"])
    else:
        columns["Seats"] = plans["seats"].map(numbers.whole)
    columns["Harm"] = _dollars(plans["harm"])
    if _has_savings(store):
        each = plans["harm_per_dollar"].map("${:,.2f}".format)
        columns["Harm per dollar"] = each.where(plans["saving"] > 0, "n/a")
    closes = [_closes(plan, 5) for plan in plans.to_dict("records")]
    return pd.DataFrame(columns | _moves(plans) | {"Closes": closes})


def trade_off(store: Store) -> Chart:
    tried = store.table("tried")
    chart = Chart(PHONE_WIDTH, 4.0)
    axes = chart.subplots()
    across, unit, label = "saving", 1e6, "saving, million dollars a year"
    if not _has_savings(store):
        across, unit, label = "seats", 1, "seats given up"
    axes.scatter(tried[across] / unit, tried["harm"] / 1e6, 8, GREY, alpha=0.25, linewidths=0)
    for place, plan in enumerate(store.table("plans").sort_values(across).to_dict("records")):
        x = plan[across] / unit
        y, low, high = (plan[key] / 1e6 for key in ("harm", "harm_low", "harm_high"))
        colour = RED if plan["plan"] == "emptiest" else BLUE
        axes.plot([x, x], [low, high], color=colour)
        axes.plot(x, y, "o", color=colour)
        name = "Emptiest" if plan["plan"] == "emptiest" else plain(plan_name(plan["plan"]))
        offset = (6, 8 if place % 2 else -12)
        axes.annotate(name, (x, y), offset, textcoords="offset points", color=colour, size=9)
    axes.margins(x=0.15)
    axes.ticklabel_format(useOffset=False)
    heading = f"{'Savings' if _has_savings(store) else 'Seats'} against harm"
    dress(axes, heading, label, "harm, million dollars a year")
    return chart


def sections(store: Store) -> Iterator[Section]:
    plans = store.table("plans").to_dict("records")
    if len(plans) > 1:
        key = (
            "Grey dots are other sets of schools that were tried. Each upright line runs from a "
            "plan's least harm to its greatest, over the assumptions listed below."
        )
        yield Section("The trade-off", [key, trade_off(store)])
    for plan in plans:
        yield Section(plan_name(plan["plan"]), list(_of_plan(store, plan)))
    years = (
        "These figures are for the long run. Each plan comes with a scenario file, from which an "
        "analyst can work out the displaced children's own moves, and the harm year by year."
    )
    yield Section("The years in between", [years])


def _of_plan(store: Store, plan: Mapping[Any, Any]) -> Iterator[Part]:
    receivers, burden, ranges = (
        table[table["plan"] == plan["plan"]]
        for table in map(store.table, ("receivers", "burden", "ranges"))
    )
    yield (
        f"It closes {joined(str(plan['schools']).split('; '))}, which would have "
        f"{counted(plan['displaced'], 'student')}."
    )
    if len(receivers):
        yield "These schools gain the most, once every family has chosen again."
        yield _receivers(receivers.head(_RECEIVERS))
    if len(bearers := _bearers(burden, lacking([store.run]))) > 1:
        yield "This is who bears the harm. The figure per child is over all children of the group."
        yield bearers
    low, high = (numbers.rounded_dollars(plan[end]) for end in ("harm_low", "harm_high"))
    yield f"Under other assumptions, the harm runs from {low} to {high} a year."
    cases = ranges["assumption"].replace(_ASSUMPTIONS).map(capitalised)
    yield pd.DataFrame({"Assumption": cases, "Harm": _dollars(ranges["harm"])} | _moves(ranges))


def _receivers(top: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "Goes to": top["name"],
        "Sector": top["sector"].str.replace("_", " "),
        "Students": top["students_gained"].map("{:+,.0f}".format),
    }
    if top["utilization"].notna().any():
        columns["Seats filled before"] = _percent(top["utilization_before"])
        columns["After"] = _percent(top["utilization"])
    return pd.DataFrame(columns)


def _bearers(burden: pd.DataFrame, lacks: set[str]) -> pd.DataFrame:
    """Return the harm by race and poverty, or by whichever of the two the data hold."""
    rows = burden.assign(**{column: "all" for column in ("race", "poverty") if column in lacks})
    rows = rows.assign(harm=rows["harm_per_child"] * rows["share_of_children"])
    groups = rows.groupby(["race", "poverty"], sort=False, as_index=False)
    sums = groups[["harm", "share_of_harm", "share_of_children"]].sum()
    return pd.DataFrame(
        {
            "Families": [group_name(*each) for each in sums[["race", "poverty"]].to_numpy()],
            "Harm per child": _dollars(sums["harm"] / sums["share_of_children"]),
            "Share of the harm": _percent(sums["share_of_harm"]),
            "Share of children": _percent(sums["share_of_children"]),
        }
    )
