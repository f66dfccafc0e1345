"""What a browser may ask for, and the check of each request against its handler's type."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, NotRequired, TypedDict, TypeVar, get_type_hints

from pydantic import TypeAdapter, ValidationError

from schoolmarket.errors import InputError

Method = TypeVar("Method", bound=Callable[..., None])


class Action(TypedDict):
    """A request, as the templates send it."""

    do: str
    value: NotRequired[object]


Act = Callable[[Action], None]


class _Handler(NamedTuple):
    method: Callable[..., None]
    value_type: TypeAdapter[Any] | None  # None if it takes no value


class Actions:
    """The methods of one class that a browser may call, by the names that it uses."""

    def __init__(self) -> None:
        self._handlers: dict[str, _Handler] = {}

    def named(self, name: str) -> Callable[[Method], Method]:
        """Register a method. The annotation of its one argument says what values it accepts."""

        def register(method: Method) -> Method:
            _, *arguments = inspect.signature(method).parameters
            types = get_type_hints(method, include_extras=True)
            value_type = TypeAdapter(types[arguments[0]]) if arguments else None
            self._handlers[name] = _Handler(method, value_type)
            return method

        return register

    def checked(self, owner: object, action: object) -> Callable[[], None]:
        """Return the call that a request asks for. A browser may have sent anything."""
        request = action if isinstance(action, Mapping) else {}
        name = request.get("do")
        if not isinstance(name, str) or name not in self._handlers:
            raise InputError("The app does not know that request.", "Reload the page.")
        handler = self._handlers[name]
        if handler.value_type is None:
            return partial(handler.method, owner)
        given = request.get("value")
        try:
            value = handler.value_type.validate_python(given)
        except ValidationError as error:
            remedy = error.errors()[0]["msg"].replace("Input should", "It must")
            cause = f"{str(given)[:60]!r} is not valid for '{name}'."
            raise InputError(cause, f"{remedy}.") from None
        return partial(handler.method, owner, value)
