"""Tables 14 to 17 of Ferreyra and Kosenok (2016), and the fit tables of their appendix."""

import math
import tempfile
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.equilibrium import base_equilibria
from schoolmarket.abm.city.model import standing_rules
from schoolmarket.agents.state import EntryPoint
from schoolmarket.agents.vocabulary import GROUPS, SECTORS, Ints, Sector, Span
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.plan import plan_compare
from schoolmarket.scenarios.replications.dc_yardstick import Yardstick
from schoolmarket.scenarios.replications.verdicts import Replicated, Request, beside, reconstructed
from schoolmarket.scenarios.runner import execute, prepare
from schoolmarket.scenarios.store import Store

_ARMS = (
    "baseline",
    "no-charters",
    "more-funding",
    "approve-all",
    "more-applicants",
    "close-public",
)
_LEVELS = {Span(0, 5): "elementary", Span(6, 8): "middle", Span(9, 12): "high"}
_SAMPLE_YEARS = 4  # appendix Table 5 counts the entries of 2004 to 2007


def replicate(request: Request) -> Replicated:
    replications, seed, only, resources, _ = request
    tables, finished = [], []
    for calibration in [only] if only else ["anchored", "published"]:
        options = {"city": "dc2007", "years": 0, "start": "before_entry", "seed": seed}
        parameters = {"calibration": calibration, "dynamics": "static"}
        options |= {"replications": replications, "parameters": parameters}
        plan = plan_compare(_ARMS, options)
        studies = cast(list[CityStudy], prepare(plan))
        for study in studies:
            study.skip_transfers()
        with tempfile.TemporaryDirectory() as folder:
            finished.append(execute(plan, studies, Path(folder), resources))
            ours = _Ours(Store(Path(folder)), studies[0].calibrated, replications)
            table = beside(
                "ferreyra_kosenok", calibration, ours.measure, _Arithmetic(studies).measure
            )
            tables.append(table)
    for checkpoints in finished:
        checkpoints.clear()
    table = pd.concat(tables, ignore_index=True)
    return Replicated(table, " ".join([reconstructed("dc2007"), *_slopes(table)]))


def _slopes(table: pd.DataFrame) -> list[str]:
    """Say how far the fitted slopes are from the paper's, if any were fitted."""
    rows = table[(table["table"] == "8") & (table["calibration"] == "anchored")]
    if rows.empty:
        return []
    ours, published = (", ".join(f"{v:.2f}" for v in rows[name]) for name in ("ours", "published"))
    return [
        f"The anchored slopes for a mile to a public, charter and private school are {ours}; "
        f"Table 8 has {published}."
    ]


def _kinds(point: EntryPoint) -> set[str]:
    """The headings of appendix Table 5 under which an entrant counts."""
    focus = "core" if point.focus == "core" else "non_core"
    return {"all", point.area.region.lower(), _LEVELS.get(point.span, "mixed"), focus}


class _Arithmetic:
    def __init__(self, studies: list[CityStudy]) -> None:
        first = studies[0]
        city = first.calibrated
        size = first.provenance["fitted"]["entrant_size"]
        self._yardstick = Yardstick(city, size, first.parameters.approval_rate)
        self._rules = {
            study.scenario.name: study.schedule(city.base_year, standing_rules(city))
            for study in studies
        }

    def measure(self, scenario: str, words: list[str]) -> float:
        match words:
            case ["entrant_share", region]:
                return self._entrants(scenario, region) / self._entrants(scenario, "all")
            case ["four_year_entries", kind]:
                return _SAMPLE_YEARS * self._entrants(scenario, kind)
            case ["change", metric]:
                return self.measure(scenario, [metric]) - self.measure("baseline", [metric])
            case [metric]:
                return self._yardstick.level(self._rules[scenario], metric)
        return math.nan

    def _entrants(self, scenario: str, kind: str) -> float:
        return self._yardstick.entrants(self._rules[scenario], lambda point: kind in _kinds(point))


class _Ours:
    def __init__(self, store: Store, calibrated: CalibratedCity, replications: int) -> None:
        self._store, self._replications = store, replications
        self._choices = base_equilibria(calibrated)[0].choices
        self._per_mile = calibrated.behaviour.tastes.per_mile
        points = {
            f"new-{calibrated.base_year}-{point.name}": point for point in calibrated.entry_points
        }
        events = store.table("events")
        opened = events[(events["event"] == "opened") & (events["sector"] == "charter")]
        self._entrants = [
            (scenario, replication, _kinds(point))
            for scenario, replication, point in zip(
                opened["scenario"],
                opened["replication"],
                opened["school_id"].map(points),
                strict=True,
            )
        ]

    def measure(self, scenario: str, words: list[str]) -> tuple[float, float]:
        match words:
            case ["entrant_share", region]:
                count = self._entries(scenario, "all").sum()
                share = self._entries(scenario, region).sum() / count
                return share, math.sqrt(share * (1 - share) / count)
            case ["four_year_entries", kind]:
                counts = pd.Series(_SAMPLE_YEARS * self._entries(scenario, kind))
                return counts.mean(), cast(float, counts.sem())
            case ["per_mile", sector]:
                return self._per_mile[SECTORS.index(Sector(sector))], math.nan
            case ["percent_choosing", category, who, grades]:
                return self._percent(category, who, Span.parse(grades)), math.nan
            case ["change", metric, *group]:
                return self._mean(
                    "group_differences" if group else "differences", scenario, metric, group
                )
            case _:
                metric, *group = words
                return self._mean("groups" if group else "summary", scenario, metric, group)

    def _mean(self, name: str, scenario: str, metric: str, group: list[str]) -> tuple[float, float]:
        columns = ["scenario", "metric", *(["race", "poverty", "school_level"] if group else [])]
        table = self._store.table(name)
        row = table[(table[columns] == [scenario, metric, *group]).all(axis=1)].iloc[0]
        return row["mean"], row["se"]

    def _entries(self, scenario: str, kind: str) -> Ints:
        found = [r for name, r, kinds in self._entrants if name == scenario and kind in kinds]
        return np.bincount(found, minlength=self._replications)

    def _percent(self, category: str, who: str, grades: Span) -> float:
        groups = [who in ("all", g.race, "poor" if g.poor else "nonpoor") for g in GROUPS]
        students = self._choices.students[:, grades.grades][..., groups].sum(axis=(1, 2))
        chosen = [category in (s.sector, s.focus) for s in self._choices.model.schools]
        return float(100 * students[chosen].sum() / students.sum())
