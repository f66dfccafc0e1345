"""Writing a sum so that it adds up as it is displayed."""

from collections.abc import Mapping
from itertools import accumulate

from schoolmarket.report import numbers
from schoolmarket.ui.views import Sum

SUBTOTAL = None  # in place of a term's value
DOLLARS = "${}"
_MOST_DECIMALS = 9


def summed(
    heading: str,
    note: str,
    terms: Mapping[str, float | None],
    total: str,
    decimals: int,
    *,
    pattern: str = "{}",
    of_levels: bool = False,
    verdict: str = "",
) -> Sum:
    """Return the terms and their total. It is the running totals that are rounded.

    Args:
        heading: What the sum explains.
        note: How to read it.
        terms: Values by label, or SUBTOTAL.
        total: The total's label.
        decimals: How many to write; more if a verdict would otherwise rest on a zero.
        pattern: What stands around each number.
        of_levels: Whether the first term and the totals are amounts, which take no plus sign.
        verdict: What follows from the sign of the total.
    """
    running = list(accumulate(value or 0.0 for value in terms.values()))
    while verdict and not round(running[-1] * 10**decimals) and decimals < _MOST_DECIMALS:
        decimals += 1
    rounded = [round(value * 10**decimals) for value in running]

    def written(units: int, is_total: bool) -> str:
        plus = "" if is_total and of_levels else "+"
        return numbers.written(units / 10**decimals, decimals, pattern, plus)

    rows = []
    subtotals = []
    for place, (label, value) in enumerate(terms.items()):
        if value is SUBTOTAL:
            subtotals.append(place)
        if value is SUBTOTAL or place == 0:
            rows.append((label, written(rounded[place], is_total=True)))
        else:
            rows.append((label, written(rounded[place] - rounded[place - 1], is_total=False)))
    found = in_words(heading, verdict)
    found["note"] = note
    found["rows"] = rows
    found["subtotals"] = subtotals
    found["total"] = (total, written(rounded[-1], is_total=True))
    return found


def against_draw(
    heading: str, note: str, chances: Mapping[str, float | None], draw: float, verdict: str
) -> Sum:
    """Return a chance, or its parts, less the draw that had to fall below it."""
    terms = {label: value and 100 * value for label, value in chances.items()}
    is_small = sum(filter(None, terms.values())) < 1
    terms["Luck: a draw from 0 to 100%"] = -100 * draw
    total = "Chance less draw"
    decimals = 3 if is_small else 1
    return summed(
        heading, note, terms, total, decimals, pattern="{}%", of_levels=True, verdict=verdict
    )


def draw_line(chance: float, draw: float) -> Sum:
    """Return a chance less its draw, for one row of a table of many."""
    terms = {"Chance": 100 * chance, "Draw": -100 * draw}
    verdict = side(draw < chance)
    return summed("", "", terms, "Net", 2, pattern="{}%", of_levels=True, verdict=verdict)


def in_words(heading: str, verdict: str) -> Sum:
    """Return a decision that no sum made."""
    return Sum(
        heading=heading, note="", rows=[], subtotals=[], total=None, verdict=verdict, folded=False
    )


def folded(sums: list[Sum]) -> list[Sum]:
    """Return the sums with only their headings showing at first."""
    return [{**each, "folded": True} for each in sums]


def side(is_above: bool) -> str:
    """Return the opening of a verdict."""
    return "Above zero" if is_above else "Below zero"


def dollars(value: float) -> str:
    """Write an amount in whole dollars."""
    return numbers.level(value, "dollars")
