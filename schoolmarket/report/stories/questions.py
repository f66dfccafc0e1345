"""The question that a city's scenario asks, told by its policies, and the answer to that."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from schoolmarket.report import numbers, orders, shortage
from schoolmarket.report.reading import Reading
from schoolmarket.report.stories.private import private_students
from schoolmarket.report.words import capitalised, children, counted, joined, named
from schoolmarket.scenarios.city.tally import ENTRANTS

CLOSING = ("close_school", "close_shrinking_public")


class Answer(NamedTuple):
    title: str
    text: str


def answers(reading: Reading, name: str) -> list[Answer]:
    """Return an answer for each kind of question that the policies ask, in their order."""
    kinds = [policy["kind"] for policy in reading.policies(name)]
    askers = dict.fromkeys(_ASKERS.get(kind, _charters) for kind in kinds)
    if reading.first_year == reading.last_year:
        askers = {}  # no policy shows in the base year
    found = [answer for asker in askers if (answer := asker(reading, name))]
    if short := shortage.of(reading.store.arms[name]):
        found.insert(0, Answer(shortage.title(short), shortage.sentences(short)))
    return found or [_charters(reading, name)]


def _sizes(reading: Reading, name: str, year: int) -> tuple[pd.DataFrame, "pd.Series[float]"]:
    """Return the schools in a year, and each one's students in the base or the base year."""
    base = reading.bases.get(name)
    after = reading.rows("schools", scenario=name, year=year).set_index("school_id")
    before = reading.rows(
        "schools", scenario=base or name, year=year if base else reading.first_year
    )
    then = before.set_index("school_id")["students"].reindex(after.index, fill_value=0.0)
    return after, then


def _than(reading: Reading, name: str, change: float) -> str:
    """Return a phrase such as "120 more than in 2020"."""
    base = f"{'under' if name in reading.bases else 'in'} {reading.against(name)}"
    if not round(change):
        return f"as many as {base}"
    return f"{abs(change):,.0f} {'more' if change > 0 else 'fewer'} than {base}"


def _opened(reading: Reading, name: str) -> Answer | None:
    rows = reading.rows("schools", scenario=name)
    new = rows["school_id"][(rows["year"] == reading.first_year) & (rows["open_share"] == 0)]
    if name in reading.bases:
        in_base = reading.rows("schools", scenario=reading.bases[name])["school_id"]
        new = new[~new.isin(in_base)] if not new.isin(in_base).all() else new
    rows = rows[rows["school_id"].isin(new) & (rows["open_share"] > 0)]
    if rows.empty:
        return None
    first, last = int(rows["year"].min()), int(rows["year"].max())
    latest = rows[rows["year"] == last]
    who = f"{len(latest):,} new schools" if len(latest) > 1 else _new_school(latest["name"].iloc[0])
    title = f"{who} would enrol {counted(latest['students'].sum(), 'student')} in {last}"
    text = title
    low, high = latest[["students_p05", "students_p95"]].sum().round()
    if len(latest) == 1 and low < high:
        text += f" ({low:,.0f} to {high:,.0f} in nine simulated futures out of ten)"
    if first < last:
        text += f", after starting with {rows['students'][rows['year'] == first].sum():,.0f}"
        text += f" in {first}"
    return Answer(title, f"{text}. {_losers(reading, name, last, new)}".strip())


def _new_school(name: str) -> str:
    """A school that its policy does not name is called, say, "New charter school, K-5"."""
    kind, comma, span = name.rpartition(" school, ")
    is_default = comma and kind.startswith("New ")
    return f"The new {span} {kind.removeprefix('New ')} school" if is_default else name


def _losers(reading: Reading, name: str, year: int, new: "pd.Series[str]") -> str:
    if name not in reading.bases:
        return ""
    after, then = _sizes(reading, name, year)
    others = after[~after.index.isin(new)]
    lost = (then - others["students"]).dropna()
    labels = {"public": "public schools", "charter": "today's charters"}
    by_sector = lost.groupby(others["sector"].map(labels).fillna("private schools")).sum()
    losses = by_sector[by_sector >= 0.5].sort_values(ascending=False)
    if losses.empty:
        return ""
    text = capitalised(joined(f"{who} lose {count:,.0f}" for who, count in losses.items()))
    school = str(lost.idxmax())
    return f"{text}. The school that loses most is {others['name'][school]}: {lost.max():,.0f}."


def _moves(reading: Reading, name: str) -> pd.DataFrame:
    """Return the moves from the schools that this scenario closes, and its base does not."""
    moves = reading.rows("transfers", scenario=name)
    if name not in reading.bases:
        return moves
    anyway = reading.rows("transfers", scenario=reading.bases[name])["from_school"]
    return moves[~moves["from_school"].isin(anyway)]


def _closed(reading: Reading, name: str) -> Answer | None:
    moves = _moves(reading, name)
    ordered = [
        school
        for policy in reading.policies(name)
        if policy["kind"] in CLOSING and policy.get("from_year", 0) <= reading.last_year
        for school in orders.schools_of(policy)
    ]
    closed = dict.fromkeys([*ordered, *moves["from_school"][moves["from_school"] != ENTRANTS]])
    if not closed:
        return None
    names = orders.school_names(reading.store)
    which = named((names.get(school, school) for school in closed), most=2)
    total = moves["students"].sum()
    if total < 0.5:
        title = f"Closing {which} would displace no child by {reading.last_year}"
        return Answer(title, f"{title}.")
    title = f"Closing {which} would displace {children(total)}"
    placed = moves[moves["to_school"].notna()]
    text = f"{title}."
    if placed["students"].sum() >= 0.5:
        miles = (placed["students"] * placed["extra_miles"]).sum() / placed["students"].sum()
        way = f"{abs(miles):.1f} miles {'longer' if miles > 0 else 'shorter'}"
        text += f" Their trip would be {way if round(miles, 1) else 'as long as before'}"
        text += " on average."
    seatless = shortage.without_seat(reading.store.arms[name])
    if (gone := total - placed["students"].sum() - seatless) >= 0.5:
        who = "more, who could have a seat," if seatless else "of them"
        text += f" {gone:,.0f} {who} would go to none of the city's schools."
    return Answer(title, text)


def _changed(reading: Reading, name: str) -> Answer | None:
    after, then = _sizes(reading, name, reading.last_year)
    policies = (each for each in reading.policies(name) if each["kind"] == "change_school")
    changed = after.index.intersection([policy["school_id"] for policy in policies])
    if changed.empty:
        return None
    who = named(after["name"][changed], "changed school", 2)
    return _enrolled(reading, name, who, after["students"][changed].sum(), then[changed].sum())


def _enrolled(reading: Reading, name: str, who: str, now: float, then: float) -> Answer:
    change = round(now) - round(then)
    text = f"{who} would enrol {counted(now, 'student')} in {reading.last_year}"
    title = text
    if change:
        verb = "gain" if change > 0 else "lose"
        title = f"{who} would {verb} {counted(abs(change), 'student')} by {reading.last_year}"
    return Answer(title, f"{text}, {_than(reading, name, change)}.")


def _private(reading: Reading, name: str) -> Answer:
    if reading.rows("schools", scenario=name)["sector"].isin(["public", "charter"]).all():
        title = "No child could use a voucher"
        return Answer(title, f"{title}, since the city has no private school.")
    base = reading.bases.get(name)
    now = private_students(reading, name, reading.last_year)
    then = private_students(
        reading, base or name, reading.last_year if base else reading.first_year
    )
    answer = _enrolled(reading, name, "Private schools", now, then)
    margin = reading.effect(name, "share_private").margin * reading.level(name, "students")
    if margin >= 0.5:
        return answer._replace(text=f"{answer.text[:-1]} (give or take {margin:,.0f}).")
    return answer


def _public(reading: Reading, name: str) -> Answer:
    after, then = _sizes(reading, name, reading.last_year)
    funding = [each for each in reading.policies(name) if each["kind"] == "public_funding"]
    chosen = after.index[after["sector"] == "public"]
    who = "Public schools"
    if all(map(orders.schools_of, funding)):
        chosen = chosen.intersection([s for each in funding for s in orders.schools_of(each)])
        who = named(after["name"][chosen], "public school", 2)
    return _enrolled(reading, name, who, after["students"][chosen].sum(), then[chosen].sum())


def _refund(reading: Reading, name: str) -> Answer | None:
    if not reading.shows("state_refund"):
        return None
    refund = numbers.rounded_dollars(reading.level(name, "state_refund"))
    title = f"The state would refund {refund} in {reading.last_year}"
    spending = reading.moved(name, "spending per public student is", "spending_per_public_student")
    return Answer(title, f"{title}. Compared with {reading.against(name)}, {spending}.")


def _charters(reading: Reading, name: str) -> Answer:
    """Without a policy, or with one on charters, the question is how the city's sectors fare."""
    year = reading.last_year
    count = reading.level(name, "charters_open")
    is_past = year == reading.first_year
    verb = "enrol" if is_past else "would enrol"
    has_effect = name in reading.bases or not is_past
    if not count:
        students = reading.level(name, "students")
        title = f"The city's schools {verb} {counted(students, 'student')} in {year}"
        lost = -reading.effect(name, "share_charter").mean if has_effect else 0.0
        if lost > 0:
            share = numbers.level(lost, "share")
            title = f"With no charters, {share} of students would be in other schools"
            base = f"Under {reading.against(name)}" if name in reading.bases else "Today"
            text = f"No charter is open in {year}. {base} they enrol {share} of students."
            return Answer(title, f"{title}. {text}")
        change = reading.effect(name, "students").mean
        than = f", {_than(reading, name, change)}" if has_effect else ""
        return Answer(title, f"{title}{than}. No charter is open.")
    share = numbers.level(reading.level(name, "share_charter"), "share")
    title = f"Charters {verb} {share} of students in {year}"
    text = f"{title}, {_in_schools(count)}."
    if has_effect:
        moved = reading.moved(name, "that share is", "share_charter")
        text += f" Compared with {reading.against(name)}, {moved}."
        effect = reading.effect(name, "share_charter")
        if effect.is_clear and not numbers.is_nothing(effect.mean, "share"):
            title += f", {'up' if effect.mean > 0 else 'down'} {numbers.size(effect.mean, 'share')}"
    return Answer(title, text)


def _in_schools(count: float) -> str:
    """A mean over futures need not be whole, and may be under one."""
    if count < 0.95:
        return "on average, since in some futures none is open"
    return f"in {'' if count == round(count) else 'about '}{counted(count, 'school')}"


_ASKERS: dict[str, Callable[[Reading, str], Answer | None]] = {
    "open_school": _opened,
    **dict.fromkeys(CLOSING, _closed),
    "change_school": _changed,
    "voucher": _private,
    "public_funding": _public,
    "state_refund": _refund,
}
