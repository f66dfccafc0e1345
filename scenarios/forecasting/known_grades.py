"""Policies that give each school exactly the grades that it really offered after a cut."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import GRADES, Flags, Span
from schoolmarket.scenarios.policies.base import Policy
from schoolmarket.scenarios.policies.closures import CloseSchool
from schoolmarket.scenarios.policies.orders import ChangeSchool, OpenSchool


def policies_for(sites: pd.DataFrame, cut: int, was_open: Flags, offered: Flags) -> list[Policy]:
    """Return the openings, closings and changes of span that lead to `offered`.

    Args:
        sites: By school_id, each school's name, sector, lat and lon.
        cut: The base year.
        was_open: By school, whether it has students in the base year.
        offered: By [year after the cut, school, grade], whether the grade is taught.
    """
    policies: list[Policy] = []
    for place, site in enumerate(sites.reset_index().to_dict("records")):
        exists = bool(was_open[place])
        school_id = site["school_id"]
        for years, grades in _spells(cut, offered[:, place]):
            if not grades:
                if exists:
                    policies.append(CloseSchool(school_id=school_id, **years))
            elif exists:
                # Grades that stay as they are get an order too, or a young school would add some.
                policies.append(ChangeSchool(school_id=school_id, **years, **_span_keys(grades)))
            else:
                keys = {str(key): value for key, value in site.items()} | _span_keys(grades)
                policies.append(OpenSchool(from_year=years["from_year"], **keys))
                exists = True
    return policies


def _spells(cut: int, offered: Flags) -> Iterator[tuple[dict[str, Any], list[int]]]:
    """Yield each run of years in which one school has the same grades, with those grades."""
    first = cut + 1
    for grades, run in groupby(np.flatnonzero(year).tolist() for year in offered):
        count = len(list(run))
        yield {"from_year": first, "until_year": first + count - 1}, grades
        first += count


def _span_keys(grades: list[int]) -> dict[str, Any]:
    span = Span(grades[0], grades[-1])
    gaps = [GRADES[grade] for grade in range(span.low, span.high) if grade not in grades]
    return {"span": str(span), "skip_grades": gaps}
