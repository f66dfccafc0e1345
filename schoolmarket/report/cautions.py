"""The flags on a result that lies far outside what the published estimates saw."""

from collections.abc import Iterator, Mapping
from typing import Any

from schoolmarket.calibration.city.behaviour import PRICES_2007
from schoolmarket.report.reading import Reading

FLAG = "beyond the evidence"  # added to a title

# Each limit is about five times what the papers measured, in dollars of 2000.
_MOST_MILES = 2.0  # Washington's median child is 0.3 to 0.4 miles from a public school
_MOST_SPACING = 5.0  # to the second-nearest; the sparsest city that was tested has 1.4
_MOST_GAIN = 5_000  # losing every charter costs Washington's families $966 a child
_MOST_HARM = 20_000  # its closures cost $573 a child and displace 14%: $4,100 for each
_MOST_GRANT = 2_000 / PRICES_2007  # New York's winners gained about $400 of 2007
_MOST_VOUCHER = 14_000  # Ferreyra goes as far as $7,000
_MOST_CHARTER_FACTOR = 2.0  # the paper goes as far as 1.5
_MOST_LEAVING = 1 / 3  # of the displaced; a judgement

_MONEY_POLICIES = ("charter_funding", "public_funding", "state_refund")


def flagged(title: str, cautions: list[str]) -> str:
    return f"{title} ({FLAG})" if cautions else title


def _price_level(run: Mapping[str, Any]) -> float:
    return float(run.get("place", {}).get("price_level", 1.0))


def of_place(run: Mapping[str, Any]) -> Iterator[str]:
    """Yield what makes a city unlike those of the estimates."""
    place = run.get("place", {})
    miles = place.get("miles_to_nearest_school", 0.0)
    if miles > _MOST_MILES and not place["has_own_trips"]:
        yield (
            f"The typical child here lives {miles:,.0f} miles from the nearest public school. "
            "The estimates come from cities where that is under a mile, so who would change "
            "schools, and what that is worth to them, may be far off."
        )
    elif (miles := place.get("miles_to_next_school", 0.0)) > _MOST_SPACING and not place[
        "has_own_trips"
    ]:
        yield (
            f"The typical child's second-nearest school is {miles:,.0f} miles away. The estimates "
            "come from cities where that is under a mile, so who would change schools, and what "
            "that is worth to them, may be far off."
        )
    if run.get("fitted", {}).get("spectral_radius", 0.0) > 1:
        yield (
            "Families here are taken to care so much about a school's mix of students that a "
            "small change can tip it, so the result may turn on small details."
        )


def of_closures(run: Mapping[str, Any], plan: Mapping[str, Any]) -> Iterator[str]:
    yield from of_place(run)
    displaced = max(plan["displaced"], 1.0)
    if plan["leave_district"] > _MOST_LEAVING * displaced:
        yield (
            "The model has over a third of the displaced leave the district. It infers that from "
            "how few families use the farther schools today, and a district that offers a seat "
            "and a bus may well keep more."
        )
    if plan["harm"] > _MOST_HARM * _price_level(run) * displaced:
        yield (
            "The harm for each displaced child is over five times what closures cost in "
            "Washington. Take it as a sign that the other schools are poor substitutes, and not "
            "as a sum of money."
        )


def of_scenarios(reading: Reading) -> list[str]:
    """Return the cautions on a run, a comparison or a sweep."""
    if reading.spec.name != "city":
        return []
    found: list[str] = []
    for name in reading.subjects:
        arm = reading.store.arms[name]
        gains = (reading.effect(name, "welfare_per_student", year) for year in reading.years)
        if any(abs(gain.mean) > _MOST_GAIN * _price_level(arm) for gain in gains):
            found.append(
                "Families' gain or loss is over five times the largest that the study of "
                "Washington found. Trust its direction at most, and not its size."
            )
        found += of_place(arm)
        for policy in reading.policies(name):
            found += _of_policy(policy, _price_level(arm), "spending" in reading.lacks)
    return list(dict.fromkeys(found))


def _of_policy(policy: Mapping[str, Any], price_level: float, is_borrowed: bool) -> Iterator[str]:
    kind = policy["kind"]
    if kind == "public_funding":
        amount = policy.get("per_student", 0.0) * policy.get("factor", 1.0)
        if abs(amount) > _MOST_GRANT * price_level:
            yield (
                "The change in funding is over five times that of New York's reform, from which "
                "families' response was estimated."
            )
    if kind == "voucher" and policy["amount"] > _MOST_VOUCHER * price_level:
        yield (
            "The voucher is over twice the largest that the papers tried. Schools would surely "
            "raise their tuition, and here they do not."
        )
    is_large = not 1 / _MOST_CHARTER_FACTOR <= policy.get("factor", 1.0) <= _MOST_CHARTER_FACTOR
    if kind == "charter_funding" and is_large:
        yield "Payments to charters more than double or halve, which no estimate has seen."
    if is_borrowed and (kind in _MONEY_POLICIES or "spending_share" in policy):
        yield (
            "This policy is about money, but the files do not say what the city spends. "
            "The result takes it to spend as Washington does."
        )
