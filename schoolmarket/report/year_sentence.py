"""All that happened in a city's year, in a few short sentences."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence

from schoolmarket.abm.city.events import Event
from schoolmarket.abm.city.model import CitySimulation, standing_rules
from schoolmarket.abm.city.supply.registry import BY_POLICY, REMOVED
from schoolmarket.agents.rules import Rules
from schoolmarket.agents.schools import FIXED_COST, TOO_FEW
from schoolmarket.report.words import capitalised, children, counted, joined

_NOUNS = {"public": "public school", "charter": "charter", "private": "private school"}
_CAUSES = {
    BY_POLICY: "by policy",
    TOO_FEW: "for too few students",
    FIXED_COST: "for fixed costs",
    "financial": "for finances",
    "academic": "for test scores",
    REMOVED: "by the scenario's rule",
}
# By the input that a city may lack.
_SIMULATED = {
    "proficiency": {"academic": "for simulated test scores"},
    "spending": {"financial": "for simulated finances"},
}


def year_sentence(model: CitySimulation, lacks: Collection[str] = ()) -> str:
    """Return what happened in the last whole year. `lacks` are the inputs that the city lacks."""
    year, metrics = model.history[-1].year, model.history[-1].metrics
    events = model.state.events_in(year)
    last_rules = model.rules_in(year - 1) if year > model.base_year else standing_rules(model.city)
    sentences = [
        turnover(model) if model.state.attendance_year == year else "",
        joined_or_none([*_arrivals(events), *_orders(model, year, last_rules)]),
        closings(events, lacks),
        joined_or_none(_families(metrics)),
        approvals(events),
    ]
    text = " ".join(f"{capitalised(each)}." for each in sentences if each)
    return text or "No school opened, moved or closed."


def turnover(model: CitySimulation) -> str:
    """Say who stayed and who chose in the latest fall; nothing, if every child chooses afresh."""
    turnovers = [market.turnover for market in model.attendance if market.turnover]
    if not turnovers:
        return ""
    students = sum(float(market.students.sum()) for market in model.attendance)
    stayed = sum(float(each.continuing.sum()) for each in turnovers)
    displaced = sum(each.displaced for each in turnovers)
    text = f"{children(stayed)} stayed in their school and {students - stayed:,.0f} chose a new one"
    return f"{text}; {displaced:,.0f} had lost theirs" if displaced > 0.5 else text


def closings(events: Iterable[Event], lacks: Collection[str] = ()) -> str:
    """Say how many schools of each sector closed, and why."""
    causes = dict(_CAUSES)
    for name in lacks:
        causes |= _SIMULATED.get(name, {})
    by_cause: dict[str, list[Event]] = {}
    for event in events:
        if event.event == "closed":
            by_cause.setdefault(causes.get(event.reason, causes[REMOVED]), []).append(event)
    clauses: list[str] = []
    last_sectors = None
    for cause, closed in by_cause.items():
        sectors = set(map(_sector, closed))
        is_repeat = len(sectors) == 1 and sectors == last_sectors
        who = f"{len(closed):,}" if is_repeat else schools(closed)
        clauses.append(f"{who} {cause}" if clauses else f"{who} closed {cause}")
        last_sectors = sectors
    return joined_or_none(clauses)


def approvals(events: Sequence[Event]) -> str:
    """Say how many applications were approved; nothing, if there were none."""
    seen = Counter(event.event for event in events)
    if not seen["applied"]:
        return ""
    if seen["applied"] == 1:
        return f"the one application was {'approved' if seen['approved'] else 'rejected'}"
    verb = "were" if seen["approved"] > 1 else "was"
    return f"{seen['approved'] or 'none'} of {seen['applied']:,} applications {verb} approved"


def schools(events: Iterable[Event]) -> str:
    """Count the events' schools by sector, as in "2 charters and 1 private school"."""
    counts = Counter(map(_sector, events))
    return joined_or_none(counted(counts[each], _NOUNS[each]) for each in _NOUNS if counts[each])


def joined_or_none(clauses: Iterable[str]) -> str:
    """Return the clauses as a list in words, which is empty if there are none."""
    given = list(clauses)
    return joined(given) if given else ""


def _sector(event: Event) -> str:
    return "private" if event.sector.is_private else str(event.sector)


def _arrivals(events: Sequence[Event]) -> Iterator[str]:
    for name in ("opened", "reopened", "moved"):
        if who := schools(event for event in events if event.event == name):
            yield f"{who} {name}"


def _orders(model: CitySimulation, year: int, last: Rules) -> Iterator[str]:
    """What a policy does to schools without opening or closing them leaves no event."""
    rules = model.rules_in(year)
    closed = {event.school_id for event in model.events if event.event == "closed"}
    changes = [change for change in rules.changes if change not in last.changes]
    moved = {change.school_id for change in changes if change.point}
    changed = {change.school_id for change in changes} - moved
    rezoned = {order.school_id for order in rules.rezonings if order not in last.rezonings}
    if phasing_out := rules.phasing_out - closed:
        yield counted(len(phasing_out), "school is", "schools are") + " phasing out"
    if moved:
        yield f"a policy moved {counted(len(moved), 'school')}"
    if changed:
        yield f"a policy changed {counted(len(changed), 'school')}"
    if rezoned:
        yield f"ground was rezoned to {counted(len(rezoned), 'school')}"


def _families(metrics: dict[str, float]) -> Iterator[str]:
    if round(metrics["voucher_holders"]):
        yield f"{children(metrics['voucher_holders'])} used a voucher"
    if (movers := metrics["share_moved"] * metrics["children"]) > 0.5:
        yield f"{children(movers)} moved house"
