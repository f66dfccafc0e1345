"""Vue templates that draw a `view` and send actions back. Vue escapes all text."""

from solara import component_vue

from schoolmarket.ui import views
from schoolmarket.ui.actions import Act


@component_vue("toolbar.vue", vuetify=False)
def Toolbar(view: views.ToolbarView, event_act: Act) -> None: ...


@component_vue("tabs.vue", vuetify=False)
def Tabs(view: views.TabsView, event_act: Act) -> None: ...


@component_vue("map.vue", vuetify=False)
def Map(ground: views.Ground, view: views.MapView, event_act: Act) -> None: ...


@component_vue("lessons.vue", vuetify=False)
def Lessons(view: views.LessonsView, event_act: Act) -> None: ...


@component_vue("policies.vue", vuetify=False)
def Policies(view: views.PoliciesView, event_act: Act) -> None: ...


@component_vue("game.vue", vuetify=False)
def Game(view: views.GameView, event_act: Act) -> None: ...


@component_vue("inspector.vue", vuetify=False)
def Inspector(view: views.Card, event_act: Act) -> None: ...


@component_vue("peers.vue", vuetify=False)
def Peers(view: views.PeersView, event_act: Act) -> None: ...


@component_vue("charts.vue", vuetify=False)
def Charts(view: views.ChartsView) -> None: ...
