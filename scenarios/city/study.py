"""A scenario of the city model, ready to play."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.abm.city.model import CitySimulation, standing_rules
from schoolmarket.abm.city.results.groups import RESULT_GROUPS
from schoolmarket.abm.city.results.metrics import (
    AREA_METRICS,
    COHORT_METRICS,
    GROUP_METRICS,
    LEDGER_METRICS,
    SCORE_METRICS,
    city_metrics,
)
from schoolmarket.abm.city.supply.founding import ordered_school
from schoolmarket.abm.metric import Metric
from schoolmarket.agents.rules import Schedule
from schoolmarket.agents.vocabulary import Floats, grades_in_words
from schoolmarket.calibration.cache.code import with_unix_line_ends
from schoolmarket.calibration.cache.fits import fitting
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.catalogue import BUILT_IN, load_city
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.provenance import described
from schoolmarket.calibration.files import read_bytes
from schoolmarket.errors import InputError
from schoolmarket.scenarios.city import funding, shortage
from schoolmarket.scenarios.city.cuts import check_cuts
from schoolmarket.scenarios.city.grades import possible_classes
from schoolmarket.scenarios.city.idle_policies import idle_policies
from schoolmarket.scenarios.city.records import RECORDERS
from schoolmarket.scenarios.city.tally import CityTally, Details
from schoolmarket.scenarios.fingerprint import fingerprint
from schoolmarket.scenarios.live import CityModel
from schoolmarket.scenarios.policies.base import Context
from schoolmarket.scenarios.policies.money import PublicFunding
from schoolmarket.scenarios.policies.receivers import check_receivers, check_rezonings
from schoolmarket.scenarios.policies.rezoning import Rezone
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.scenarios.schedule import schedule_of
from schoolmarket.scenarios.spec import ModelSpec, Outcome, Panel, provenance


class CityStudy:
    def __init__(self, scenario: Scenario) -> None:
        self.parameters, remarks = _parameters(scenario)
        self.city = load_city(scenario.city, shared=True)
        if isinstance(scenario.city, str) and scenario.city not in BUILT_IN:
            scenario = scenario.replace(city=Path(scenario.city).expanduser().resolve())
        calibration = calibrate(self.city, self.parameters)
        self.scenario, self.calibrated = scenario, calibration.calibrated
        self.years = range(
            self.calibrated.base_year, self.calibrated.base_year + scenario.years + 1
        )
        self.schedule = schedule_of(scenario, self.years, Context(self.calibrated))
        self._follows_transfers = True
        self._keeps_tables = True
        self.memory = calibration.memory
        self.warnings: Sequence[str] = (*remarks, *calibration.warnings)
        yearly = [self.schedule(year, standing_rules(self.calibrated)) for year in self.years]
        by_year = dict(zip(self.years, yearly, strict=True))
        check_receivers(self.calibrated, by_year, scenario.name)
        check_rezonings(self.calibrated, by_year, scenario.name)
        idle = idle_policies(self.calibrated, yearly)
        self.warnings = (*self.warnings, *(f"{scenario.name}: {each}" for each in idle))
        if short := shortage.worst_shortage(self.calibrated, observe(self.city).students, by_year):
            grades = grades_in_words(short["grades"])
            warning = f"{scenario.name} leaves too few public seats in {grades}."
            self.warnings = (*self.warnings, warning)
        metrics = city_metrics(self.calibrated.regions)
        if not any(s.capacity > 0 and s.sector == "public" for s in self.calibrated.schools):
            del metrics["utilization_public"]
        if not self.calibrated.exit_game:
            del metrics["exits_approximated"]
        mechanisms = self.calibrated.mechanisms
        for name in SCORE_METRICS:
            if not (mechanisms.spending_effect if "spending" in name else mechanisms.effort):
                del metrics[name]
        if not self.calibrated.dynamics:
            metrics = {name: each for name, each in metrics.items() if name not in COHORT_METRICS}
        self.metrics: Mapping[str, Metric] = scenario.extensions.with_metrics(metrics)
        areas = [(area.name, area.region) for area in self.calibrated.areas]
        panels = {
            "groups": Panel(
                pd.DataFrame(RESULT_GROUPS, columns=["race", "poverty", "school_level"]),
                GROUP_METRICS,
            ),
            "areas": Panel(pd.DataFrame(areas, columns=["area", "region"]), AREA_METRICS),
            "districts": Panel(
                pd.DataFrame({"district": self.calibrated.districts.names}), LEDGER_METRICS
            ),
        }
        is_funded = any(rules.grants for rules in yearly)
        self.panels: Mapping[str, Panel] = panels | (
            {"funding": funding.FUNDING} if is_funded else {}
        )
        openings = {
            opening.school_id: ordered_school(self.calibrated, opening)
            for rules in yearly
            for opening in rules.openings
        }
        self.listed = (*self.calibrated.schools, *openings.values())  # the rows of schools.csv
        check_cuts(self.calibrated, self.listed, yearly, scenario.name)
        self._classes = possible_classes(self.listed, yearly)
        names = [school.school_id for school in self.listed]
        self._winners = {
            n for rules in yearly if rules.grants for n in names if rules.grant_for(n) > 0
        }
        city = self.city
        self.provenance: dict[str, Any] = provenance(
            city.name,
            self.calibrated.base_year,
            city.settings.reconstruction,
            data_hash(city.full_fingerprint if calibration.learnt else city.fingerprint, scenario),
            self.parameters,
        ) | {"fitted": calibration.fitted, "defaults": list(calibration.notes)}
        self.provenance |= described(city, self.parameters)
        if short:
            self.provenance[shortage.KEY] = short
        if calibration.learnt:
            self.provenance["learnt"] = list(calibration.learnt)

    def skip_transfers(self) -> None:
        """They are slow to work out when many schools close."""
        self._follows_transfers = False
        self.provenance["hashes"]["transfers"] = "skipped"  # keeps its checkpoints apart

    def keep_only_metrics(self) -> None:
        """Leave out the tables by school and by group, which take time and disk."""
        self._keeps_tables = False
        self.provenance["hashes"]["tables"] = "skipped"

    def build(self, replication: int, schedule: Schedule | None = None) -> CityModel:
        model = CityModel.__new__(CityModel)
        self.start(model, replication, schedule)
        return model

    def start(self, model: CityModel, replication: int, schedule: Schedule | None = None) -> None:
        calibrated, scenario = self.calibrated, self.scenario
        if scenario.draw_estimates:
            drawn = self.parameters.drawn(scenario.seed, replication)
            with fitting(saves=False):  # a thousand draws would push out every other fit
                calibrated = calibrate(self.city, drawn).calibrated
        CitySimulation.__init__(
            model,
            calibrated,
            seed=scenario.seed,
            replication=replication,
            schedule=schedule or self.schedule,
            before_entry=scenario.start == "before_entry",
            extensions=scenario.extensions,
            terms=scenario.terms,
        )
        model.follow(self.years, self.parameters.known_keys())

    def play(self, replication: int) -> Outcome:
        if self._keeps_tables:
            return self._play_with_tables(replication)
        model = self.build(replication)
        for _ in self.years[1:]:
            model.step()
        free_arrays(model)
        return Outcome(self._metrics_of(model))

    def _metrics_of(self, model: CityModel) -> Floats:
        return np.array([[year.metrics[name] for name in self.metrics] for year in model.history])

    def _play_with_tables(self, replication: int) -> Outcome:
        model, details = (
            self.build(replication),
            Details(self.listed, self._classes, len(self.years)),
        )
        records: dict[str, list[pd.DataFrame]] = {kind: [] for kind in self.scenario.record}
        funded = []
        for year in self.years:
            if year > model.year:
                model.step()
            if "funding" in self.panels:
                funded.append(funding.measure(model, self._winners))
            details.take(model, transfers=self._follows_transfers)
            for kind, found in records.items():
                found.append(RECORDERS[kind](model))
        free_arrays(model)
        panels = {
            name: np.array([getattr(books, name) for books in model.history])
            for name in ("groups", "areas", "districts")
        }
        if funded:
            build = partial(self.build, replication)
            panels["funding"] = funding.split(build, self.schedule, self._winners, np.array(funded))
        return Outcome(
            metrics=self._metrics_of(model),
            panels=panels,
            events=[
                (e.year, e.event, e.school_id, e.area, e.reason, str(e.sector))
                for e in model.events
            ],
            records={kind: pd.concat(found) for kind, found in records.items()},
            details=details.sample(),
            iterations=model.state.markets.most_iterations,
            residual=model.state.markets.worst_residual,
        )

    def tally(self) -> CityTally:
        return CityTally(self.calibrated, self.listed, self._classes, self.years)

    def outlines(self) -> Mapping[str, dict[str, Any]]:
        return observe(self.city).boundaries


def free_arrays(model: CitySimulation) -> None:
    """A finished Mesa model is a cycle, which waits for the collector; its arrays need not."""
    model.solver.equilibria.clear()
    model.attendance.clear()
    model.state.markets.stocks.clear()
    model.state.markets.stayers.clear()


def data_hash(city_fingerprint: str, scenario: Scenario) -> str:
    """Return a hash of a city and of the files that the scenario's policies read."""
    return data_hashes(city_fingerprint, scenario)[0]


def data_hashes(city_fingerprint: str, scenario: Scenario) -> list[str]:
    """Return `data_hash`, and what release 0.1, which hashed line ends too, may have saved."""
    files = [each.file for each in scenario.policies if isinstance(each, PublicFunding | Rezone)]
    read = [read_bytes(Path(file)) for file in files if file]
    if not read:
        return [city_fingerprint]
    unix = [with_unix_line_ends(data) for data in read]
    return [fingerprint([city_fingerprint, contents]) for contents in (unix, read)]


def _parameters(scenario: Scenario) -> tuple[CityParameters, list[str]]:
    given, remarks = dict(scenario.parameters), []
    for policy in scenario.policies:
        given = {**policy.needs, **given}
    if "households" in scenario.record and "households" not in given:
        given["households"] = "individual"
        remarks.append("Recording households makes each child an agent (households=individual).")
    if scenario.start == "before_entry" or given.get("calibration") == "published":
        given.setdefault("dynamics", "static")  # both are the paper's own experiments
    parameters = CityParameters.parse(given, f"{scenario.name}, parameters")
    if "households" in scenario.record and parameters.households != "individual":
        raise InputError("Groups have no children to record.", "Set households=individual.")
    if scenario.start == "before_entry" and parameters.has_cohorts:
        raise InputError(
            'start="before_entry" replays the base year, in which every child must choose.',
            'Set dynamics="static", or leave `start` out.',
        )
    return parameters, remarks


CITY = ModelSpec(
    name="city",
    data_key="city",
    parameters=CityParameters,
    headline=(
        *("share_public", "share_charter", "share_private", "charters_open", "charter_openings"),
        *("charter_closings", "welfare_per_student", "cost_per_student", "proficiency"),
    ),
    trends=(
        *("share_charter", "charters_open", "share_private"),
        *("welfare_per_student", "cost_per_student", "proficiency"),
    ),
    citation="Ferreyra and Kosenok (2016)",
    prepare=CityStudy,
    shared=("dynamics", "demand", "private_exit", "zoning", "district_lines"),
)
