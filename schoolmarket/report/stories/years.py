"""What a report says of how a city's years follow from each other."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from schoolmarket.report import numbers
from schoolmarket.report.parts import Section
from schoolmarket.report.reading import Reading
from schoolmarket.report.stories.questions import CLOSING
from schoolmarket.report.words import children

_SWITCHING = "share_switching"
_DISPLACED = "children_displaced"


def has_cohorts(reading: Reading, name: str) -> bool:
    """A result from before there were cohorts has no `dynamics`, and is static."""
    return bool(reading.store.arms[name]["parameters"].get("dynamics") == "cohorts")


def _cohort_parameters(reading: Reading) -> list[dict[str, Any]]:
    arms = reading.store.arms
    return [arm["parameters"] for name, arm in arms.items() if has_cohorts(reading, name)]


def setting(reading: Reading) -> str:
    """Say who chooses each fall, and what nobody does."""
    if reading.first_year == reading.last_year:
        return ""
    return f"{_who_chooses(reading)} {_district_action(reading)}"


def _district_action(reading: Reading) -> str:
    if any(arm["policies"] for arm in reading.store.arms.values()):
        return "Beyond what the policies order, no district closes, opens or rezones a school."
    return (
        "There is no district action: no district closes, opens or rezones a school unless a "
        "policy does."
    )


def _who_chooses(reading: Reading) -> str:
    with_cohorts = _cohort_parameters(reading)
    afresh = "very child chooses afresh each fall, so a policy acts on all of them at once."
    if not with_cohorts:
        return f"E{afresh}"
    rates = sorted({each["stay_rate"] for each in with_cohorts})
    shares = " or ".join(f"{rate:.0%}" for rate in rates)
    text = (
        f"Children move up a grade each fall. Up to {shares} of those whose school has their next "
        "grade stay in it, and all others choose."
    )
    if len(with_cohorts) < len(reading.store.arms):
        text += f" In the scenarios that follow the papers, e{afresh}"
    return text


def luck(reading: Reading) -> str:
    """Say what differs between replications."""
    sources = ["who applies, is approved, moves or closes", "the quality of new schools"]
    if any("schools_growing" in arm["fitted"] for arm in reading.store.arms.values()):
        sources.append("their first grades and seats")
    if any(each["shocks"] for each in _cohort_parameters(reading)):
        sources.append("yearly shocks to each school's appeal and to the number of children")
    if reading.shows("proficiency"):
        sources.append("test scores")
    return f"{'; '.join(sources[:-1])}; and {sources[-1]}"


def first_effect(reading: Reading, name: str) -> str:
    """Say what families gain at first, since an effect builds up or fades."""
    year = reading.first_effect_year(name)
    if year is None or not reading.effect(name, "welfare_per_student", year).is_clear:
        return ""
    gain = reading.moved(
        name, "families are", "welfare_per_student", "better off", "worse off", year
    )
    return f"In the first year of the effect, {year}, {gain}."


def displacement(reading: Reading, name: str) -> str:
    """Count all the displaced, if a policy has closed a school and others close too."""
    moves = reading.rows("transfers", scenario=name)
    if not has_cohorts(reading, name) or moves.empty:
        return ""
    is_told = any(policy["kind"] in CLOSING for policy in reading.policies(name))
    if is_told and abs(_displaced(reading, name) - moves["students"].sum()) < 0.5:
        return ""
    text = f"Over all years, closures of every kind displace {children(_displaced(reading, name))}"
    base = reading.bases.get(name)
    if base and has_cohorts(reading, base) and _displaced(reading, base) >= 0.5:
        text += f", against {_displaced(reading, base):,.0f} in {reading.against(name)}"
    return f"{text}."


def _displaced(reading: Reading, name: str) -> float:
    return float(reading.rows("summary", scenario=name, metric=_DISPLACED)["mean"].sum())


def sections(reading: Reading, name: str) -> Iterator[Section]:
    """Yield the table of children who change schools, and of what families gain, by year."""
    if not has_cohorts(reading, name) or reading.first_year == reading.last_year:
        return
    note = (
        "Only the children who choose in a fall can answer a change, so a new or better school "
        "fills over the years, while a closure hurts at once. Switching is the share who leave a "
        "school that had their next grade. It includes the displaced, whose school has closed or "
        f"dropped that grade. Families' gain is per child, against {reading.against(name)}."
    )
    yield Section("Year by year", [note, _by_year(reading, name)])


def _by_year(reading: Reading, name: str) -> pd.DataFrame:
    base = reading.bases.get(name)
    arms = {"": name} if base is None else {", base": base, ", policy": name}
    years = range(reading.first_year + 1, reading.last_year + 1)
    gains = [reading.effect(name, "welfare_per_student", year).mean for year in years]
    table = {
        "Year": [str(year) for year in years],
        "Families' gain": [numbers.change(gain, "dollars") for gain in gains],
    }
    for suffix, arm in arms.items():
        shares = [reading.level(arm, _SWITCHING, year) for year in years]
        table[f"Switching{suffix}"] = [numbers.level(share, "share") for share in shares]
    for suffix, arm in arms.items():
        counts = [reading.level(arm, _DISPLACED, year) for year in years]
        if any(reading.level(each, _DISPLACED, y) >= 0.5 for each in arms.values() for y in years):
            table[f"Displaced{suffix}"] = [numbers.whole(count) for count in counts]
    return pd.DataFrame(table)
