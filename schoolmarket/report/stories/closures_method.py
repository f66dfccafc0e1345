"""How a briefing's figures were worked out, and how they move under other assumptions."""

from collections.abc import Iterator

import pandas as pd

from schoolmarket.abm.city.choice.seats import REACH_MILES
from schoolmarket.report.parts import Part
from schoolmarket.report.stories.closures_reading import Briefing, Row, about, dollars, signed
from schoolmarket.report.words import capitalised, counted
from schoolmarket.scenarios.closures import travel
from schoolmarket.scenarios.closures.weights import REVERSED

_ASSUMPTIONS = {
    "no response to peers": "families ignore changes in a school's mix",
    "a response to peers of 0.4": "families mind such changes more",
}


def figures(briefing: Briefing, rows: pd.DataFrame) -> dict[str, "pd.Series[str]"]:
    """Return the columns on which plans, or assumptions, are set side by side."""
    columns = {}
    if rows["without_seat"].any():
        columns["Without a seat"] = rows["without_seat"].map(about)
    columns["Extra minutes"] = rows["extra_minutes"].map(lambda minutes: signed(minutes, 1))
    if briefing.knows_seats:
        columns["Schools put over capacity"] = rows["schools_over_capacity"].map(about)
    columns["Leave the district"] = rows["leave_district"].map(about)
    if briefing.knows_revenue:
        columns["Net saving"] = rows["net_saving"].map(dollars)
    return columns


def ranges(briefing: Briefing, plan: Row) -> Iterator[Part]:
    rows = briefing.rows("ranges", plan)
    yield "Each row changes one assumption, and plays the same plan again."
    cases = {"Assumption": rows["assumption"].replace(_ASSUMPTIONS).map(capitalised)}
    yield pd.DataFrame(cases | figures(briefing, rows) | {"Harm": rows["harm"].map(dollars)})


def method(briefing: Briefing) -> Iterator[str]:
    facts = briefing.facts
    yield (
        "Each plan is played through the enrolment forecast, and set against the same forecast "
        "without it. No other school opens or closes. The displaced are all who would have "
        "attended a school in the fall that it closes, with those who would have entered."
    )
    if facts["has_cohorts"]:
        text = (
            f"Of the children who must move, {facts['merger_pull']:.0%} go straight to a named "
            "receiver. The rest choose, as do later entrants, and may pick a receiver too."
        )
        if facts["has_usual_pull"]:
            text += " That share was fitted to Chicago's closures of 2013."
        yield text
    else:
        yield "Every child chooses afresh each fall, so these are the figures of the long run."
    if briefing.knows_seats:
        yield _seats(briefing)
    yield (
        "Trips compare the same children before and after. Streets are taken to be "
        f"{travel.DETOUR:g} times the straight line. A child walks at {travel.WALKING_MPH} miles "
        f"an hour, or waits {travel.WAITING_MINUTES} minutes and rides at {travel.RIDING_MPH} if "
        "that is quicker."
    )
    yield (
        "Those who leave the district are its net loss in a mean year: to charters, private "
        "schools, other districts or home. A child without a seat is never among them."
    )
    if briefing.store.table("closed")["other_students"].any():
        yield (
            "Pre-kindergartners and other students outside the model count as displaced, and need "
            "seats, but they are not in the receivers' figures."
        )
    else:
        yield "Pre-kindergartners are not counted, as the files give these schools none."
    if not facts["has_own_receivers"] or len(briefing.plans) > 1:
        yield (
            "Proposed receivers are the district's schools nearest to the children's homes that "
            "have the grades, and the room unless that is much farther. Nobody has checked them "
            "for programmes, safe routes or accessibility."
        )
    if len(briefing.plans) > 1:
        yield _search(briefing)


def _seats(briefing: Briefing) -> str:
    text = (
        "A school's spare seats are counted once, for all of its grades. They are within reach if "
        f"the school is in the same district and at most {REACH_MILES:g} miles beyond the nearest "
        "with that grade, or twice as far as it. "
    )
    if briefing.facts["seats_bind"]:
        return f"{text}A full school turns children away, so none goes over capacity."
    return (
        f"{text}No school turns a child away, so a school that too many choose goes over capacity."
    )


def _search(briefing: Briefing) -> str:
    text = (
        "The search screens many sets of schools quickly, and plays the most promising in full. "
        "It ranks them by harm, counting a child beyond a school's capacity as one more who is "
        "displaced, and it never picks a plan that lacks seats. It may miss a better plan, "
        "and it knows nothing of special programmes."
    )
    if weight := briefing.question["weight"]:
        side = "low" if weight.startswith(REVERSED) else "high"
        text += f" It leans to keeping schools with a {side} “{weight.removeprefix(REVERSED)}”."
    if not briefing.knows_revenue:
        text += " For lack of the district's own figures, it takes spending to be Washington's."
    return text


def small_print(briefing: Briefing) -> str:
    """Return the last paragraph of the lead."""
    text = f"Yearly figures are means {briefing.period(briefing.plans[0])}, and all are forecasts."
    if unknown := briefing.facts["without_capacity"]:
        which = (
            "One public school has" if unknown == 1 else f"{counted(unknown, 'public school')} have"
        )
        text += f" {which} no listed capacity, and so no limit on seats."
    return f"{text} {briefing.store.run['data']['reconstruction']}".strip()
