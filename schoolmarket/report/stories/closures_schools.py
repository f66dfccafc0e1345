"""A briefing's page for each closed school: where its children go, and how full those get."""

import math
from collections.abc import Callable, Iterator
from string import ascii_uppercase
from typing import Any

import pandas as pd
from markupsafe import Markup

from schoolmarket.report.numbers import whole
from schoolmarket.report.parts import Part, Section
from schoolmarket.report.stories.closures_maps import school_map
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
from schoolmarket.report.templates import TEMPLATES
from schoolmarket.report.words import counted, joined
from schoolmarket.scenarios.closures.travel import MUCH_LONGER

_MOST_ROWS = 10  # of schools on one page, unless more are named


def new_page(words: str) -> Markup:
    """Return the line under a heading, which also makes its section start a printed page."""
    parts: Any = TEMPLATES.get_template("closures_parts.html").module
    line: Markup = parts.new_page(words)
    return line


def pages(briefing: Briefing, plan: Row) -> Iterator[Section]:
    schools = briefing.schools(plan)
    moves = briefing.rows("moves", plan)
    for school in briefing.closed(plan):
        own = moves[moves["from_school"] == school["school_id"]]
        parts = _page(briefing, plan, school, own, _listed(own, schools))
        yield Section(f"{school['number']}. {school['name']}", list(parts))


def _listed(moves: pd.DataFrame, schools: pd.DataFrame) -> pd.DataFrame:
    """Return the named receivers, and then the other schools that take a child or more."""
    moves = moves.rename(columns={"students": "moving"}).dropna(subset="to_school")
    moves = moves[moves["is_receiver"] | (moves["moving"] >= 1)]
    moves = moves.sort_values(["is_receiver", "moving"], ascending=False)
    moves = moves.head(max(_MOST_ROWS, moves["is_receiver"].sum()))
    letters = [ascii_uppercase[place % 26] for place in range(len(moves))]
    listed = moves.assign(letter=letters).join(schools.drop(columns="plan"), on="to_school")
    return listed.dropna(subset="name")


def _page(
    briefing: Briefing, plan: Row, school: Row, moves: pd.DataFrame, going: pd.DataFrame
) -> Iterator[Part]:
    verb = "is phased out from" if school["phase_out"] else "closes in"
    yield new_page(f"It teaches {school['span']}, and {verb} fall {school['year']}.")
    if school["short_of_seats"]:
        yield (
            "The district has too few seats for this school's children. The figures below show "
            "only where they would try to go."
        )
    yield " ".join(filter(None, [_children(school), _saving(briefing, school)]))
    yield _destinations(briefing, school, going)
    if going.empty:
        return
    yield school_map(briefing, school, going)
    last = briefing.rows("years", plan)["year"].max()
    year = int(going["year"].max())
    note = f"Before and after are fall {year} without the plan and with it."
    if plan["count"] > 1:
        note += " They count the children of all the closed schools, and new entrants."
    else:
        note += " They count new entrants too."
    if plan["relocated"] >= 0.5:
        note += " A school that moves has its new building's seats."
    yield note
    yield _table(school, moves, going, last if last > year else None)


def _children(school: Row) -> str:
    text = f"It would have had {about_children(school['displaced'])}"
    if school["capacity"] > 0:
        text += f" in {counted(school['capacity'], 'seat')}"
    if school["phase_out"]:
        return f"{text}. Those who are in it may finish there, and no new class enters."
    text += f". Of them, {about(school['moved'])} must change school"
    if math.isnan(school["extra_minutes"]):
        return f"{text}."
    text += (
        f". Their trip takes {counted(school['minutes_before'], 'minute')} each way now, and would "
        f"be {trip_change(school)}."
    )
    if school["much_longer"] >= 0.5:
        count = about(school["much_longer"])
        text += f" For {count} of them it would grow by {MUCH_LONGER} minutes or more."
    return text


def _saving(briefing: Briefing, school: Row) -> str:
    if not briefing.knows_savings or not school["saving"]:  # a charter saves the district nothing
        return ""
    return f"Closing it saves {dollars(school['saving'])} a year, before any revenue is lost."


def _destinations(briefing: Briefing, school: Row, going: pd.DataFrame) -> str:
    named = going[going["is_receiver"]]
    if named.empty:
        if briefing.facts["has_own_receivers"]:
            return "The plan names no receiver, so every family chooses."
        return "No receiver is proposed, as the district's other schools lack some of its grades."
    who = "The plan sends its children to"
    if not briefing.facts["has_own_receivers"]:
        who = "The proposed receivers are" if len(named) > 1 else "The proposed receiver is"
    text = f"{who} {joined(named['name'])}."
    if school["moved"] >= 0.5:
        share = percent(named["moving"].sum() / school["moved"])
        text += f" The model expects {share} of those who move to go there."
    return text


def _table(school: Row, moves: pd.DataFrame, going: pd.DataFrame, last: int | None) -> pd.DataFrame:
    kinds = going["sector"].map({"public": "", "charter": " (charter)"}).fillna(" (private)")
    names = going["name"] + kinds.mask(going["is_receiver"], " (receiver)")
    columns = {
        "Map": going["letter"],
        "Goes to": names,
        "From here": going["moving"].map(about),
        "Extra minutes": going["extra_minutes"].map(signed),
        "Students, before and after": _pairs(going["students_before"], going["students"], whole),
    }
    if going["utilization"].notna().any():
        filled = _pairs(going["utilization_before"], going["utilization"], percent)
        columns["Seats filled, before and after"] = filled
        if last:
            columns[f"In {last}"] = going["utilization_last"].map(percent)
    in_none = moves["students"][moves["to_school"].isna()].sum()
    nowhere = (
        "Without a seat, or in no school" if school["short_of_seats"] else "No school in the data"
    )
    rest = {
        "Other schools": school["moved"] - in_none - going["moving"].sum(),
        nowhere: in_none,
    }
    others = [{"Goes to": k, "From here": about(n)} for k, n in rest.items() if n >= 0.5]
    return pd.concat([pd.DataFrame(columns), pd.DataFrame(others)]).fillna("")


def _pairs(
    before: "pd.Series[float]", after: "pd.Series[float]", write: Callable[[float], str]
) -> "pd.Series[str]":
    return (before.map(write) + " \u2192 " + after.map(write)).where(after.notna(), "n/a")
