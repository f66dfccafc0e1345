"""What a city's entrants plan: their spans, their first grades and their seats a grade."""

from itertools import product

import numpy as np

from schoolmarket.abm.city.lives import OpeningPlans
from schoolmarket.agents.vocabulary import ENTRY_SPANS, Span
from schoolmarket.calibration.city.record import Record
from schoolmarket.calibration.city.spans import entry_span_like, first_level

# Washington's entrants by span, in appendix Table 5 of Ferreyra and Kosenok.
PAPER_SPANS = dict(zip(ENTRY_SPANS.values(), (19, 9, 1, 2, 2), strict=True))

# The 10th, 30th, 50th, 70th and 90th percentiles of the first year of 155 charters, measured on
# the panels of Chicago, Washington and Indianapolis up to 2019.
_FIRST_GRADES = {"elementary": (1, 2, 4, 6, 9), "middle": (1, 2, 2, 3, 4), "high": (1, 1, 1, 1, 2)}
_SEATS = {
    "elementary": (19, 38, 49, 62, 100),
    "middle": (40, 56, 72, 84, 111),
    "high": (62, 117, 130, 165, 208),
}

DEFAULT_ENTRANTS = 5.0  # an assumption: how many of a city's own entrants a default counts for


def span_weights(record: Record) -> dict[Span, float]:
    """Return how often each span is applied for: as the city's entrants, and the paper's."""
    total = sum(PAPER_SPANS.values())
    weights = {span: DEFAULT_ENTRANTS * count / total for span, count in PAPER_SPANS.items()}
    for entrant in record.entrants:
        weights[entry_span_like(entrant.span)] += 1
    return weights


def plans_of(record: Record) -> dict[Span, OpeningPlans]:
    """Return, for each entry span, the plans of the city's own entrants and the default ones."""
    return {span: _plans_for(span, record) for span in ENTRY_SPANS.values()}


def planned_size(record: Record, default: float) -> float:
    """Return the mean size that the city's entrants have at their full span, or plan to."""
    sizes = [
        entrant.students_per_grade * entry_span_like(entrant.span).grade_count
        for entrant in record.entrants
    ]
    return (sum(sizes) + DEFAULT_ENTRANTS * default) / (len(sizes) + DEFAULT_ENTRANTS)


def _plans_for(span: Span, record: Record) -> OpeningPlans:
    usual_grades = _FIRST_GRADES[first_level(span)]
    defaults = list(product(usual_grades, _SEATS[first_level(span)]))
    rows = [(grades, float(seats), DEFAULT_ENTRANTS / len(defaults)) for grades, seats in defaults]
    for entrant in record.entrants:
        if entry_span_like(entrant.span) == span:
            counts = usual_grades if entrant.first_grades is None else (entrant.first_grades,)
            rows += [(grades, entrant.students_per_grade, 1 / len(counts)) for grades in counts]
    grades, seats, weights = np.array(sorted(rows)).T
    return OpeningPlans(grades.astype(np.int64), seats, weights / weights.sum())
