"""What a browser may ask for, and the check of each request against its handler's type."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, NotRequired, TypedDict, TypeVar, get_type_hints

from pydantic import TypeAdapter, ValidationError

from schoolmarket.errors import InputError

Function = TypeVar("Function", bound=Callable[..., None])


class Action(TypedDict):
    """A request, as the templates send it."""

    do: str
    value: NotRequired[object]
    seen: NotRequired[int]  # the state that was on screen


Act = Callable[[Action], None]


def value_of(action: object) -> object:
    """Return what a request carries, unchecked, for a component that answers it itself."""
    return action.get("value") if isinstance(action, Mapping) else None


class _Handler(NamedTuple):
    function: Callable[..., None]
    value_type: TypeAdapter[Any] | None  # None if it takes no value
    in_any_state: bool


class Actions:
    """The functions that a browser may call, by the names that it uses."""

    def __init__(self) -> None:
        self._handlers: dict[str, _Handler] = {}

    def named(self, name: str, *, in_any_state: bool = False) -> Callable[[Function], Function]:
        """Register a function of the page's state, and perhaps of a value.

        Args:
            name: What the browser calls it.
            in_any_state: Whether it means the same whatever is on screen, as opening a tab does.
        """

        def register(function: Function) -> Function:
            _, *arguments = inspect.signature(function).parameters
            types = get_type_hints(function, include_extras=True)
            value_type = TypeAdapter(types[arguments[0]]) if arguments else None
            self._handlers[name] = _Handler(function, value_type, in_any_state)
            return function

        return register

    def is_stale(self, action: object, version: int) -> bool:
        """Return whether a request was made on a screen that showed some other state."""
        request, handler = self._handler_of(action)
        return not handler.in_any_state and request.get("seen", version) != version

    def checked(self, owner: object, action: object) -> Callable[[], None]:
        """Return the call that a request asks for. A browser may have sent anything."""
        request, handler = self._handler_of(action)
        if handler.value_type is None:
            return partial(handler.function, owner)
        given = request.get("value")
        try:
            value = handler.value_type.validate_python(given)
        except ValidationError as error:
            remedy = error.errors()[0]["msg"].replace("Input should", "It must")
            cause = f"{str(given)[:60]!r} is not valid for '{request['do']}'."
            raise InputError(cause, f"{remedy}.") from None
        return partial(handler.function, owner, value)

    def _handler_of(self, action: object) -> tuple[Mapping[str, object], _Handler]:
        request = action if isinstance(action, Mapping) else {}
        name = request.get("do")
        if not isinstance(name, str) or name not in self._handlers:
            raise InputError("The app does not know that request.", "Reload the page.")
        return request, self._handlers[name]
