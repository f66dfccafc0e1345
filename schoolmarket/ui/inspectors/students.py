"""A school's students: their grades, their mix, their homes, and where else they would go."""

import numpy as np

from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.competition import diversions
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.schools import School
from schoolmarket.agents.vocabulary import GRADES, Floats, area_label
from schoolmarket.ui.map_view import colour_of
from schoolmarket.ui.session import Session
from schoolmarket.ui.views import Bar, Bars, Card, Rival, Rivals

_MOST_RIVALS = 6
_LONGEST_NAME = 30  # characters that fit beside a rival
_LONG_RUN = "In the long run, once every child has chosen again."


def students_of(session: Session, school: School, homes: Floats) -> Card:
    """Return the bars and the rivals of a school, given its students by area."""
    model = session.model
    solved = _solved(model, school)
    if solved is None or homes.sum() <= 0:
        return Card()
    bars = [_grade_bars(model, school), _mix_bars(session, school), _home_bars(model, homes)]
    return Card(
        bars=[each for each in bars if each["rows"]],
        rivals=_rivals(*solved, _LONG_RUN if model.city.dynamics else ""),
    )


def has_chosen(model: CitySimulation) -> bool:
    """Whether the latest equilibrium is the one in which families last chose."""
    return model.has_played("choose") or not model.has_played("exit")


def homes_of(model: CitySimulation, school_id: str) -> Floats | None:
    """A school's students by area."""
    if school_id not in model.schools or not (found := _solved(model, model.schools[school_id])):
        return None
    choices, index = found
    areas = model.city.zone_areas[choices.model.population.zones]
    market = model.schools[school_id].profile.market
    flows = model.attendance[market].flows if has_chosen(model) else choices.flows
    if flows.shape != choices.flows.shape:  # a stage has solved the market early
        flows = choices.flows
    return np.bincount(areas, flows[index], len(model.city.areas)).astype(float)


def _solved(model: CitySimulation, school: School) -> tuple[Choices, int] | None:
    market = school.profile.market
    names = [each.school_id for each in model.solver.rosters[market]]
    if school.school_id not in names:
        return None
    return model.solver.equilibria[market].long_run.choices, names.index(school.school_id)


def _bars(heading: str, shares: dict[str, float]) -> Bars:
    rows = [Bar(label=label, share=float(s), text=f"{s:z.0%}") for label, s in shares.items()]
    return Bars(heading=heading, rows=rows)


def _grade_bars(model: CitySimulation, school: School) -> Bars:
    """Who is new to a school is known only once families have chosen."""
    market = school.profile.market
    index = [each.school_id for each in model.solver.rosters[market]].index(school.school_id)
    expected = model.solver.equilibria[market].choices.students
    attendance = model.attendance[market]
    is_final = has_chosen(model) and attendance.students.shape == expected.shape
    students = (attendance.students if is_final else expected)[index].sum(axis=1)
    turnover = attendance.turnover if is_final else None
    bars = Bars(heading="Students by grade", rows=[])
    for grade in np.flatnonzero(students > 0).tolist():
        count = float(students[grade])
        bar = Bar(
            label=f"Grade {GRADES[grade]}", share=count / students.max(), text=f"{count:,.0f}"
        )
        if turnover:
            new = max(0.0, count - float(turnover.continuing[index, grade]))
            bar["part"] = new / count
            bar["text"] += f" ({new:,.0f} new)"
            bars["key"] = "New to the school this fall"
        bars["rows"].append(bar)
    return bars


def _mix_bars(session: Session, school: School) -> Bars:
    white, hispanic, nonpoor = school.mix
    mix = {}
    if session.shows("share_black"):
        mix = {"Black": 1 - white - hispanic, "Hispanic": hispanic, "White, other": white}
    if session.shows("share_poor"):
        mix["Poor"] = 1 - nonpoor
    return _bars("Its students", mix)


def _home_bars(model: CitySimulation, homes: Floats) -> Bars:
    largest = np.argsort(-homes)[:4]
    areas = model.city.areas
    shares = {area_label(areas[area].name): homes[area] / homes.sum() for area in largest}
    return _bars("Where they live", shares)


def _rivals(choices: Choices, index: int, note: str) -> Rivals:
    """Its strongest edges in the competition graph, fanned out to its right."""
    shares = next(diversions(choices, [index])).shares
    schools = choices.model.schools
    nodes = [
        Rival(
            id=schools[rival].school_id,
            name=_shortened(schools[rival].name),
            colour=colour_of(schools[rival]),
            share=f"{shares[rival]:.0%}",
            width=round(float(1 + 7 * shares[rival] / shares.max()), 1),
        )
        for rival in np.argsort(-shares)[:_MOST_RIVALS]
        if shares[rival] > 0
    ]
    return Rivals(colour=colour_of(schools[index]), nodes=nodes, note=note)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1].rstrip()}…"
