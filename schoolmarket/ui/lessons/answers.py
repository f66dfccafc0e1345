"""Each lesson's answer, worked out from the run on screen. No conclusion is written in advance."""

from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.geography import points
from schoolmarket.abm.city.results.groups import RESULT_GROUPS
from schoolmarket.abm.city.results.metrics import AREA_METRICS, GROUP_METRICS, YearResults
from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import RACES, Sector
from schoolmarket.report import numbers
from schoolmarket.report.stories.city_plots import POVERTY, families, group_name
from schoolmarket.report.words import capitalised, children, counted, joined
from schoolmarket.ui.peers import TIPPED, tipped_schools
from schoolmarket.ui.session import Session
from schoolmarket.ui.teaching_views import Answer
from schoolmarket.ui.views import Rows

_WELFARE = "welfare_per_student"
_FEWEST_CHILDREN = 20  # in a group or neighbourhood that an answer names
_SCHOOLS_SHOWN = 5
_TRAITS = ("White or other", "Hispanic", "Not poor")  # of a school's mix
_FAR = 3  # miles


class GroupGain(NamedTuple):
    race: str
    poverty: str
    gain: float  # dollars a child and year, against the baseline
    share: float  # of its students, those in one sector under the baseline


def no_charters(session: Session) -> Answer:
    """Say which groups and neighbourhoods lose most, and whether the loss fades."""
    now, baseline = _latest(session)
    groups = sorted(_group_gains(session, "share_charter"), key=lambda group: group.gain)
    overall = f"In {now.year} the average child {_gains(_gap(now, baseline, _WELFARE))} a year."
    first = overall
    if groups and groups[0].gain < 0:
        worst = groups[0]
        first = (
            f"{capitalised(families(worst.race, worst.poverty))} lose the most, "
            f"{_dollars(worst.gain)} a child. {overall}"
        )
    if now.year == session.model.base_year + 1:
        later = "Play on: does the loss fade?"
    else:
        at_first = _gap(session.model.history[1], session.arms[1].history[1], _WELFARE)
        later = f"In the first year the average child {_gains(at_first, past=True)}."
    return _answer(
        [first, _hardest_hit(session), _missing_groups(session), later],
        _group_table(groups, "Were in charters"),
    )


def more_funding(session: Session, rise: float) -> Answer:
    """Set families' gain against taxpayers' cost, and say where the money goes."""
    now, baseline = _latest(session)
    gain = _gap(now, baseline, _WELFARE)
    how = (
        f"In {now.year} the city has {counted(now.metrics['charters_open'], 'charter')}, against "
        f"{baseline.metrics['charters_open']:,.0f} without the rise. In this model money makes no "
        "charter better: it only helps them to be approved and to stay open."
    )
    if not session.shows("taxpayer_cost_per_student"):
        return _answer([_break_even(now, gain, rise), how])
    cost = _gap(now, baseline, "taxpayer_cost_per_student")
    anyway = rise * baseline.metrics["charter_tuition"] / baseline.metrics["children"]
    verdict = (
        f"{'Yes' if gain >= cost else 'No'}. The average child {_gains(gain)} a year, and "
        f"taxpayers pay {_dollars(cost)} a child {'less' if cost < 0 else 'more'}."
    )
    if cost >= 1 and gain > 0:
        verdict += f" That is {100 * gain / cost:,.0f} cents for each dollar."
    table = [
        ["Where the money goes", "A child"],
        ["To charters, for students they would have had anyway", _signed(round(anyway))],
        ["For children who change school", _signed(round(cost) - round(anyway))],
        ["Taxpayers' cost", _signed(round(cost))],
    ]
    aside = "Cost per student, under Trends, differs because it counts private tuition too."
    return _answer([verdict, how, aside if baseline.metrics["share_private"] else ""], table)


def _break_even(now: YearResults, gain: float, rise: float) -> str:
    text = f"The average child {_gains(gain)} a year. This city's files give no spending, "
    in_charters = now.metrics["share_charter"] * now.metrics["students"]
    if gain <= 0 or not in_charters:
        return text + "but a rise that costs anything costs more than that."
    funding = gain * now.metrics["children"] / (rise * in_charters)
    return text + (
        "so the cost is not known. The gain covers the rise only if a charter now gets less than "
        f"{numbers.rounded_dollars(funding)} a student."
    )


def tipping(session: Session, closed: Profile) -> Answer:
    """Count the schools whose mix has left the baseline's, and say how far away they are."""
    now, baseline = _latest(session)
    tipped = tipped_schools(session.model, session.arms[1])
    margin = f"{100 * TIPPED:.0f} points"
    if tipped:
        far = sum(_miles_apart(closed, school) > _FAR for school in tipped)
        total = len(session.model.schools)
        verdict = "Much of it" if len(tipped) > total / 2 else "Part of it"
        first = (
            f"{verdict}. By {now.year}, {len(tipped):,} of its {total:,} schools "
            f"{'has' if len(tipped) == 1 else 'have'} tipped, to a mix over {margin} from the "
            f"baseline's. Of those, {counted(far, 'is', 'are')} more than {_FAR} miles from "
            f"{closed.name}."
        )
    else:
        first = f"Not here. By {now.year} no school's mix is over {margin} from the baseline's."
    segregation = (
        f"Racial segregation, from 0 to 1, is {now.metrics['entropy_race']:.2f}, against "
        f"{baseline.metrics['entropy_race']:.2f} with the school open."
    )
    response = session.model.behaviour.tastes.peer_response
    gain = _gap(now, baseline, _WELFARE)
    if response and gain >= 1:
        segregation += (
            f" Welfare rises, by {_dollars(gain)} a child, because it counts families' own taste "
            "in classmates. It leaves out the harm of segregation."
        )
    further = (
        f"This run has a peer response of {response:g}, where 1 is the paper's estimate and 0 is "
        "none. Some schools change only because they take the closed school's children. To see "
        "how many, set Peer response to 0 under Policies, and read this answer again."
    )
    if not response:
        further = "Nobody responds to peers in this run, so that is the closure's direct effect."
    return _answer([first, segregation, further], _most_tipped(session, tipped))


def _most_tipped(session: Session, tipped: list[Profile]) -> Rows:
    """Return the schools that have moved farthest, each by the share that has changed most."""
    rows = []
    for school in tipped:
        now, baseline = (arm.schools[school.school_id].mix for arm in session.arms)
        gaps = np.abs(now - baseline)
        trait = int(gaps.argmax())
        name = f"{_TRAITS[trait]}, at {school.name}"
        rows.append((gaps[trait], [name, f"{baseline[trait]:.0%}", f"{now[trait]:.0%}"]))
    largest = [row for _, row in sorted(rows, reverse=True)[:_SCHOOLS_SHOWN]]
    return [["Share of students", "Baseline", "Now"], *largest] if largest else []


def closing(session: Session, closed: Profile) -> Answer:
    """Say where a closed school's students went in the first fall, and who else lost."""
    closure = session.recording.closures.get(closed.school_id)
    if not closure or not closure["displaced"]:
        return _answer([f"No child of {closed.name} was left to move."])
    total = closure["displaced"]
    schools = [each for each in closure["receivers"] if each["id"]]  # the largest first
    first = f"{children(total)} had to leave {closed.name}."
    if not schools:
        return _answer([f"{first} No other school here took them.", _hardest_hit(session)])
    first += (
        f" {schools[0]['name']} took the most, {schools[0]['children'] / total:.0%} of them. "
        f"{closure['trips']}"
    )
    if lost := total - sum(each["children"] for each in schools):
        first += (
            f" {children(lost)} ({lost / total:.0%}) went to none of the listed schools, which "
            "may mean a private or suburban one. The model is least sure of that number."
        )
    rows = [(each["name"], each["children"]) for each in schools[:_SCHOOLS_SHOWN]]
    if others := schools[_SCHOOLS_SHOWN:]:
        rows.append(
            (counted(len(others), "other school"), sum(each["children"] for each in others))
        )
    rows += [(each["name"], each["children"]) for each in closure["receivers"] if not each["id"]]
    table = [["Went to", "Children"], *([name, f"{count:,}"] for name, count in rows)]
    return _answer([first, _others_affected(session), _hardest_hit(session)], table)


def _others_affected(session: Session) -> str:
    year = session.model.base_year + 1
    growth = {}
    for name, school in session.baseline_after(year).schools.items():
        without = school.expected_students
        if without and name in session.model.schools:
            growth[school.profile.name] = (
                session.model.schools[name].past_students.get(year, without) / without - 1
            )
    text = ""
    if growth:
        most = max(growth, key=growth.__getitem__)
        text = (
            f"Children elsewhere get new classmates: for its size {most} grows most, by "
            f"{growth[most]:.0%}. "
        )
    return f"{text}Younger children who would have chosen the closed school lose it too."


def voucher(session: Session) -> Answer:
    """Split the vouchers' cost between those who switch and those who would have paid."""
    now, baseline = _latest(session)
    metrics = now.metrics
    if metrics["voucher_holders"] < 0.5:
        return _answer([f"Nobody. In {now.year} no child here uses a voucher."])
    first = (
        f"Of the {numbers.rounded_dollars(metrics['voucher_cost'])} paid in {now.year}, "
        f"{metrics['voucher_windfall_share']:.0%} goes to families who would have paid anyway. "
        f"Private schools have {metrics['share_private']:.1%} of students, against "
        f"{baseline.metrics['share_private']:.1%} without it."
    )
    seats = ""
    if metrics["share_private_uncapped"] > metrics["share_private"] + 0.001:
        seats = (
            f"Private seats run out, since they are assumed to grow by "
            f"{session.model.city.private_capacity - 1:.0%} at most. With room for all, private "
            f"schools would have {metrics['share_private_uncapped']:.1%}."
        )
    tuition = "This city's tuition is assumed." if "tuition" in session.lacks else ""
    groups = sorted(_group_gains(session, "share_private"), key=lambda group: -group.gain)
    winners = ""
    if groups and groups[0].gain > 0:
        best = groups[0]
        winners = (
            f"{capitalised(families(best.race, best.poverty))} gain the most, "
            f"{_dollars(best.gain)} a child, before the taxes that pay for it."
        )
    return _answer(
        [first, winners, f"{seats} {tuition}".strip(), _missing_groups(session)],
        _group_table(groups, "Were in private schools"),
    )


def falling_enrolment(session: Session) -> Answer:
    """Set the latest year against the base year, since the decline has no baseline."""
    first = session.model.history[0]
    now = session.model.history[-1]
    before, after = (
        each.metrics["share_public"] * each.metrics["students"] for each in (first, now)
    )
    if not after:
        return _answer([f"By {now.year} the public schools have no students."])
    teaching = "variable_per_public_student"
    change = now.metrics[teaching] / first.metrics[teaching] - 1
    fixed_share = session.model.behaviour.finance.fixed_share
    verdict = "It stays the same."
    if abs(change) >= 0.0005:
        verdict = f"It {'falls' if change < 0 else 'rises'} by {abs(change):.1%}."
    text = (
        f"{verdict} By {now.year} public schools have {abs(after / before - 1):.0%} "
        f"{'fewer' if after < before else 'more'} students. Funding follows each child, but "
        f"buildings and offices, assumed to be {fixed_share:.0%} of spending at first, cost the "
        "same however many attend."
    )
    schools = sum(school.sector is Sector.PUBLIC for school in session.model.city.schools)
    spare = schools * (1 - after / before)
    remedy = ""
    if spare >= 0.5:
        remedy = (
            f"The lost students would fill {round(spare)} of the {schools} public schools. What "
            "would closing that many cost families?"
        )
    table = [["Public schools", str(first.year), str(now.year)]]
    table.append(["Students", f"{before:,.0f}", f"{after:,.0f}"])
    if "utilization_public" in session.study.metrics:
        full = [f"{each.metrics['utilization_public']:.0%}" for each in (first, now)]
        table.append(["Seats filled", *full])
    if session.shows(teaching):
        spent = [round(each.metrics["spending_per_public_student"]) for each in (first, now)]
        taught = [round(each.metrics[teaching]) for each in (first, now)]
        table.append(["Spending a student", *map(_dollars, spent)])
        table.append(["less fixed costs", *map(_dollars, np.subtract(spent, taught))])
        table.append(["leaves for teaching", *map(_dollars, taught)])
    return _answer([text, remedy], table)


# Comparing the run with its baseline.


def _latest(session: Session) -> list[YearResults]:
    return [arm.history[-1] for arm in session.arms]


def _gap(policy: YearResults, baseline: YearResults, metric: str) -> float:
    return policy.metrics[metric] - baseline.metrics[metric]


def _group_gains(session: Session, share: str) -> list[GroupGain]:
    """Return the groups that the city's files tell apart, if there are any."""
    now, baseline = _latest(session)
    column = list(GROUP_METRICS).index
    gains = []
    for race in ("all",) if "race" in session.lacks else RACES:
        for poverty in ("all",) if "poverty" in session.lacks else POVERTY:
            row = RESULT_GROUPS.index((race, poverty, "all"))
            if baseline.groups[row, column("children")] >= _FEWEST_CHILDREN:
                gain = (now.groups - baseline.groups)[row, column(_WELFARE)]
                gains.append(GroupGain(race, poverty, gain, baseline.groups[row, column(share)]))
    return gains if len(gains) > 1 else []


def _group_table(groups: list[GroupGain], heading: str) -> Rows:
    rows = [
        [group_name(each.race, each.poverty), f"{each.share:.0%}", _signed(each.gain)]
        for each in groups
    ]
    return [["Families", heading, "Gain a child"], *rows] if rows else []


def _missing_groups(session: Session) -> str:
    missing = [name for name in ("race", "poverty") if name in session.lacks]
    if not missing:
        return ""
    return f"This city's files do not divide families by {joined(missing, 'or')}."


def _hardest_hit(session: Session) -> str:
    now, baseline = _latest(session)
    column = list(AREA_METRICS).index
    gains = (now.areas - baseline.areas)[:, column(_WELFARE)]
    gains[~(baseline.areas[:, column("children")] >= _FEWEST_CHILDREN)] = 0.0
    worst = int(gains.argmin())
    if len(gains) < 2 or gains[worst] > -0.5:
        return ""
    name = session.model.city.areas[worst].name
    if name.isdecimal():
        name = f"number {name}"
    return f"The neighbourhood that loses most is {name}, at {_dollars(gains[worst])} a child."


def _miles_apart(one: Profile, other: Profile) -> float:
    return float(miles_between(points(one.lat, one.lon), points(other.lat, other.lon))[0, 0])


# Words.


def _answer(paragraphs: list[str], table: Rows | None = None) -> Answer:
    answer = Answer(paragraphs=[text for text in paragraphs if text])
    if table:
        answer["table"] = table
    return answer


def _dollars(value: float) -> str:
    return numbers.size(value, "dollars")


def _signed(value: float) -> str:
    return numbers.change(value, "dollars")


def _gains(value: float, *, past: bool = False) -> str:
    verbs = ("lost", "gained") if past else ("loses", "gains")
    return f"{verbs[round(value) >= 0]} {_dollars(value)}"
