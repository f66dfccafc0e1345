"""A baseline that is played once, and read at any of its stops by any number of pages."""

import threading
from collections.abc import Mapping
from typing import NamedTuple
from weakref import WeakSet

import numpy as np

from schoolmarket.abm.city.events import Event
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.people.followed import Placements
from schoolmarket.abm.city.people.sample import Followable, Following, Sample
from schoolmarket.abm.city.results.metrics import YearResults
from schoolmarket.abm.metric import ratio
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import IS_POOR, Floats
from schoolmarket.scenarios.city.study import CityStudy

Falls = Mapping[int, Placements]  # where some children are, by fall


class SchoolThen(NamedTuple):
    """An open school at one moment."""

    profile: Profile
    students: float
    expected_students: float
    mix: Floats


class Moment(NamedTuple):
    """All that a page reads of a baseline at one stop. Playing on changes none of it."""

    stop: int  # how many have been played since the base year
    next_stage: str
    history: tuple[YearResults, ...]
    events: tuple[Event, ...]
    schools: Mapping[str, SchoolThen]
    profiles: Mapping[str, Profile]  # the last seen of every school, closed ones too
    poverty: Floats  # by area
    sample: Falls

    @property
    def metrics(self) -> dict[str, float]:
        """Those of the last whole year."""
        return self.history[-1].metrics


Arm = CitySimulation | Moment  # a scenario's model or its baseline, for what both can tell


class Trail:
    """Where some children were in a baseline, at each stop since they were first followed."""

    def __init__(self, children: Followable, model: CitySimulation) -> None:
        self._following = Following(children, model)
        self.at: dict[int, Falls] = {}

    def note(self, stop: int) -> None:
        self._following.look()
        self.at[stop] = dict(self._following.falls)


class Baseline:
    """A model that plays as far as anyone has asked, and its moments so far. Threads may share it.

    Attributes:
        moments: One for each stop, from the end of the base year.
    """

    def __init__(self, study: CityStudy, replication: int = 0) -> None:
        self.study = study
        self.moments: list[Moment] = []
        self._model = study.build(replication)
        self._lock = threading.Lock()
        self._profiles = {school.school_id: school for school in study.listed}
        self._sample = Trail(Sample.of(self._model.city), self._model)
        self._trails = WeakSet([self._sample])
        self._note()

    def after(self, moment: Moment) -> Moment:
        """Return the next moment, which is played if nobody has asked for it before."""
        with self._lock:
            if moment is self.moments[-1]:
                self._play_stop()
            return self.moments[moment.stop + 1]

    def on_to(self, year: int, moment: Moment) -> Moment:
        """Return the first moment, from this one on, at which a year is over."""
        while moment.history[-1].year < year:
            moment = self.after(moment)
        return moment

    def follow(self, children: Followable, moment: Moment) -> Trail | None:
        """Follow some children from a moment on. Return None if the model has played past it."""
        with self._lock:
            if moment is not self.moments[-1]:
                return None
            trail = Trail(children, self._model)
            trail.note(moment.stop)
            self._trails.add(trail)
            return trail

    def _play_stop(self) -> None:
        self._model.step_stage()
        self._note()

    def _note(self) -> None:
        model = self._model
        stop = len(self.moments)
        for trail in self._trails:
            trail.note(stop)
        self._profiles = self._profiles | profiles_in(model)
        schools = {
            name: SchoolThen(school.profile, school.students, school.expected_students, school.mix)
            for name, school in model.state.schools.items()
        }
        moment = Moment(
            stop=stop,
            next_stage=model.next_stage,
            history=tuple(model.history),
            events=tuple(model.events),
            schools=schools,
            profiles=self._profiles,
            poverty=poverty_by_area(model),
            sample=self._sample.at[stop],
        )
        self.moments.append(moment)


def profiles_in(model: CitySimulation) -> dict[str, Profile]:
    """Return the schools of a model's latest stop, with any that came and went within it."""
    state = model.state
    schools = (
        *state.shut_before_choice,
        *state.shut_since_choice,
        *(school for roster in model.solver.rosters for school in roster),
        *state.schools.values(),
    )
    return {school.school_id: school.profile for school in schools}


def poverty_by_area(arm: Arm) -> Floats:
    """Return the share of each area's children who are poor."""
    if isinstance(arm, Moment):
        return arm.poverty
    poor = np.zeros(len(arm.city.areas))
    everyone = np.zeros(len(arm.city.areas))
    for people in arm.state.markets.populations:
        areas = arm.city.zone_areas[people.zones]
        np.add.at(poor, areas, people.children[:, IS_POOR].sum(axis=(0, 1)))
        np.add.at(everyone, areas, people.children.sum(axis=(0, 1)))
    return ratio(poor, everyone)
