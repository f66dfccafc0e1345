"""The city at each moment, as the map's script draws it."""

import math
from typing import Literal

import numpy as np

from schoolmarket.abm.city.events import Event
from schoolmarket.abm.city.people.followed import last_choice
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.zoning.drawing import areas_in_force
from schoolmarket.replay import measures
from schoolmarket.replay.baseline import Falls
from schoolmarket.replay.closures import Size
from schoolmarket.replay.ground import (
    as_json,
    boundary_label,
    canvas_of,
    ground_of,
)
from schoolmarket.replay.recording import Recording
from schoolmarket.replay.shapes import ApplicantMark, Dots, Frame, Measure, Point, SchoolMark
from schoolmarket.report.year_sentence import year_sentence
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.figure_inputs import lacking

NO_SCHOOL = -1  # in a frame's dots
NO_CHILD = -2

_DECISIONS: dict[bool | None, Literal["applied", "approved", "rejected"]] = {
    None: "applied",
    True: "approved",
    False: "rejected",
}
_EMPTY = Size(0, None)


class Frames:
    """Draws a recording's arms, and keeps the drawing of each year's end.

    Attributes:
        ground: What is the same in every frame, as JSON.
        years: Those drawings, as JSON, which takes a tenth of the memory.
    """

    def __init__(self, study: CityStudy, recording: Recording) -> None:
        self.study = study
        self.recording = recording
        self._model = recording.model
        self._zoned_by: object = None
        self._boundaries: dict[str, dict[str, str]] = {}
        self.canvas = canvas_of(observe(study.city))
        self._lacks = frozenset(lacking([study.provenance]))
        self._ground, self.ground = ground_of(self._model.city, self.canvas, self._lacks)
        self.years: dict[int, str] = {}
        self.note()

    @property
    def first_measure(self) -> str:
        """The measure that says most about this run."""
        if self.recording.baseline:
            return "welfare_change"
        return "share_charter" if self._model.history[0].metrics["charters_open"] else "mean_miles"

    def note(self) -> None:
        """Keep the present frame if it ends a year."""
        if self._is_whole and self._model.year not in self.years:
            self.years[self._model.year] = as_json(self.now())

    def now_json(self) -> str:
        """Return the present frame as JSON."""
        self.note()
        return self.years[self._model.year] if self._is_whole else as_json(self.now())

    def now(self) -> Frame:
        """Return the present frame."""
        model = self._model
        fall = last_choice(model)
        schools = self._schools()
        places: dict[str | None, int] = {each["id"]: place for place, each in enumerate(schools)}
        closures = self.recording.closures.values()
        return Frame(
            year=model.year,
            fall=fall,
            is_whole=self._is_whole,
            sentence=year_sentence(model, self._lacks) if self._is_whole else "",
            schools=schools,
            applicants=self._applicants(),
            moves=self._moves(),
            closures=[closure for closure in closures if closure["year"] == model.year],
            measures=self._measures(),
            boundaries=self._changed_boundaries(),
            dots=[_dots(falls, fall, places) for falls in self.recording.careers],
        )

    @property
    def _is_whole(self) -> bool:
        return self._model.history[-1].year == self._model.year

    def _schools(self) -> list[SchoolMark]:
        """Every school that a dot may attend or have left, the largest first."""
        model = self._model
        recording = self.recording
        fall = last_choice(model)
        now = recording.sizes[fall]
        before = recording.sizes.get(fall - 1, {})
        last_year = recording.sizes.get(model.year - 1, {})
        baseline = recording.baseline.schools if recording.baseline else None
        reasons = {each.school_id: each.reason for each in model.events if each.event == "closed"}
        attended = [
            name
            for falls in recording.careers
            for year in (fall - 1, fall)
            if year in falls
            for name in falls[year].school_id.tolist()
            if name is not None
        ]
        marks = []
        for name in dict.fromkeys([*model.state.schools, *last_year, *(baseline or ()), *attended]):
            profile = recording.profile_of(name)
            status: Literal["open", "closing", "closed", "gone"]
            if name in model.state.schools:
                status = "closing" if name in model.state.pending_closures else "open"
            else:
                status = "closed" if name in last_year or name in now else "gone"
            size = now.get(name, _EMPTY) if name in model.state.schools else _EMPTY
            in_baseline = None
            if baseline is not None:
                in_baseline = round(baseline[name].students) if name in baseline else 0
            marks.append(
                SchoolMark(
                    id=name,
                    name=profile.name,
                    sector="private" if profile.sector.is_private else str(profile.sector),
                    grades=str(profile.span),
                    area=profile.area.name,
                    at=self.canvas.school_spot(profile),
                    status=status,
                    reason="" if status == "open" else reasons.get(name, ""),
                    students=round(size.students),
                    last_fall=round((before or now).get(name, _EMPTY).students),
                    baseline=in_baseline,
                    full=size.full,
                )
            )
        return sorted(marks, key=lambda mark: -mark["students"])

    def _applicants(self) -> list[ApplicantMark]:
        return [
            ApplicantMark(
                id=each.school_id,
                name=f"{each.school_name}, an application for grades {each.span}",
                at=self.canvas.spot(each.point.area.lat, each.point.area.lon, each.school_id),
                status=_DECISIONS[each.approved],
            )
            for each in self._model.applicants
        ]

    def _moves(self) -> list[tuple[Point, Point]]:
        events = self._model.state.events_in(self._model.year)
        return [self._move(event) for event in events if event.event == "moved"]

    def _move(self, event: Event) -> tuple[Point, Point]:
        city = self._model.city
        origin = city.areas[city.area_index[str(event.from_area)]]
        start = self.canvas.spot(origin.lat, origin.lon, event.school_id)
        return start, self.canvas.school_spot(self.recording.profile_of(event.school_id))

    def _measures(self) -> dict[str, Measure]:
        arms = self.recording.arms
        found = {}
        for name, (label, unit) in measures.supported(self.study).items():
            is_change = name in measures.CHANGES
            has_baseline = len(arms) > 1 and not is_change
            found[name] = Measure(
                label=label,
                unit=unit,
                is_change=is_change,
                values=_listed(measures.by_area(arms, name)),
                baseline=_listed(measures.by_area(arms[1:], name)) if has_baseline else None,
            )
        return found

    def _changed_boundaries(self) -> dict[str, dict[str, str]]:
        """Redrawing is slow, and is needed only when a public school or an order has changed."""
        model = self._model
        base = self._ground["boundaries"]
        if not base:
            return {}
        public = [
            (school.school_id, school.span)
            for solved in model.solver.equilibria.values()
            for school in solved.model.schools
            if school.sector == "public"
        ]
        zoned_by = (public, model.rules.rezonings if model.has_played("exit") else ())
        if self._zoned_by is not None and zoned_by != self._zoned_by:
            for grade, areas in areas_in_force(model).items():
                label = boundary_label(model.city, grade)
                paths = {name: self.canvas.path(ground) for name, ground in areas.items()}
                self._boundaries[label] = {
                    name: paths.get(name, "")
                    for name in base[label] | paths
                    if paths.get(name) != base[label].get(name)
                }
        self._zoned_by = zoned_by
        return dict(self._boundaries)


def _dots(falls: Falls, fall: int, places: dict[str | None, int]) -> Dots:
    now = falls.get(fall) or falls[max(falls)]  # a baseline may be a stage behind
    school = np.array([places.get(name, NO_SCHOOL) for name in now.school_id.tolist()], int)
    school[~now.roll.is_present] = NO_CHILD
    moves = []
    if last := falls.get(fall - 1):
        was_here = last.roll.is_present & (last.roll.number == now.roll.number)
        has_moved = was_here & now.roll.is_present & (last.school_id != now.school_id)
        moves = [
            (home, places.get(last.school_id[home], NO_SCHOOL), int(now.how[home]))
            for home in np.flatnonzero(has_moved).tolist()
        ]
    return Dots(school=school.tolist(), moves=moves)


def _listed(values: Floats) -> list[float | None]:
    return [round(value, 4) if math.isfinite(value) else None for value in values.tolist()]
