"""A Vue file as a Solara component. Each can `act`, and says what was on screen when it did."""

import inspect
import re
from collections.abc import Callable
from importlib.resources import files
from typing import Any, ParamSpec

import ipyvue
import solara
import traitlets

from schoolmarket.ui.actions import Act

Arguments = ParamSpec("Arguments")

# The number of the state that is being drawn. A page provides it to all of its templates.
SEEN = solara.create_context(0)

_FOLDER = files(__package__)


class _Template(ipyvue.VueTemplate):  # type: ignore[misc]
    seen = traitlets.Int().tag(sync=True)
    event_act: Act | None = traitlets.Any(None)  # type: ignore[assignment]

    def vue_send(self, action: Any) -> None:
        if self.event_act:
            self.event_act(action)


def styles() -> str:
    """Return every style sheet of the folder, the shared one first."""
    sheets = [each for each in _FOLDER.iterdir() if each.name.endswith(".css")]
    sheets.sort(key=lambda sheet: (sheet.name != "style.css", sheet.name))
    return "\n".join(sheet.read_text(encoding="utf-8") for sheet in sheets)


def template(
    file: str, script: str = ""
) -> Callable[[Callable[Arguments, None]], Callable[Arguments, Any]]:
    """Turn a signature into a component, whose arguments the template sees by their names.

    Args:
        file: The Vue file, in this folder.
        script: JavaScript to run before the file's own.
    """
    text = _with_scripts(_FOLDER.joinpath(file).read_text(encoding="utf-8"), script)

    def decorate(signature: Callable[Arguments, None]) -> Callable[Arguments, Any]:
        names = [name for name in inspect.signature(signature).parameters if name != "event_act"]
        traits = {name: traitlets.Any().tag(sync=True) for name in names}
        widget: Any = type(signature.__name__, (_Template,), traits)

        @solara.component
        def Template(**given: Any) -> Any:
            seen = solara.use_context(SEEN)
            return widget.element(template=text, seen=seen, **given)

        component: Callable[Arguments, Any] = Template
        return component

    return decorate


def _with_scripts(text: str, before: str) -> str:
    markup, *own = re.split("</?script>", text)
    act = _FOLDER.joinpath("act.js").read_text(encoding="utf-8")
    return f"{markup}<script>{before}\n{''.join(own)}\n{act}</script>"
