"""Closing, opening, moving and rezoning on the map. Each takes effect next fall."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from schoolmarket.agents.vocabulary import Sector, area_label
from schoolmarket.errors import InputError, suggest
from schoolmarket.scenarios.policies.base import check_known
from schoolmarket.ui.state import ACTIONS, AppState

Coordinate = Annotated[float, Field(ge=-1e4, le=1e4)]
Point = tuple[Coordinate, Coordinate]  # of the drawing

_NEAREST_AREAS = (
    "The city has no boundaries, so both it and its baseline now zone each child to the nearest "
    "public school."
)


class NewSchool(NamedTuple):
    point: Point
    sector: Sector
    span: str
    students_per_grade: Annotated[int, Field(ge=1, le=2000)]


class Move(NamedTuple):
    school_id: str
    point: Point


class Rezoning(NamedTuple):
    area: str
    school_id: str


@ACTIONS.named("close")
def close_school(app: AppState, school_id: str) -> None:
    name = _name_of(app, school_id)
    policies = app.session.policy_tables()
    plain = {"kind": "close_school", "from_year": _next_fall(app)}
    closed = [school_id]
    # A link holds few policies, so closures that differ only in the school share one.
    if policies and policies[-1] == plain | {"school_id": policies[-1].get("school_id")}:
        earlier = policies.pop()["school_id"]
        closed = [earlier, *closed] if isinstance(earlier, str) else [*earlier, *closed]
    table = plain | {"school_id": list(dict.fromkeys(closed))}
    _order(app, policies, table, f"{name} will close")


@ACTIONS.named("open_school")
def open_school(app: AppState, school: NewSchool) -> None:
    policies = app.session.policy_tables()
    taken = {profile.name for profile in app.session.study.listed}
    names = (f"Your school {number}" for number in range(1, len(taken) + 2))
    name = next(name for name in names if name not in taken)
    table = {
        "kind": "open_school",
        "name": name,
        "sector": str(school.sector),
        "span": school.span,
        "students_per_grade": school.students_per_grade,
        **_place(app, school.point),
    }
    _order(app, policies, table, f"{name} will open")


@ACTIONS.named("move_school")
def move_school(app: AppState, move: Move) -> None:
    name = _name_of(app, move.school_id)
    table = {"kind": "change_school", "school_id": move.school_id, **_place(app, move.point)}
    _order(app, app.session.policy_tables(), table, f"{name} will move")


@ACTIONS.named("rezone")
def rezone(app: AppState, order: Rezoning) -> None:
    city = app.session.model.city
    name = _name_of(app, order.school_id)
    if app.session.profiles[order.school_id].sector is not Sector.PUBLIC:
        raise InputError(f"{name} is not a public school.", "Only public ones have areas.")
    check_known("area", order.area, city.area_index)
    zones = np.flatnonzero(city.zone_areas == city.area_index[order.area]).tolist()
    table = {
        "kind": "rezone",
        "school_id": order.school_id,
        "zones": [city.zone_ids[zone] for zone in zones],
    }
    _order(
        app, app.session.policy_tables(), table, f"{area_label(order.area)} will be zoned to {name}"
    )
    if not (city.zoning and city.zoning.boundaries):
        app.notice += f" {_NEAREST_AREAS}"


def _name_of(app: AppState, school_id: str) -> str:
    """Return the name of a school, which must be open."""
    session = app.session
    if school_id in session.model.schools:
        return session.profiles[school_id].name
    if school_id in session.profiles:
        raise InputError(f"{session.profiles[school_id].name} is not open.", "Pick another.")
    raise InputError(f"There is no school '{school_id:.60}'.", suggest(school_id, session.profiles))


def _place(app: AppState, point: Point) -> dict[str, float]:
    lat, lon = app.session.frames.canvas.lat_lon(*point)
    return {"lat": lat, "lon": lon}


def _next_fall(app: AppState) -> int:
    return app.session.model.year + 1


def _order(app: AppState, earlier: list[dict[str, Any]], table: dict[str, Any], what: str) -> None:
    if app.session.is_game:
        raise InputError("The regulator decides only on applications.", "Leave the game first.")
    if app.session.is_over:
        raise InputError("There is no next fall to change.", "Drag the timeline back first.")
    app.change(policies=[*earlier, table | {"from_year": _next_fall(app)}])
    app.notice = f"{what} in fall {_next_fall(app)}. Play on to see what follows."
