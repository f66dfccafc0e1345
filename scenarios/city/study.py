"""A scenario of the city model, ready to play."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.abm.city.books import GROUPS
from schoolmarket.abm.city.founding import ordered_school
from schoolmarket.abm.city.metrics import AREA_METRICS, GROUP_METRICS, LEDGER_METRICS, city_metrics
from schoolmarket.abm.city.model import CityModel, standing_rules
from schoolmarket.abm.city.seats import grades_short_of_seats
from schoolmarket.abm.errors import InputError
from schoolmarket.abm.metric import Metric
from schoolmarket.agents.rules import Lawmaker
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.catalogue import BUILT_IN, load_city
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.files import read_bytes
from schoolmarket.scenarios.city import funding
from schoolmarket.scenarios.city.records import RECORDERS
from schoolmarket.scenarios.city.tally import CityTally, Details
from schoolmarket.scenarios.fingerprint import fingerprint
from schoolmarket.scenarios.policies.base import Context
from schoolmarket.scenarios.policies.money import PublicFunding
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.scenarios.spec import ModelSpec, Outcome, Panel, provenance
from schoolmarket.scenarios.statutes import statutes_of


class CityStudy:
    def __init__(self, scenario: Scenario) -> None:
        self.parameters, remarks = _parameters(scenario)
        self.city = load_city(scenario.city)
        if scenario.city not in BUILT_IN:
            scenario = scenario.replace(city=Path(scenario.city).expanduser().resolve())
        calibration = calibrate(self.city, self.parameters)
        self.scenario, self.setup = scenario, calibration.setup
        self.years = range(self.setup.base_year, self.setup.base_year + scenario.years + 1)
        self.statutes = statutes_of(scenario, self.years, Context(self.setup))
        self._follows_transfers = True
        self.memory = calibration.memory
        self.warnings: Sequence[str] = (*remarks, *calibration.warnings)
        yearly = [self.statutes(year, standing_rules(self.setup)) for year in self.years]
        closed = {name for rules in yearly for name in rules.closed}
        if closed and (
            short := grades_short_of_seats(self.setup, observe(self.city).students, closed)
        ):
            warning = f"{scenario.name} leaves too few public seats in grade {', '.join(short)}."
            self.warnings = (*self.warnings, warning)
        metrics = city_metrics(self.setup.regions)
        if not any(s.capacity > 0 and s.sector == "public" for s in self.setup.schools):
            del metrics["utilization_public"]
        if not self.setup.exit_game:
            del metrics["exits_approximated"]
        self.metrics: Mapping[str, Metric] = metrics
        areas = [(area.name, area.region) for area in self.setup.areas]
        panels = {
            "groups": Panel(
                pd.DataFrame(GROUPS, columns=["race", "poverty", "school_level"]), GROUP_METRICS
            ),
            "areas": Panel(pd.DataFrame(areas, columns=["area", "region"]), AREA_METRICS),
            "districts": Panel(
                pd.DataFrame({"district": self.setup.districts.names}), LEDGER_METRICS
            ),
        }
        is_funded = any(rules.grants for rules in yearly)
        self.panels: Mapping[str, Panel] = panels | (
            {"funding": funding.FUNDING} if is_funded else {}
        )
        openings = {
            opening.school_id: ordered_school(self.setup, opening)
            for rules in yearly
            for opening in rules.openings
        }
        self.listed = (*self.setup.schools, *openings.values())  # the rows of schools.csv
        names = [school.school_id for school in self.listed]
        self._winners = {
            n for rules in yearly if rules.grants for n in names if rules.grant_for(n) > 0
        }
        city, files = self.city, [p.file for p in scenario.policies if isinstance(p, PublicFunding)]
        read = [read_bytes(Path(file)) for file in files if file]
        self.provenance: dict[str, Any] = provenance(
            city.name,
            self.setup.base_year,
            city.settings.reconstruction,
            fingerprint([city.fingerprint, read]) if read else city.fingerprint,
            self.parameters,
        ) | {"fitted": calibration.fitted, "defaults": list(calibration.notes)}

    def skip_transfers(self) -> None:
        """They are slow to work out when many schools close."""
        self._follows_transfers = False
        self.provenance["hashes"]["transfers"] = "skipped"  # keeps its checkpoints apart

    def build(self, replication: int, lawmaker: Lawmaker | None = None) -> CityModel:
        setup, scenario = self.setup, self.scenario
        if scenario.draw_estimates:
            drawn = self.parameters.drawn(scenario.seed, replication)
            setup = calibrate(self.city, drawn).setup
        return CityModel(
            setup,
            seed=scenario.seed,
            replication=replication,
            lawmaker=lawmaker or self.statutes,
            before_entry=scenario.start == "before_entry",
        )

    def play(self, replication: int) -> Outcome:
        model, details = self.build(replication), Details(self.listed, len(self.years))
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
        # A Mesa model is a cycle, which waits for the collector; its large arrays need not.
        model.clearing.equilibria.clear()
        model.attendance.clear()
        panels = {
            name: np.array([getattr(books, name) for books in model.history])
            for name in ("groups", "areas", "districts")
        }
        if funded:
            build = partial(self.build, replication)
            panels["funding"] = funding.split(build, self.statutes, self._winners, np.array(funded))
        return Outcome(
            metrics=np.array([[b.metrics[name] for name in self.metrics] for b in model.history]),
            panels=panels,
            events=[
                (e.year, e.event, e.school_id, e.area, e.reason, str(e.sector))
                for e in model.events
            ],
            records={kind: pd.concat(found) for kind, found in records.items()},
            details=details.arrays,
            iterations=model.clearing.most_iterations,
            residual=model.clearing.worst_residual,
        )

    def tally(self) -> CityTally:
        return CityTally(self.setup, self.listed, self.years)

    def outlines(self) -> Mapping[str, dict[str, Any]]:
        return observe(self.city).boundaries


def _parameters(scenario: Scenario) -> tuple[CityParameters, list[str]]:
    given, remarks = dict(scenario.parameters), []
    if "households" in scenario.record and "households" not in given:
        given["households"] = "individual"
        remarks.append("Recording households makes each child an agent (households=individual).")
    parameters = CityParameters.parse(given, f"{scenario.name}, parameters")
    if "households" in scenario.record and parameters.households != "individual":
        raise InputError("Groups have no children to record.", "Set households=individual.")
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
    shared=("demand", "private_exit"),
)
