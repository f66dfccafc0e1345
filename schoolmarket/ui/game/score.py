"""The game's score: a sum of dollars a year, against the paper's regulator."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.figure_inputs import lacking
from schoolmarket.ui.game.tally import YearTally

# Both are assumed, at the prices of dc2007, and count only what falls on people outside the
# family: what a family itself gains or loses is in its welfare. docs/game.md gives the reasons.
PASS_WORTH = 3000
DISPLACEMENT_COST = 1000

Tallies = Mapping[int, YearTally]  # by year


class Part(NamedTuple):
    """One line of the score."""

    name: str  # a field of YearTally
    label: str
    weight: float  # dollars for each unit
    unit: str  # as in "a child"; empty for dollars
    basis: str  # whether it is estimated or assumed
    meaning: str


class Line(NamedTuple):
    part: Part
    amount: float  # the player's less the paper's, in the mean year
    dollars: int  # in whole thousands, so that the lines on screen add up


def parts_of(study: CityStudy) -> list[Part]:
    """Return the lines that the city's files and the model support."""
    city = study.calibrated
    lacks = lacking([study.provenance])
    welfare = "What the schools on offer are worth to families, net of trips and tuition."
    if city.dynamics:
        welfare += " It includes a displaced child's loss of its school."
    parts = [Part("welfare", "Families' welfare", 1, "", "estimated", welfare)]
    if "spending" not in lacks:
        parts += _money_parts(study)
    if "proficiency" not in lacks:
        meaning = (
            "What schools add, whoever attends. A family's own gain is in its welfare, so this is "
            "only the public's."
        )
        worth = round(PASS_WORTH * city.price_level, -2)
        parts.append(Part("passes", "Test scores", worth, "a pass", "assumed", meaning))
    if city.dynamics:
        meaning = "The upheaval for the schools that take them in, when a school fails."
        cost = round(DISPLACEMENT_COST * city.price_level, -2)
        parts.append(Part("displaced", "Children displaced", -cost, "a child", "assumed", meaning))
    return parts


def _money_parts(study: CityStudy) -> list[Part]:
    taxes = "Taxpayers pay for each child whom a charter draws from a private school, or from none."
    profit = "Reimbursement less costs. A small school does not cover its fixed cost."
    parts = [
        Part("taxes", "Taxpayers' cost", -1, "", "estimated", taxes),
        Part("charter_profit", "Charters' profit", 1, "", "estimated", profit),
    ]
    finance = study.calibrated.behaviour.finance
    if not finance.feedback:  # with it, families' welfare holds this loss already
        meaning = (
            f"The district loses all of a leaver's funding, but {finance.fixed_share:.0%} of the "
            "cost is fixed, and stays. That comes out of teaching."
        )
        parts.append(
            Part("teaching_budget", "District's teaching money", 1, "", "assumed", meaning)
        )
    return parts


def score_lines(study: CityStudy, yours: Tallies, papers: Tallies) -> list[Line]:
    """Return the score's lines, over the years that both regulators have played."""
    years = sorted(yours.keys() & papers.keys())
    gaps = np.mean([np.subtract(yours[year], papers[year]) for year in years], axis=0)
    mean_gap = YearTally(*np.nan_to_num(gaps).tolist())  # a city may have lost all its children
    lines = []
    for part in parts_of(study):
        amount = getattr(mean_gap, part.name)
        if part.unit:
            amount = round(amount, 1)
        lines.append(Line(part, amount, int(round(part.weight * amount, -3))))
    return lines


def score_of(study: CityStudy, yours: Tallies, papers: Tallies) -> int:
    """Return the dollars a year by which the player beats the paper's regulator."""
    return sum(line.dollars for line in score_lines(study, yours, papers))


def in_thousands(dollars: float) -> str:
    """Write a gain or a loss as in "+$1,250k"."""
    thousands = round(dollars / 1000)
    if not thousands:
        return "$0"
    return f"{'+' if thousands > 0 else '-'}${abs(thousands):,}k"
