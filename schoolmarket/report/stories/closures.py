"""A board's briefing on plans to close schools: seats first, then children, and then dollars."""

import math
from collections.abc import Iterator

import pandas as pd

from schoolmarket.report import cautions, shortage
from schoolmarket.report.parts import Part, Section
from schoolmarket.report.stories import closures_method as method
from schoolmarket.report.stories import closures_money as money
from schoolmarket.report.stories.closures_maps import plan_map
from schoolmarket.report.stories.closures_reading import (
    Briefing,
    Row,
    about,
    about_children,
    dollars,
    percent,
    signed,
    trip_change,
)
from schoolmarket.report.stories.closures_schools import new_page, pages
from schoolmarket.report.words import counted, named
from schoolmarket.scenarios.closures.appraisal import NOTICEABLE
from schoolmarket.scenarios.closures.briefing import KEY
from schoolmarket.scenarios.closures.plans import ALTERNATIVE, EMPTIEST, GIVEN, plan_name
from schoolmarket.scenarios.closures.travel import MUCH_LONGER
from schoolmarket.scenarios.store import Store

_MOST_NAMES = 5  # of schools, in a sentence or a cell


def is_briefing(store: Store) -> bool:
    """Return whether it has a briefing's tables. Those of the first release are shown plainly."""
    return KEY in store.run


def title(briefing: Briefing) -> str:
    plan = briefing.plans[0]
    closing = briefing.closes(plan, 2)
    if plan["without_seat"]:
        seatless = about_children(plan["without_seat"])
        return f"Too few seats: closing {closing} would leave {seatless} with none"
    text = f"Closing {closing} would displace {about_children(plan['displaced'])}"
    if briefing.knows_revenue and plan["net_saving"] <= 0:
        return f"{text} and save nothing on balance"
    if briefing.knows_revenue:
        return f"{text} and save a net {dollars(plan['net_saving'])} a year"
    return text


def doubts(briefing: Briefing) -> list[str]:
    plan = briefing.plans[0]
    return list(cautions.of_closures(briefing.store.run, plan))


def lead(briefing: Briefing) -> list[str]:
    """Return the answer, then the money and the other plans, and last the small print."""
    plan = briefing.plans[0]
    who = plan_name(plan["plan"]) + ("" if plan["plan"] == GIVEN else ", the best found,")
    paragraphs = [
        _effects(briefing, plan, who),
        money.saving_sentences(briefing, plan),
        _comparison(briefing),
        method.small_print(briefing),
    ]
    return [text for text in paragraphs if text]


def _effects(briefing: Briefing, plan: Row, who: str) -> str:
    """A lack of seats comes before all else."""
    sentences = []
    if short := briefing.facts["shortages"].get(plan["plan"]):
        sentences.append(shortage.sentences(short, who))
        who = "The plan"
    closes = briefing.closes(plan, _MOST_NAMES)
    sentences.append(f"{who} closes {closes} and displaces {about_children(plan['displaced'])}.")
    if not math.isnan(plan["extra_minutes"]):
        if briefing.facts["has_cohorts"]:
            sentences.append(f"Of those, {about(plan['moved'])} are there now and must move.")
        whose = "The trip of those with a seat" if short else "Their trip"
        sentences.append(f"{whose} would be {trip_change(plan)} each way, on average.")
        if plan["much_longer"] >= 0.5 and not short:
            count = about(plan["much_longer"])
            sentences.append(f"For {count} of them it would grow by {MUCH_LONGER} minutes or more.")
    if plan["relocated"] >= 0.5:
        sentences.append(f"Another {about(plan['relocated'])} move building with their school.")
    return " ".join(filter(None, [*sentences, _crowding(briefing, plan)]))


def _crowding(briefing: Briefing, plan: Row) -> str:
    if not briefing.knows_seats or briefing.facts["seats_bind"]:
        return ""
    schools = briefing.rows("receivers", plan)
    crowded = schools["name"][schools["pushed_over"]]
    if not len(crowded):
        return "It puts no school over capacity."
    if plan["without_seat"]:
        return f"Crowding them in would put {named(crowded, most=2)} over capacity."
    is_over_already = (schools["pushed_over"] & (schools["utilization_before"] > 1)).any()
    further = ", or further over" if is_over_already else ""
    return f"It puts {named(crowded, most=2)} over capacity{further}."


def _comparison(briefing: Briefing) -> str:
    plan = briefing.plans[0]
    others = {each["plan"]: each for each in briefing.plans[1:]}
    other = others.get(ALTERNATIVE) or others.get(EMPTIEST)
    if other is None:
        if briefing.question["alternative"]:
            return "The search found no plan with enough seats that matches this one's money."
        return ""
    if other["plan"] == EMPTIEST and other["schools"] == plan["schools"]:
        return "It is the same as closing the emptiest."
    if other["schools"] == plan["schools"]:
        return "The search found no better schools to close for the same money."
    if other["without_seat"]:
        seatless = about_children(other["without_seat"])
        return f"Closing the emptiest would leave {seatless} with no seat."
    text = "Closing the emptiest"
    if other["plan"] == ALTERNATIVE:
        text = (
            f"The best alternative found for the same money, closing {briefing.closes(other, 2)},"
        )
    text += f" would displace {about_children(other['displaced'])}"
    if briefing.knows_seats:
        text += f", put {counted(other['schools_over_capacity'], 'school')} over capacity"
    if briefing.knows_revenue:
        net = other["net_saving"]
        text += f" and {'save a net' if net > 0 else 'lose'} {dollars(abs(net))} a year."
    else:
        text += f" and give up {about(other['seats'])} seats, against {about(plan['seats'])}."
    if plan["harm"] > 0 and round(change := other["harm"] / plan["harm"] - 1, 2):
        text += f" Its harm to families is {abs(change):.0%} {'more' if change > 0 else 'less'}."
    return text


def plans_table(briefing: Briefing) -> pd.DataFrame:
    plans = briefing.store.table("plans")
    columns = {
        "Plan": plans["plan"].map(plan_name),
        "Closes": [briefing.closes(plan, _MOST_NAMES) for plan in briefing.plans],
        "Children displaced": plans["displaced"].map(about),
        **method.figures(briefing, plans),
    }
    if briefing.knows_savings and not briefing.knows_revenue:
        columns["Saving"] = plans["saving"].map(dollars)
    elif not briefing.knows_savings:
        columns["Seats given up"] = plans["seats"].map(about)
    return pd.DataFrame(columns)


def sections(briefing: Briefing) -> Iterator[Section]:
    plan, *others = briefing.plans
    yield Section("The schools that close", list(_schools(briefing, plan)))
    if parts := list(_over_capacity(briefing, plan)):
        yield Section("Schools put over capacity", parts)
    yield Section("Year by year", list(_years(briefing, plan)))
    if len(groups := _groups(briefing)) > 1:
        note = "Each group's share of the city's children, and of those whom a plan displaces."
        yield Section("Whose children are displaced", [note, groups])
    if briefing.knows_savings:
        yield Section("What it saves", list(money.savings(briefing, plan)))
    yield Section("The harm in dollars", list(money.harm(briefing, plan)))
    yield Section("Under other assumptions", list(method.ranges(briefing, plan)))
    yield Section("How this was worked out", [list(method.method(briefing))])
    if plan["plan"] != GIVEN:
        key = (
            "Grey dots are the other plans that were played in full. Each upright line runs from "
            "a plan's least harm to its greatest, under the other assumptions."
        )
        yield Section("The trade-off", [key, money.trade_off(briefing.store)])
    shown = [plan]
    for other in others:
        if not any(_is_same(other, each) for each in shown):
            shown.append(other)
            yield Section(plan_name(other["plan"]), list(_other_plan(briefing, other)))
    yield from pages(briefing, plan)


def _is_same(plan: Row, other: Row) -> bool:
    return bool((plan["schools"], plan["harm"]) == (other["schools"], other["harm"]))


def _schools(briefing: Briefing, plan: Row) -> Iterator[Part]:
    yield new_page("Each has a page of its own at the end, under its number on the map.")
    yield from _map_and_list(briefing, plan)


def _other_plan(briefing: Briefing, plan: Row) -> Iterator[Part]:
    first = briefing.plans[0]
    against = "the plan proposed" if first["plan"] == GIVEN else plan_name(first["plan"])
    harms = f"{dollars(plan['harm'])} a year, against {dollars(first['harm'])}"
    yield new_page(f"Its harm to families is {harms} for {against}.")
    sentences = [_effects(briefing, plan, "It"), money.saving_sentences(briefing, plan)]
    if plan["count"] > _MOST_NAMES:
        own, theirs = (set(briefing.rows("closed", each)["school_id"]) for each in (plan, first))
        sentences.append(f"The two plans have {counted(len(own & theirs), 'school')} in common.")
    yield " ".join(filter(None, sentences))
    yield from _map_and_list(briefing, plan)


def _map_and_list(briefing: Briefing, plan: Row) -> Iterator[Part]:
    yield plan_map(briefing, plan)
    schools = pd.DataFrame(briefing.closed(plan))
    columns = {"Map": schools["number"], "School": schools["name"], "Grades": schools["span"]}
    if schools["year"].nunique() > 1:
        columns["Fall"] = schools["year"]
    columns["Children"] = schools["displaced"].map(about)
    if schools["capacity"].notna().any():
        columns["Seats filled"] = (schools["displaced"] / schools["capacity"]).map(percent)
    columns["Extra minutes"] = schools["extra_minutes"].map(signed)
    columns["Receivers"] = schools["receivers"].fillna("None")
    yield pd.DataFrame(columns)


def _over_capacity(briefing: Briefing, plan: Row) -> Iterator[Part]:
    schools = briefing.rows("receivers", plan)
    schools = schools[schools["pushed_over"]].sort_values("utilization_peak", ascending=False)
    if schools.empty:
        return
    year = schools["year"].max()
    yield (
        "In at least one year each of these is over capacity, and the plan fills "
        f"{NOTICEABLE:.0%} or more of its seats."
    )
    yield pd.DataFrame(
        {
            "School": schools["name"],
            "Seats": schools["capacity"].map(about),
            f"Children gained in {year}": schools["students_gained"].map(signed),
            "Seats filled before": schools["utilization_before"].map(percent),
            "Seats filled after": schools["utilization"].map(percent),
            "At its fullest": schools["utilization_peak"].map(percent),
        }
    )


def _years(briefing: Briefing, plan: Row) -> Iterator[Part]:
    years = briefing.rows("years", plan)
    yield "Each fall is set against the forecast for the same fall without the plan."
    columns = {"Fall": years["year"].astype(str)}
    if plan["without_seat"]:
        columns["Without a seat"] = years["without_seat"].map(about)
    if years["utilization"].notna().any():
        columns["District's seats filled, no plan"] = years["utilization_before"].map(percent)
        columns["With the plan"] = years["utilization"].map(percent)
        columns["Schools put over capacity"] = years["schools_over_capacity"].map(about)
        columns["Children added beyond seats"] = years["over_capacity"].map(about)
    columns["Children lost to the district"] = years["leave_district"].map(about)
    yield pd.DataFrame(columns)


def _groups(briefing: Briefing) -> pd.DataFrame:
    first = money.by_group(briefing, briefing.plans[0])
    columns = {"Families": list(first.index), "The city": first["share_of_children"].map(percent)}
    for plan in briefing.plans:
        shares = money.by_group(briefing, plan)["share_of_displaced"]
        columns[plan_name(plan["plan"])] = shares.map(percent)
    return pd.DataFrame(columns)
