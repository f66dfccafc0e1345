"""One tab's model of the scenario, beside its baseline on the same shocks."""

import csv
import io
import os
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.people.sample import Following, OneChild
from schoolmarket.abm.stages import Stage
from schoolmarket.calibration.city.catalogue import DEFAULT_CITY
from schoolmarket.errors import InputError
from schoolmarket.replay.baseline import Arm, Falls, Moment, Trail
from schoolmarket.replay.frames import Frames
from schoolmarket.replay.playing import without_policies
from schoolmarket.replay.recording import Recording
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.collector import replication_columns, replication_rows
from schoolmarket.scenarios.corrections import CORRECTIONS
from schoolmarket.scenarios.figure_inputs import REPEATS, lacking
from schoolmarket.scenarios.manifest import as_table
from schoolmarket.scenarios.plan import adjusted
from schoolmarket.scenarios.policies.base import Policy
from schoolmarket.scenarios.scenario import Scenario, read_parameters, resolve
from schoolmarket.ui.baselines import TabsBaseline
from schoolmarket.ui.game.play import Game, awaits_player, round_of, scored_years, tally_once
from schoolmarket.ui.link import MOST_YEARS, OPENING, Link
from schoolmarket.ui.looking import NewChild
from schoolmarket.ui.python_parts import needs_python, python_parts
from schoolmarket.ui.sums.decisions import Decisions

_MOST_GROWTH = 4  # times the base year's schools, which bounds a visitor's work
_FEWEST_ALLOWED = 500
# While one tab is in a kernel another can run Python. More at once only get in each other's way.
_TURNS = threading.Semaphore(2)


def opening_scenario() -> Scenario:
    """What the person who started the server chose. A visitor can name no file."""
    source, city, metro, file = (
        os.environ.get(f"SCHOOLMARKET_{n}") for n in ("SCENARIO", "CITY", "METRO", "PARAMETERS")
    )
    parameters = read_parameters(Path(file)) if file else None
    return adjusted(
        source or "baseline",
        {"city": city or None, "metro": metro or None, "parameters": parameters},
    )


def stops_of(model: CitySimulation) -> list[list[Stage]]:
    """Return the year's stages, grouped as `step_stage` plays them."""
    stops: list[list[Stage]] = []
    for stage in model.stages:
        if stage.joined and stops:
            stops[-1].append(stage)
        else:
            stops.append([stage])
    return stops


def typical_zone(model: CitySimulation, area: str) -> int:
    """Return the zone of an area that has the most children."""
    city = model.city
    zones = np.flatnonzero(city.zone_areas == city.area_index[area])
    return int(zones[city.by_zone("children").sum(axis=(0, 1))[zones].argmax()])


class _Followed(NamedTuple):
    """A made-up child, in the scenario and in any baseline."""

    child: NewChild
    own: Following
    in_baseline: Trail | None


class Session:
    """Its state follows from the opening scenario and the link alone."""

    def __init__(
        self, opening: Scenario, link: Link | None = None, child: NewChild | None = None
    ) -> None:
        link = link or Link(seed=opening.seed)
        self.opening = opening
        self.is_game = link.game is not None
        scenario = scenario_of(opening, link)
        self.study = CityStudy(scenario)
        self.lacks = lacking([self.study.provenance])  # the inputs that support no figure
        city = self.study.city.fingerprint[:8]
        corrected = [each.old_data[:8] for each in CORRECTIONS if link.static and each.old_data]
        if link.city not in ("", city, *(corrected if scenario.city == DEFAULT_CITY else ())):
            raise InputError("This link was made for another city.", "Open it where that runs.")
        self.link = link.replace(city=city, stages=0)
        self.game = Game(self.study) if self.is_game else None
        self.model = self.study.build(0, self.game.schedule if self.game else None)

        self._baseline: TabsBaseline | None = None
        if self.is_game:  # the yardstick is the paper's regulator under the same policies
            base_study = CityStudy(scenario.replace(name="baseline"))
            self._baseline = TabsBaseline.shared(base_study, is_game=True)
        elif scenario.policies:
            base_study = CityStudy(without_policies(scenario))
            self._baseline = TabsBaseline.shared(base_study, is_game=False)
        self.baseline = self._baseline.moments[0] if self._baseline else None

        self.recording = Recording(self.model, self.baseline, self.study.listed)
        self.profiles = self.recording.profiles  # the last seen of each school, closed ones too
        self.decisions = Decisions(self.model)
        self.decisions.note(self._origins(self.model.stages))
        self.frames = Frames(self.study, self.recording)
        self._followed: _Followed | None = None
        if child:
            self.follow(child)
        self.advance(link.stages)
        # Counted afterwards, since a stage may add others as the years go by.
        if link.stages > MOST_YEARS * len(stops_of(self.model)):
            raise InputError(f"The app stops after {MOST_YEARS} years.", "Use the command line.")

    @property
    def arms(self) -> list[Arm]:
        """The scenario's model, and then its baseline if it has one."""
        return self.recording.arms

    def baseline_after(self, year: int) -> Moment:
        """Return the baseline as it was at the end of a year."""
        assert self._baseline
        return self._baseline.on_to(year, self._baseline.moments[0])

    def shows(self, figure: str) -> bool:
        """Whether the data support a metric, so that it is no mere repeat of a borrowed input."""
        return REPEATS.get(figure) not in self.lacks

    @property
    def last_whole_year(self) -> int:
        return self.model.history[-1].year

    @property
    def round(self) -> int:
        """Of the game, from 0."""
        return round_of(self.model)

    @property
    def is_waiting(self) -> bool:
        """For the player's decisions."""
        return self.is_game and awaits_player(self.model)

    @property
    def is_over(self) -> bool:
        """A game runs on after its last round, until the schools approved have had their effect."""
        if self.game:
            return self.last_whole_year >= scored_years(self.model.city)[-1]
        return self.last_whole_year >= self.model.base_year + MOST_YEARS

    @property
    def can_advance(self) -> bool:
        """Play halts at the end, and at decisions that the player has yet to hand in."""
        rounds_handed_in = len(self.link.game or ()) - 1
        needs_decisions = self.is_waiting and self.round >= rounds_handed_in
        return not (self.is_over or needs_decisions)

    def is_built_in(self, stage: Stage) -> bool:
        """Return whether a stage is the model's own, and not added or replaced by the scenario."""
        own = [*self.model.STAGES, *(each.name for each in self.model.MECHANISMS)]
        return stage.name in own and stage.instead_of is None

    def advance(self, stops: int) -> None:
        """Play this many stops, or until play halts."""
        for _ in range(stops):
            if not self.can_advance:
                return
            with _TURNS:
                self._play_stop()

    def _play_stop(self) -> None:
        most = max(_FEWEST_ALLOWED, _MOST_GROWTH * len(self.study.calibrated.schools))
        if len(self.model.schools) > most:
            raise InputError(f"The app stops at {most:,} schools.", "Use the command line.")
        by_player = self.is_waiting
        if self.game and by_player:
            self.game.approve(self.model, (self.link.game or ())[self.round])
        played = self.model.step_stage()
        stop = next((each for each in stops_of(self.model) if each[0].name == played), [])
        self.decisions.note(self._origins(stop), by_player=by_player)
        if self.game:
            tally_once(self.model, self.game.yours)
        self._keep_up(played)
        self.link = self.link.model_copy(update={"stages": self.link.stages + 1})
        self.recording.note(self.baseline)
        self.frames.note()
        if self._followed:
            self._followed.own.note_choices()

    def _origins(self, stages: Sequence[Stage]) -> dict[str, bool]:
        return {stage.name: self.is_built_in(stage) for stage in stages}

    def _keep_up(self, played: str) -> None:
        """A stage may add stages to one arm alone, so the two are sure to meet only each year."""
        if not (self._baseline and self.baseline):
            return
        if self.baseline.next_stage == played:
            self.baseline = self._baseline.after(self.baseline)
        year = self.last_whole_year
        self.baseline = self._baseline.on_to(year, self.baseline)
        if self.game and year in self._baseline.tallies:
            self.game.papers[year] = self._baseline.tallies[year]

    def follow(self, child: NewChild) -> list[Falls]:
        """Return a made-up child's career in each arm. It is followed from the first call."""
        if self._followed is None or child != self._followed.child:
            if child.area not in self.model.city.area_index:
                raise InputError("This link was made for another city.", "Open it where that runs.")
            zone = typical_zone(self.model, child.area)
            one = OneChild(child.number, zone, child.group, child.grade, child.first_year)
            self._followed = _Followed(child, Following(one, self.model), self._trail_of(one))
        _, own, trail = self._followed
        own.look()
        return [own.falls, trail.at[self.baseline.stop]] if trail and self.baseline else [own.falls]

    def _trail_of(self, child: OneChild) -> Trail | None:
        """Follow a child in the baseline, which is played again if it has gone on without us."""
        if not (self._baseline and self.baseline):
            return None
        if trail := self._baseline.follow(child, self.baseline):
            return trail
        baseline = self._baseline.afresh()
        moment = baseline.moments[0]
        for _ in range(self.baseline.stop):
            moment = baseline.after(moment)
        self._baseline = baseline
        self.baseline = moment
        return baseline.follow(child, moment)

    def policy_tables(self) -> list[dict[str, Any]]:
        """Return the policies in force, as a link holds them."""
        if self.link.policies is not None:
            return list(self.link.policies)
        tables: list[dict[str, Any]] = as_table(self.opening)["policy"]
        for place, policy in enumerate(self.opening.policies):
            if needs_python(policy) or "file" in tables[place]:
                tables[place] = {OPENING: place}
        return tables

    def scenario_file(self, baseline: bool = False) -> str:
        """`schoolmarket run` on it writes `results` as replications.csv, unless it says not."""
        arm, study = self._arm(baseline)
        policies = [policy for policy in study.scenario.policies if not needs_python(policy)]
        if self.game and not baseline:
            policies.append(self.game.as_policy())
        # A run must be long enough for each of its policies to start.
        starts = [policy.from_year for policy in policies if policy.from_year]
        last = max([arm.history[-1].year, *starts])
        table = as_table(
            study.scenario.replace(years=last - self.model.base_year, policies=policies)
        )
        if os.environ.get("SCHOOLMARKET_SHARED"):  # other people need not see our paths
            for each in (table, *table["policy"]):
                each |= {key: Path(each[key]).name for key in ("city", "file") if key in each}
        given = {key: value for key, value in table.items() if value not in ("", [], {})}
        text = tomli_w.dumps(given)
        if left_out := python_parts(study.scenario):
            return (
                "# This file cannot hold Python, so running it does not give the app's results.\n"
                f"# It leaves out the scenario's own {left_out}.\n\n{text}"
            )
        return text

    def download_help(self) -> str:
        """Return what the downloaded scenario file is good for."""
        if left_out := python_parts(self.study.scenario):
            return (
                "scenario.toml cannot hold Python, so running it does not give these results. "
                f"It leaves out the scenario's own {left_out}."
            )
        return "schoolmarket run scenario.toml gives the same results."

    def results(self, baseline: bool = False) -> str:
        """Return an arm's metrics by year, in the form of replications.csv."""
        arm, study = self._arm(baseline)
        years = [results.year for results in arm.history]
        values = [[float(year.metrics[name]) for name in study.metrics] for year in arm.history]
        rows = replication_rows(study.scenario.name, 0, years, study.metrics, values, self.lacks)
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([replication_columns(self.lacks), *rows])
        return text.getvalue()

    def _arm(self, baseline: bool) -> tuple[Arm, CityStudy]:
        if baseline and self.baseline and self._baseline:
            return self.baseline, self._baseline.study
        return self.model, self.study


def scenario_of(opening: Scenario, link: Link) -> Scenario:
    """Return the opening scenario, its Python included, with a visitor's choices on top."""
    parameters = opening.parameters | link.parameters
    if link.frozen:
        parameters |= resolve("frozen").parameters
    if link.binding:
        parameters["seats"] = "binding"
    if link.static:
        parameters["dynamics"] = "static"
    policies: Sequence[Policy] = opening.policies
    if link.policies is not None:
        policies = link.parsed_policies(opening.policies)
    return opening.replace(
        name="scenario",
        description="",
        seed=link.seed,
        years=MOST_YEARS,
        replications=1,
        record=(),
        parameters=parameters,
        policies=policies,
    )
