"""What was fitted to a city, in words."""

import math
from collections.abc import Callable, Mapping

from schoolmarket.report.words import counted


def _slope(schools: str) -> Callable[[float], str]:
    def sentence(slope: float) -> str:
        if slope >= 0:
            return f"Distance does not put families off {schools}."
        miles = math.log(2) / -slope
        return f"A family's odds of choosing {schools} halve with every {miles:.2g} miles."

    return sentence


def _bonus(grades: str) -> Callable[[float], str]:
    return lambda bonus: (
        f"In grades {grades}, being zoned to a school multiplies the odds of choosing it by "
        f"{math.exp(bonus):,.{0 if bonus > 2 else 1}f}."
    )


def _stability(radius: float) -> str:
    if radius > 1:
        return "The market is unstable: a small change in a school's mix of students feeds itself."
    return "The market is stable: a small change in a school's mix of students dies away."


def _closing_shift(shift: float) -> str:
    if abs(shift) < 0.05:
        return "A charter's odds of being closed are as in Washington."
    return f"A charter's odds of being closed are {math.exp(shift):.2g} times Washington's."


def _high_school(term: float) -> str:
    return f"In grades 9-12, the odds of choosing a new charter are scaled by {math.exp(term):.2g}."


def _rate(count: float) -> str:
    if count >= 1.5:
        return f"{count:.0f} a year"
    return "one a year" if round(1 / count) == 1 else f"one every {1 / count:,.0f} years"


_SENTENCES: dict[str, Callable[[float], str]] = {
    "distance_public": _slope("a public school"),
    "distance_charter": _slope("a charter"),
    "distance_private": _slope("a private school"),
    "share_zoned": "{:.0%} of public schools' students attend their zoned school.".format,
    "zoned_bonus_elementary": _bonus("K-5"),
    "zoned_bonus_middle": _bonus("6-8"),
    "zoned_bonus_high": _bonus("9-12"),
    "share_other_district": "{:.0%} of public schools' students live in another district.".format,
    "live_attend_misplaced": lambda share: (
        f"The model has {1 - share:.0%} of live_attend.csv's students in the right home and school."
    ),
    "peer_response": "When a school's mix of students changes, families respond {:.0%} as "
    "strongly as the published tastes imply.".format,
    "spectral_radius": _stability,
    "entrant_size": "A typical applicant to open a charter would draw {:,.0f} students.".format,
    "forecast_factor": "The regulator counts on {:.0%} of an applicant's likely students.".format,
    "applications_per_year": lambda count: f"Applications to open a charter: about {_rate(count)}.",
    "openings_per_year": lambda count: f"Charters that open: about {_rate(count)}.",
    "closing_rate": "{:.1%} of charters close in a year.".format,
    "closing_shift": _closing_shift,
    "entrant_high_school": _high_school,
    "entrants_on_record": lambda count: (
        f"New charters are modelled on {counted(count, 'recent opening')} in the city."
    ),
    "schools_growing": lambda count: f"Young charters that are still adding grades: {count:,.0f}.",
}
# These say nothing where nobody applies, and the next nothing at zero.
_OF_APPLICANTS = (
    *("entrant_size", "forecast_factor", "applications_per_year", "openings_per_year"),
    *("entrant_high_school", "entrants_on_record"),
)
_COUNTS = ("applications_per_year", "openings_per_year", "entrants_on_record", "schools_growing")
_OF_SECTOR = {
    "distance_charter": "charter",
    "closing_rate": "charter",
    "closing_shift": "charter",
    "distance_private": "private",
}


def in_sentences(fitted: Mapping[str, float], absent: tuple[str, ...] = ()) -> list[str]:
    """Return a sentence for each fitted value that matters in a city without these sectors."""
    sentences = []
    for name, sentence in _SENTENCES.items():
        is_idle = name in _OF_APPLICANTS and not fitted.get("applications_per_year")
        is_none = name in _COUNTS and not fitted.get(name)
        if name in fitted and not (is_idle or is_none or _OF_SECTOR.get(name) in absent):
            sentences.append(sentence(fitted[name]))
    return sentences
