"""A briefing's dollars: what a plan saves, what it costs families, and what both assume."""

from collections.abc import Iterator

import pandas as pd

from schoolmarket.report import numbers
from schoolmarket.report.parts import Part
from schoolmarket.report.stories.city_plots import group_name
from schoolmarket.report.stories.closures_reading import Briefing, Row, about_children, dollars
from schoolmarket.report.style import BLUE, GREY, PHONE_WIDTH, RED, Chart, dress, plain
from schoolmarket.scenarios.closures import costs
from schoolmarket.scenarios.closures.plans import EMPTIEST, plan_name
from schoolmarket.scenarios.figure_inputs import lacking
from schoolmarket.scenarios.store import Store


def saving_sentences(briefing: Briefing, plan: Row) -> str:
    """Say what a plan saves, and what leaves with the children."""
    leaving = f"about {about_children(plan['leave_district'])}"
    loses = plan["leave_district"] >= 0.5
    if not briefing.knows_revenue:
        text = f"By families' choice, the district would enrol {leaving} fewer." if loses else ""
        if briefing.knows_savings:
            text += (
                f" The closures save {dollars(plan['saving'])} a year. That is before any revenue "
                "that leaves with children and any new building, which the files do not price."
            )
        return text.strip()
    text = f"The closures save {dollars(plan['saving'])} a year."
    if plan["without_seat"]:
        text += (
            f" With no new seats, {dollars(plan['revenue_lost'])} of revenue would go with the "
            "children whom the district could not seat or keep."
        )
    elif loses:
        text += (
            f" The district would enrol {leaving} fewer, who take "
            f"{dollars(plan['revenue_lost'])} of revenue with them."
        )
    elif plan["leave_district"] <= -0.5:
        text += (
            f" The model has the district gain {about_children(-plan['leave_district'])}, as "
            "families prefer the schools that they are now offered. That is doubtful, so their "
            "revenue is not counted."
        )
    if plan["new_school_cost"]:
        text += f" New schools cost {dollars(plan['new_school_cost'])} a year to build and run."
    if plan["net_saving"] < 0:
        return f"{text} On balance the district loses {dollars(-plan['net_saving'])} a year."
    return f"{text} The net saving is {dollars(plan['net_saving'])} a year."


def savings(briefing: Briefing, plan: Row) -> Iterator[Part]:
    years = briefing.rows("years", plan)
    columns = {"saving": "Saved by closing"}
    if briefing.knows_revenue:
        columns["revenue_lost"] = "Revenue lost"
        if plan["new_school_cost"]:
            columns["new_school_cost"] = "New schools"
        columns["net_saving"] = "Net saving"
    yield saving_sentences(briefing, plan)
    table = {heading: years[column].map(dollars) for column, heading in columns.items()}
    yield pd.DataFrame({"Fall": years["year"].astype(str)} | table)
    yield list(_what_savings_assume(briefing, plan))


def _what_savings_assume(briefing: Briefing, plan: Row) -> Iterator[str]:
    facts = briefing.facts
    prices = briefing.store.run["place"]["price_level"]
    if briefing.store.run["inputs"]["savings"]["source"] == "read":
        yield "Each school saves the fixed cost that the district's files give for it."
    else:
        yield (
            f"Where the files give no fixed cost, a school is assumed to save "
            f"{dollars(costs.OFFICE * prices)} for its office, and {facts['fixed_share']:.0%} of "
            "what the district spends on a student for each seat. Teachers follow the children."
        )
    if briefing.knows_revenue:
        yield (
            f"Each child who goes elsewhere takes {dollars(facts['revenue_per_child'])} a year, "
            "and no cost falls with it. If the district cut its teaching in step, it would recover "
            f"up to {1 - facts['fixed_share']:.0%} of that."
        )
    if briefing.knows_revenue and plan["new_school_cost"]:
        yield (
            f"A new building is paid for over {costs.BUILDING_YEARS} years at "
            f"{costs.INTEREST:.0%}. Unless the plan gives its price, that is "
            f"{dollars(costs.BUILDING_PER_SEAT * prices)} a seat."
        )
    yield "Buses, moving, upkeep of empty buildings, repairs avoided and sales are not counted."


def harm(briefing: Briefing, plan: Row) -> Iterator[Part]:
    facts = briefing.facts
    each = plan["harm"] / max(plan["displaced"], 1.0)
    yield (
        f"The model puts the harm to families at {dollars(plan['harm'])} a year, or "
        f"{dollars(each)} for each displaced child. Under other assumptions it runs from "
        f"{dollars(plan['harm_low'])} to {dollars(plan['harm_high'])}. Use it to compare plans. "
        "It is not a bill, and it is too uncertain to set against the district's budget."
    )
    yield [
        "It is what families would have to be paid to be as content as before. The rate between "
        "contentment and dollars is borrowed from how private tuition deters families in another "
        "city, and a different rate would scale every plan's harm alike.",
        "Families who chose a school are taken to have their own reasons for it. At that rate, "
        f"losing it costs about {dollars(facts['dollars_for_attachment'])} a child each year even "
        "if another as good stands next door, and more where few others are within reach.",
        f"Each mile farther from home costs about {dollars(facts['dollars_per_mile'])} a year. "
        "That follows from how strongly families keep to near schools, and is not the price of "
        "the ride.",
        "It says nothing of what children learn, or of a neighbourhood's loss.",
    ]
    if len(groups := by_group(briefing, plan)) > 1:
        yield "This is who bears it. The figure per child is over all children of the group."
        per_child = groups["harm"] / groups["share_of_children"]
        yield pd.DataFrame(
            {
                "Families": groups.index,
                "Harm per child": [numbers.level(value, "dollars") for value in per_child],
                "Share of the harm": [numbers.level(s, "share") for s in groups["share_of_harm"]],
                "Share of children": [
                    numbers.level(s, "share") for s in groups["share_of_children"]
                ],
            }
        )


def by_group(briefing: Briefing, plan: Row) -> pd.DataFrame:
    """Return burden.csv by race and poverty, or by whichever of the two the data hold."""
    unknown = {column: "all" for column in ("race", "poverty") if column in briefing.lacks}
    rows = briefing.rows("burden", plan).assign(**unknown)
    rows = rows.assign(harm=rows["harm_per_child"] * rows["share_of_children"])
    names = [group_name(*each) for each in rows[["race", "poverty"]].to_numpy()]
    columns = ["harm", "share_of_harm", "share_of_children", "share_of_displaced"]
    return rows.groupby(pd.Index(names), sort=False)[columns].sum()


def trade_off(store: Store) -> Chart:
    """Draw each plan's harm against its saving. The first release's results have no net saving."""
    tried = store.table("tried")
    lacks = lacking([store.run])
    across, words = "saving", "saving"
    if "net_saving" in tried and "spending" not in lacks:
        across, words = "net_saving", "net saving"
    unit, label = 1e6, f"{words}, million dollars a year"
    if "savings" in lacks:
        across, unit, label = "seats", 1, "seats given up"
    chart = Chart(PHONE_WIDTH, 4.0)
    axes = chart.subplots()
    axes.scatter(tried[across] / unit, tried["harm"] / 1e6, 12, GREY, alpha=0.4, linewidths=0)
    for place, plan in enumerate(store.table("plans").sort_values(across).to_dict("records")):
        x = plan[across] / unit
        y, low, high = (plan[key] / 1e6 for key in ("harm", "harm_low", "harm_high"))
        colour = RED if plan["plan"] == EMPTIEST else BLUE
        axes.plot([x, x], [low, high], color=colour)
        axes.plot(x, y, "o", color=colour)
        name = "Emptiest" if plan["plan"] == EMPTIEST else plain(plan_name(plan["plan"]))
        offset = (6, 8 if place % 2 else -12)
        axes.annotate(name, (x, y), offset, textcoords="offset points", color=colour, size=9)
    axes.margins(x=0.2)
    axes.ticklabel_format(useOffset=False)
    heading = f"{'Seats' if across == 'seats' else 'Savings'} against harm"
    dress(axes, heading, label, "harm, million dollars a year")
    return chart
