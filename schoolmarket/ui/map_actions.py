"""Closing, opening, moving and rezoning on the map. Each takes effect next fall."""

from typing import Any

from schoolmarket.errors import InputError, suggest
from schoolmarket.ui.state import ACTIONS, AppState


@ACTIONS.named("close")
def close_school(app: AppState, school_id: str) -> None:
    name = _open_school(app, school_id)
    policies = app.session.policy_tables()
    plain = {"kind": "close_school", "from_year": _next_fall(app)}
    closed = [school_id]
    # A link holds few policies, so closures that differ only in the school share one.
    if policies and policies[-1] == plain | {"school_id": policies[-1].get("school_id")}:
        earlier = policies.pop()["school_id"]
        closed = [earlier, *closed] if isinstance(earlier, str) else [*earlier, *closed]
    table = plain | {"school_id": list(dict.fromkeys(closed))}
    _order(app, [*policies, table], f"{name} will close")


def _open_school(app: AppState, school_id: str) -> str:
    """Return the name of a school, which must be open."""
    schools = app.session.model.schools
    if school_id not in schools:
        raise InputError(f"No school '{school_id:.60}' is open.", suggest(school_id, schools))
    return schools[school_id].profile.name


def _next_fall(app: AppState) -> int:
    return app.session.model.year + 1


def _order(app: AppState, policies: list[dict[str, Any]], what: str) -> None:
    if app.session.is_game:
        raise InputError("The regulator decides only on applications.", "Leave the game first.")
    app.change(policies=policies)
    app.notice = f"{what} in fall {_next_fall(app)}. Play on to see what follows."
