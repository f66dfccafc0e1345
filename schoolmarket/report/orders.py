"""A scenario's policies in words, with schools' names in place of their identifiers."""

from collections.abc import Mapping
from typing import Any

from schoolmarket.report.words import counted, joined
from schoolmarket.scenarios.store import Store

_SECTORS = {"catholic": "Catholic", "nonsectarian": "nonsectarian private"}
_VERBS = {"close_school": "close", "open_school": "open", "change_school": "change"}
_MOST = 3  # orders of one kind, or schools in one order, that a summary spells out
_CHANGES = {
    "span": "grades {}",
    "capacity": "room for {:,.0f} students",
    "lat": "a new site",
    "focus": "a focus on {}",
    "tuition": "tuition of ${:,.0f}",
    "quality": "a different appeal to families",
    "skip_grades": "a gap in its grades",
}


def school_names(store: Store) -> dict[str, str]:
    if not store.has("schools"):
        return {}
    schools = store.table("schools")
    return dict(zip(schools["school_id"], schools["name"], strict=True))


def schools_of(policy: Mapping[str, Any], key: str = "school_id") -> list[str]:
    """Return the schools that a policy's key names, be it one or several."""
    given = policy.get(key) or []
    return [given] if isinstance(given, str) else list(given)


def sentences(store: Store, scenario: str, first: int) -> list[str]:
    """Return a sentence for each policy. `first` is the first fall in which one can show."""
    arm = store.arms[scenario]
    names = school_names(store)
    policies = zip(arm["scenario"]["policy"], arm["policies"], strict=True)
    return [order(policy, names, first) or sentence for policy, sentence in policies]


def summary(store: Store, scenario: str, first: int) -> str:
    """Return the policies in brief: many orders of one kind become one sentence."""
    policies = store.arms[scenario]["scenario"]["policy"]
    lines = []
    for policy, sentence in zip(policies, sentences(store, scenario, first), strict=True):
        alike = [each for each in policies if each["kind"] == policy["kind"]]
        count = len({name for each in alike for name in schools_of(each)})
        if policy["kind"] == "open_school":
            count = len(alike)
        if policy["kind"] in _VERBS and max(count, len(alike)) > _MOST:
            years = sorted({each.get("from_year", first) for each in alike})
            when = f"Fall {years[0]}" + (f" to fall {years[-1]}" if len(years) > 1 else "")
            lines.append(f"{when}: {_VERBS[policy['kind']]} {counted(count, 'school')}.")
        elif len(alike) > _MOST:
            lines.append(f"{len(alike):,} decisions on {policy['kind'].replace('_', ' ')}.")
        else:
            lines.append(sentence)
    return " ".join(dict.fromkeys(lines))


def order(policy: Mapping[str, Any], names: Mapping[str, str], first: int) -> str:
    """Return a sentence for a policy that opens, closes or changes a school; else nothing."""

    def named(key: str) -> list[str]:
        return [names.get(each, each) for each in schools_of(policy, key)]

    when = f"Fall {policy.get('from_year', first)}"
    if "until_year" in policy:
        when += f" to fall {policy['until_year']}"
    if policy["kind"] == "close_school" and named("school_id"):
        verb = "phase out" if policy.get("phase_out") else "close"
        into = f", and send the students to {joined(named('into'))}" if named("into") else ""
        return f"{when}: {verb} {joined(named('school_id'))}{into}."
    if policy["kind"] == "open_school":
        sector = _SECTORS.get(policy["sector"], policy["sector"].replace("_", " "))
        school = f"a {sector} school".replace("a o", "an o")
        school = f"{policy['name']}, {school}" if "name" in policy else school
        start = f", starting with {policy['first_span']}" if "first_span" in policy else ""
        return f"{when}: open {school} for grades {policy['span']}{start}."
    if policy["kind"] == "change_school":
        changes = [words.format(policy[key]) for key, words in _CHANGES.items() if key in policy]
        return f"{when}: give {joined(named('school_id'))} {joined(changes)}." if changes else ""
    return ""
