"""A briefing's tables as its pages need them, and its numbers as a board should see them."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from schoolmarket.report import numbers
from schoolmarket.report.words import counted, joined
from schoolmarket.scenarios.closures.briefing import KEY
from schoolmarket.scenarios.figure_inputs import lacking
from schoolmarket.scenarios.store import Store

Row = Mapping[Any, Any]


class Briefing:
    """A result of `closures`.

    Attributes:
        plans: The rows of plans.csv. The first is the one that the briefing is about.
        facts: What run.json adds to the tables.
    """

    def __init__(self, store: Store) -> None:
        self.store = store
        self.plans: list[Row] = list(store.table("plans").to_dict("records"))
        self.facts: Mapping[str, Any] = store.run[KEY]
        self.question: Mapping[str, Any] = store.run["question"]
        self.lacks = lacking([store.run])
        self.knows_savings = "savings" not in self.lacks
        self.knows_revenue = "spending" not in self.lacks
        self.knows_seats = self.facts["without_capacity"] < self.facts["public_schools"]

    def rows(self, table: str, plan: Row) -> pd.DataFrame:
        rows = self.store.table(table)
        return rows[rows["plan"] == str(plan["plan"])]

    def closed(self, plan: Row) -> list[Row]:
        """Return a plan's closed schools in the order of their names, each with its `number`."""
        rows = self.rows("closed", plan).sort_values(["name", "school_id"])
        return list(rows.assign(number=range(1, len(rows) + 1)).to_dict("records"))

    def closes(self, plan: Row, most: int) -> str:
        """Name a plan's schools, or count them if they are many."""
        if plan["count"] > most:
            return counted(plan["count"], "school")
        return joined(school["name"] for school in self.closed(plan))

    def schools(self, plan: Row) -> pd.DataFrame:
        """Return every school by identifier, with the figures of those that take children."""
        taking = self.rows("receivers", plan).set_index("school_id")
        return taking.combine_first(self.sites)

    @cached_property
    def sites(self) -> pd.DataFrame:
        return self.store.table("sites").set_index("school_id")

    def period(self, plan: Row) -> str:
        years = self.rows("years", plan)["year"]
        return f"in {years.min()}" if len(years) == 1 else f"from {years.min()} to {years.max()}"


def about(count: float) -> str:
    """Write a count of children in whole numbers, and to three digits at most."""
    return numbers.whole(float(f"{count:.3g}") if abs(count) >= 1000 else count)


def about_children(count: float) -> str:
    return f"{about(count)} {'child' if round(count) == 1 else 'children'}"


def dollars(value: float) -> str:
    """Write a sum to two digits, which is all that the assumptions support."""
    return numbers.rounded_dollars(float(f"{value:.2g}"))


def percent(share: float) -> str:
    return "n/a" if math.isnan(share) else f"{share:.0%}"


def signed(value: float, decimals: int = 0) -> str:
    if math.isnan(value):
        return "n/a"
    return f"{value:+,.{decimals}f}" if round(value, decimals) else f"{0:.{decimals}f}"


def trip_change(row: Row) -> str:
    """Return words such as "4 minutes longer (0.3 miles farther)"."""
    minutes = row["extra_minutes"]
    miles = row["extra_miles"]
    time = "about as long as before"
    if round(minutes):
        time = f"{counted(abs(minutes), 'minute')} {'longer' if minutes > 0 else 'shorter'}"
    if not round(miles, 1) or round(minutes) * miles < 0:  # a short walk can outlast a long ride
        return time
    return f"{time} ({abs(miles):.1f} miles {'farther' if miles > 0 else 'nearer'})"
