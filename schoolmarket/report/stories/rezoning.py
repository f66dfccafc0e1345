"""The report of a search for new attendance boundaries."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from schoolmarket.errors import InputError, suggest
from schoolmarket.report import cautions
from schoolmarket.report.parts import Folded, Panels, Section
from schoolmarket.report.stories.rezoning_maps import crowding_maps, moves_maps, trade_off
from schoolmarket.report.style import Chart
from schoolmarket.report.words import counted
from schoolmarket.scenarios.rezoning.search import PLANS
from schoolmarket.scenarios.store import Store

_NOTICED = 5  # students; a school that gains or loses fewer is not listed for that
_MOST_LISTED = 25


def title(store: Store) -> str:
    """Return the answer in a line."""
    today, *plans = store.table("plans").to_dict("records")
    if not today["schools_over"]:
        return f"No school is crowded in {store.run['year']}"
    if not plans:
        return f"New boundaries would not relieve the crowding of {store.run['year']}"
    best = min(plans, key=lambda plan: plan["students_over"])
    return (
        f"Rezoning {_about(best['children_rezoned'])} children would cut the students "
        f"{_over(store)} in {store.run['year']} from {_about(today['students_over'])} to "
        f"{_about(best['students_over'])}"
    )


def lead(store: Store) -> list[str]:
    """Return the paragraphs before the table of plans."""
    today, *plans = store.table("plans").to_dict("records")
    schools = store.table("schools").query("plan == @today['plan']")
    start = (
        f"Under today's boundaries, {today['schools_over']:,} of {counted(len(schools), 'school')} "
        f"would be {_over(store)} in {store.run['year']}, and the fullest would be at "
        f"{today['highest_utilization']:.0%}."
    )
    if policies := store.run["known_changes"]:
        start += f" Every figure assumes your plan: {' '.join(policies)}"
    if not today["schools_over"]:
        return [f"{start} To even the schools out further, lower max_utilization."]
    if not plans:
        why = (
            "Its neighbours with the same grades have no room, or the zones are too large to move. "
            "Smaller zones, a higher max_moved or more seats may help."
        )
        return [start, why.replace("Its", "Their") if today["schools_over"] > 1 else why]
    least = min(plans, key=lambda plan: plan["children_rezoned"])
    lines = [start]
    if len(plans) > 1:
        relief = today["students_over"] - least["students_over"]
        lines[0] += (
            f" The smallest plan, {least['plan']}, rezones {_about(least['children_rezoned'])} "
            f"children and finds room for {_about(relief)}."
        )
    staying = (
        "Children may stay in the school that they attend, so a plan fills in as classes enter."
        if store.run["question"]["grandfather"]
        else "Nobody is grandfathered: a rezoned student chooses again in the first year."
    )
    return [*lines, f"Every area stays connected, and families may still choose. {staying}"]


def doubts(store: Store) -> list[str]:
    """Return what a reader must know before acting on it."""
    found = list(cautions.of_place(store.run))
    if not store.run["has_boundaries"]:
        found.append(
            "The city has no boundaries.geojson, so today's areas are those of the nearest school."
        )
    schools = store.table("schools").drop_duplicates("school_id")
    if count := schools["capacity_assumed"].sum():
        found.append(
            f"No capacity is given for {count:,} of {counted(len(schools), 'school')}, so the most "
            "that each has taught stands for it."
        )
    return found


def plans_table(store: Store) -> pd.DataFrame:
    """Return the plans side by side, as text."""
    plans = store.table("plans")
    table = {
        "Plan": plans["plan"],
        "Children rezoned": plans["children_rezoned"].map(_about),
        "Students over": plans["students_over"].map(_about),
        "Schools over": plans["schools_over"].map("{:,}".format),
        "Fullest": plans["highest_utilization"].map("{:.0%}".format),
        "Mean miles": plans["mean_miles"].map("{:.2f}".format),
    }
    if "segregation" in plans:
        table["Segregation"] = plans["segregation"].map("{:.3f}".format)
    return pd.DataFrame(table)


def sections(store: Store) -> Iterator[Section]:
    """Yield the trade-off, today's crowding, and a page for each plan."""
    today, *plans = store.table("plans").to_dict("records")
    if plans:
        yield Section("The trade-off", [Panels(trade_off(store)), _key(store)])
    schools = store.table("schools").query("plan == @today['plan']")
    fullest = schools.nlargest(min(_MOST_LISTED, max(5, today["schools_over"])), "utilization")
    table = _schools_table(fullest).drop(columns=["Gain", "Full before"])
    heading = f"Today's boundaries in {store.run['year']}"
    yield Section(heading, [*crowding_maps(store), "The fullest schools are these.", table])
    for plan in plans:
        yield _page(store, plan, today)
    yield Section("Method", [_method(store), Folded("Assumed", store.run["defaults"])])


def figure(store: Store, what: str) -> Chart:
    """Return today's "map", a plan's map by its name, or by default the trade-off."""
    today, *plans = store.table("plans")["plan"]
    if what in plans:
        return moves_maps(store, what)[0]
    if what in ("map", today):
        return crowding_maps(store)[0]
    if what not in ("trade-off", "share_charter"):  # the second is the default of `plot`
        raise InputError(
            f"There is no figure '{what}'.", suggest(what, ["trade-off", "map", *plans])
        )
    return trade_off(store)[0]


def _page(store: Store, plan: dict[Any, Any], today: dict[Any, Any]) -> Section:
    name = plan["plan"]
    moves = store.table("moves").query("plan == @name")
    schools = store.table("schools").query("plan == @name")
    trades = schools["school_id"].isin([*moves["from_school"], *moves["to_school"]])
    changed = schools[trades | (schools["students_gained"].abs() >= _NOTICED)]
    text = (
        f"{PLANS[name]}. It changes the areas of {counted(trades.sum(), 'school')}, and rezones "
        f"{_about(plan['children_rezoned'])} children. By {store.run['year']}, about "
        f"{_about(plan['students_switching'])} are in another school than they would have been."
    )
    if abs(lost := today["public_students"] - plan["public_students"]) >= _NOTICED:
        text += f" The public schools {'lose' if lost > 0 else 'gain'} {_about(abs(lost))} in all."
    limit = 1.005 * store.run["question"]["max_utilization"]
    if tipped := (
        (schools["utilization"] >= limit) & (schools["utilization_before"] < limit)
    ).sum():
        text += f" It newly puts {counted(tipped, 'school')} {_over(store)}."
    text += f" Its files are scenarios/{name}.toml and boundaries/{name}.geojson."
    if len(changed) > _MOST_LISTED:
        text += f" Here are the {_MOST_LISTED} schools that change most; schools.csv has all."
        changed = changed.loc[changed["students_gained"].abs().nlargest(_MOST_LISTED).index]
    names = dict(zip(schools["school_id"], schools["name"], strict=True))
    lines = [
        f"Zone {move['zone_id']}, grades {move['grades']}: {_about(move['children_rezoned'])} "
        f"children from {names[move['from_school']]} to {names[move['to_school']]}."
        for move in moves.to_dict("records")
    ]
    table = _schools_table(changed.sort_values("students_gained"))
    return Section(
        f"Plan {name}", [text, *moves_maps(store, name), table, Folded("Each move", lines)]
    )


def _schools_table(schools: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "School": schools["name"],
            "Capacity": schools["capacity"].map("{:,.0f}".format),
            "Students": schools["students"].map("{:,.0f}".format),
            "Gain": schools["students_gained"].map(lambda gain: f"{round(gain):+,}"),
            "Full before": schools["utilization_before"].map("{:.0%}".format),
            "Full": schools["utilization"].map("{:.0%}".format),
        }
    )


def _key(store: Store) -> list[str]:
    key = [
        "Children rezoned are all who live on the ground that moves, in its grades, whatever "
        "school they attend.",
        f"Students over are those for whom a school has no seat without being {_over(store)}.",
        "Miles are straight lines from home, for all public schools' students.",
    ]
    if "segregation" in store.table("plans"):
        key.append(
            "Segregation is Theil's index among public schools, by race and poverty as far as the "
            "files give them: 0 if every school mirrors the whole, and 1 if none is mixed."
        )
    return key


def _method(store: Store) -> list[str]:
    share = store.run["fitted"]["share_zoned"]
    is_assumed = any("no share_zoned" in note for note in store.run["defaults"])
    source = (
        "That follows from New York's families; give the city's own share_zoned in city.toml."
        if is_assumed
        else "Rezoned families are taken to follow a boundary as readily as those."
    )
    return [
        f"In the model, {share:.0%} of public students attend their zoned school. {source}",
        "Each figure is from the whole forecast under that plan, without luck. A school's real "
        "enrolment will differ; give a plan's scenario to `schoolmarket forecast` for its range.",
        "A zone's children are spread evenly over its ground, and new lines follow the edges "
        "between zones. They know nothing of streets, rivers or railways.",
        *(f"Already decided: {sentence}" for sentence in store.run["known_changes"]),
    ]


def _over(store: Store) -> str:
    limit = store.run["question"]["max_utilization"]
    return "over capacity" if limit == 1 else f"over {limit:.0%} of capacity"


def _about(count: float) -> str:
    """To the nearest ten from a hundred up, and to the nearest hundred from ten thousand."""
    return f"{round(count, -2 if count >= 10_000 else -1 if count >= 100 else 0):,.0f}"
