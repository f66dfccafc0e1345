"""Changing what is looked at."""

from pydantic import FiniteFloat

from schoolmarket.errors import InputError, suggest
from schoolmarket.replay.measures import MEASURES
from schoolmarket.ui.child import Child
from schoolmarket.ui.link import SLIDERS
from schoolmarket.ui.looking import TABS, Colouring, Grade, Group, Selection
from schoolmarket.ui.state import ACTIONS, AppState

_NUMBERS = 10_000  # of made-up children


@ACTIONS.named("select", in_any_state=True)
def select(app: AppState, selection: Selection) -> None:
    """A child is named by its dot's number, or by nothing if it is already followed."""
    if selection.what == "child" and selection.name.isdecimal():
        app.view.child = int(selection.name[:6])
    app.view.selected = selection
    app.view.right = "Inspect"


@ACTIONS.named("highlight", in_any_state=True)
def highlight(app: AppState, selection: Selection) -> None:
    """Select something, and stay in the open tab."""
    app.view.selected = selection


@ACTIONS.named("unselect", in_any_state=True)
def unselect(app: AppState) -> None:
    app.view.selected = None


@ACTIONS.named("who", in_any_state=True)
def pick_child(app: AppState, grade_and_group: tuple[Grade, Group]) -> None:
    app.view.grade, app.view.group = grade_and_group


@ACTIONS.named("follow", in_any_state=True)
def follow_child(app: AppState, area: str) -> None:
    areas = app.session.model.city.area_index
    if area not in areas:
        raise InputError(f"There is no area '{area:.60}'.", suggest(area, areas))
    view = app.view
    view.child = Child.made_up(app.session, area, view.grade, view.group, app.ticks % _NUMBERS)
    app.session.follow(view.child)
    select(app, Selection("child", ""))


@ACTIONS.named("measure", in_any_state=True)
def shade_by(app: AppState, name: str) -> None:
    if name not in MEASURES:
        raise InputError(f"The map cannot show '{name:.60}'.", suggest(name, MEASURES))
    app.view.measure = name


@ACTIONS.named("dots", in_any_state=True)
def colour_dots(app: AppState, colouring: Colouring) -> None:
    app.view.dots = colouring


@ACTIONS.named("difference", in_any_state=True)
def show_difference(app: AppState, is_shown: bool) -> None:
    app.view.difference = is_shown


@ACTIONS.named("tab", in_any_state=True)
def open_tab(app: AppState, name: str) -> None:
    side = next((side for side, names in TABS.items() if name in names), None)
    if side is None:
        raise InputError(f"There is no tab '{name:.60}'.", "Reload the page.")
    setattr(app.view, side, name)


@ACTIONS.named("trial", in_any_state=True)
def try_response(app: AppState, peer_response: FiniteFloat) -> None:
    app.view.trial_response = SLIDERS["peer_response"].held(peer_response)


@ACTIONS.named("dismiss", in_any_state=True)
def dismiss(app: AppState) -> None:
    """Every action clears the message."""
