"""Vue templates that draw a `view` and send actions back. Vue escapes all text."""

from collections.abc import Callable, Mapping
from typing import Any

from solara import component_vue

View = Mapping[str, Any]
Act = Callable[[Mapping[str, Any]], None]


@component_vue("toolbar.vue", vuetify=False)
def Toolbar(view: View, event_act: Act) -> None: ...


@component_vue("tabs.vue", vuetify=False)
def Tabs(view: View, event_act: Act) -> None: ...


@component_vue("map.vue", vuetify=False)
def Map(ground: View, view: View, event_act: Act) -> None: ...


@component_vue("lessons.vue", vuetify=False)
def Lessons(view: View, event_act: Act) -> None: ...


@component_vue("policies.vue", vuetify=False)
def Policies(view: View, event_act: Act) -> None: ...


@component_vue("game.vue", vuetify=False)
def Game(view: View, event_act: Act) -> None: ...


@component_vue("inspector.vue", vuetify=False)
def Inspector(view: View, event_act: Act) -> None: ...


@component_vue("peers.vue", vuetify=False)
def Peers(view: View, event_act: Act) -> None: ...


@component_vue("charts.vue", vuetify=False)
def Charts(view: View) -> None: ...
