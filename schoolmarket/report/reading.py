"""Picking figures out of a result of scenarios."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from schoolmarket.abm.city.results.metrics import NET_BENEFITS
from schoolmarket.agents.vocabulary import Ints
from schoolmarket.report import numbers
from schoolmarket.scenarios.extension_keys import SAVED_KEY
from schoolmarket.scenarios.figure_inputs import REPEATS, lacking
from schoolmarket.scenarios.models import spec_of
from schoolmarket.scenarios.store import Store

_NOTHING = 1e-4  # a difference that is only the solver's tolerance
# A city's welfare has no zero, so only its changes mean anything.
_CHANGES = {"welfare_per_student": "Families' gain per child"} | dict.fromkeys(NET_BENEFITS, "")


class Estimate(NamedTuple):
    mean: float
    se: float
    margin: float  # half of the 95% confidence interval; NaN with one replication

    @property
    def is_clear(self) -> bool:
        return abs(self.mean) > 1e-7 and not abs(self.mean) <= self.margin


def _interval(effect: Estimate, unit: str) -> str:
    margin = numbers.size(effect.margin, unit).removesuffix(" points")
    is_shown = not math.isnan(effect.margin) and margin.strip("$0.")
    return f" (give or take {margin})" if is_shown else ""


def is_of_scenarios(store: Store) -> bool:
    """Return whether a result is a run, a comparison or a sweep."""
    return "summary" not in store.run and store.run["command"] not in ("forecast", "replicate")


class Reading:
    """A scenario's effect is its paired difference from its base, or else its change over time."""

    def __init__(self, store: Store) -> None:
        self.store, self.metrics = store, store.metrics
        self.bases: dict[str, str] = store.run["bases"]
        self.settings: dict[str, Any] = store.run["scenario"]
        self.spec = spec_of(self.settings["model"])
        years = store.table("summary")["year"]
        self.first_year, self.last_year = int(years.min()), int(years.max())
        self.when = "year " * (self.first_year == 0) + str(self.last_year)
        self.years = range(self.first_year, self.last_year + 1)
        self.lacks = lacking(store.arms.values())
        self.subjects = list(self.bases or store.arms)
        self.to_margin = float(stdtrit(self.settings["replications"] - 1, 0.975))
        self._codes: dict[tuple[str, str], tuple[Ints, dict[object, int]]] = {}

    def additions(self, scenario: str) -> dict[str, list[str]]:
        """The names of the scenario's own agent classes, stages, terms and metrics."""
        return dict(self.store.arms[scenario]["scenario"].get(SAVED_KEY, {}))

    @property
    def own_metrics(self) -> list[str]:
        """The metrics that any of the scenarios defines."""
        lists = (self.additions(name).get("metrics", []) for name in self.store.arms)
        names = dict.fromkeys(metric for listed in lists for metric in listed)
        return [name for name in names if name in self.metrics]

    def policies(self, scenario: str) -> list[dict[str, Any]]:
        """The scenario's policies that its base does not have too."""
        arms = self.store.arms
        shared = arms[self.bases[scenario]]["scenario"]["policy"] if scenario in self.bases else []
        return [policy for policy in arms[scenario]["scenario"]["policy"] if policy not in shared]

    def shows(self, metric: str) -> bool:
        """Whether the data support it, so that it is no mere repeat of a borrowed input."""
        return REPEATS.get(metric) not in self.lacks or metric in self.own_metrics

    def has_no_level(self, metric: str) -> bool:
        """Whether only its changes may be shown."""
        return self.spec.name == "city" and metric in _CHANGES

    def label(self, metric: str) -> str:
        own = _CHANGES[metric] if self.has_no_level(metric) else ""
        return own or self.metrics[metric].label

    def shown(self, metrics: Iterable[str]) -> list[str]:
        """Those that the data support, less the figures of a sector that a city never has."""
        return [
            metric
            for metric in metrics
            if self.shows(metric)
            and (self.spec.name != "city" or self.rows("summary", metric=metric)["mean"].any())
        ]

    def series(self, table: str, metric: str) -> pd.DataFrame:
        """Rows of "summary" or "differences"; a metric with no level is given from its start."""
        rows = self.rows(table, metric=metric)
        if table != "summary" or not self.has_no_level(metric):
            return rows
        start = rows.groupby("scenario")["mean"].transform("first")
        return rows.assign(**{column: rows[column] - start for column in ("mean", "p05", "p95")})

    def varies(self, table: str, metric: str) -> bool:
        """Whether a chart of it would show anything but a flat line and rounding noise."""
        means = self.series(table, metric)["mean"].dropna()
        unit = self.metrics[metric].unit
        return len(means) > 0 and not numbers.is_nothing(means.max() - means.min(), unit)

    def has(self, table: str, metric: str) -> bool:
        return self.store.has(table) and len(self._places(table, metric=metric)) > 0

    def rows(self, table: str, **values: object) -> pd.DataFrame:
        return self.store.table(table).take(self._places(table, **values))

    def _places(self, table: str, **values: object) -> Ints:
        """A report asks this hundreds of times, and pandas is slow to compare text."""
        is_kept = np.ones(len(self.store.table(table)), bool)
        for column, value in values.items():
            if (table, column) not in self._codes:
                codes, distinct = pd.factorize(self.store.table(table)[column])
                self._codes[table, column] = codes, {each: n for n, each in enumerate(distinct)}
            codes, code_of = self._codes[table, column]
            is_kept &= codes == code_of.get(value, len(code_of))
        return np.flatnonzero(is_kept)

    def _first(self, table: str, column: str, **values: object) -> float:
        places = self._places(table, **values)
        return float(self.store.table(table)[column].iloc[places[0]]) if len(places) else math.nan

    def level(self, scenario: str, metric: str, year: int | None = None) -> float:
        year = self.last_year if year is None else year
        return self._first("summary", "mean", scenario=scenario, metric=metric, year=year)

    def effects(
        self, table: str, scenario: str, metric: str, year: int | None = None
    ) -> pd.DataFrame:
        """Rows of "summary", "groups" or "areas" as effects, by default in the last year."""
        year = self.last_year if year is None else year
        keys: dict[str, object] = {"scenario": scenario, "metric": metric}
        if scenario in self.bases:
            name = "differences" if table == "summary" else f"{table[:-1]}_differences"
            if not self.store.has(name):
                return self.store.table(table).iloc[:0]
            return self.rows(name, **keys, year=year)
        last, first = (self.rows(table, **keys, year=y) for y in (year, self.first_year))
        return last.assign(mean=last["mean"].to_numpy() - first["mean"].to_numpy())

    def effect(self, scenario: str, metric: str, year: int | None = None) -> Estimate:
        year = self.last_year if year is None else year
        table = "differences" if scenario in self.bases else "summary"
        keys = {"scenario": scenario, "metric": metric, "year": year}
        mean = self._first(table, "mean", **keys)
        se = self._first(table, "se", **keys)
        if scenario not in self.bases:
            mean -= self.level(scenario, metric, self.first_year)
        return Estimate(mean, se, self.to_margin * se)

    def first_effect_year(self, scenario: str) -> int | None:
        """The first fall in which a scenario differs from its base, if that is before the last."""
        if scenario not in self.bases:
            return None
        rows = self.rows("differences", scenario=scenario)
        rows = rows[rows["metric"].isin(self.spec.headline) & (rows["mean"].abs() > _NOTHING)]
        years = rows["year"][rows["year"].between(self.first_year + 1, self.last_year - 1)]
        return int(years.min()) if len(years) else None

    def moved(
        self,
        scenario: str,
        subject: str,
        metric: str,
        up: str = "higher",
        down: str = "lower",
        year: int | None = None,
    ) -> str:
        """The effect as a phrase that goes on from `subject`."""
        effect, unit = self.effect(scenario, metric, year), self.metrics[metric].unit
        if numbers.is_nothing(effect.mean, unit):
            return f"{subject} {'no better or worse off' if up == 'better off' else 'unchanged'}"
        if not effect.is_clear:
            return f"{subject} not clearly {up} or {down}"
        direction = up if effect.mean > 0 else down
        return f"{subject} {numbers.size(effect.mean, unit)} {direction}{_interval(effect, unit)}"

    def against(self, scenario: str) -> str:
        """What the effect is measured from."""
        base = self.bases.get(scenario, str(self.first_year))
        return "the base" if base == "everything" else base  # whose name is no noun in a sentence
