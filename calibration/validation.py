"""Frozen, validated settings whose errors read like ours."""

import re
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from schoolmarket.calibration.arguments import as_path, plain
from schoolmarket.errors import InputError, raise_all, suggest


def _path_as_text(value: object) -> object:
    """Path("dc2007") is a folder, though the text "dc2007" is the built-in city."""
    if not isinstance(value, str | PathLike):
        return value
    path = as_path(value, "")
    return value if isinstance(value, str) else str(path.absolute())


def _as_tuple(value: object) -> object:
    return (value,) if isinstance(value, str | int | float) else value


T = TypeVar("T")
Place = Annotated[str, BeforeValidator(_path_as_text)]
Several = Annotated[tuple[T, ...], BeforeValidator(_as_tuple)]  # one value or a list


class Settings(BaseModel):
    """Raises `InputError`, and suggests the nearest name for an unknown key."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    def __init__(self, /, **values: Any) -> None:
        known = list(self.known_keys())
        errors = [
            InputError(f"'{key}' is not known here.", suggest(key, known))
            for key in values
            if key not in known
        ]
        given = {key: self._as_given(key, values[key]) for key in values if key in known}
        try:
            super().__init__(**given)
        except ValidationError as failure:
            errors += map(_explained, failure.errors())
        raise_all(errors)

    @classmethod
    def _as_given(cls, key: str, value: Any) -> Any:
        """NumPy's values become Python's, unless a user's own field is declared to hold them."""
        if cls.__module__.startswith("schoolmarket.") or key not in cls.model_fields:
            return plain(value)
        declared = str(cls.model_fields[key].annotation)
        return plain(value) if _is_plain(declared) else value

    @model_validator(mode="before")
    @classmethod
    def _refuse_truth_as_number(cls, values: Any) -> Any:
        for key, value in values.items() if isinstance(values, Mapping) else ():
            field = cls.model_fields.get(key)
            if isinstance(value, bool) and not (field and "bool" in str(field.annotation)):
                raise ValueError(f"{key} cannot be true or false. Give it a value")
        return values

    @classmethod
    def known_keys(cls) -> Iterable[str]:
        return cls.model_fields

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str) -> Self:
        """Build one, and say `where` the values came from if they are wrong."""
        try:
            return cls(**values)
        except InputError as error:
            place = f"{where}, {error.where}" if error.where else where
            raise InputError(error.cause, error.remedy, place) from None


def _is_plain(annotation: str) -> bool:
    is_open = re.search(r"numpy|pandas|Any|object|<class '(dict|list|tuple)'>", annotation)
    return not is_open


def _explained(detail: ErrorDetails) -> InputError:
    key = str(detail["loc"][0]) if detail["loc"] else ""
    given, context = detail["input"], detail.get("ctx", {})
    if isinstance(context.get("error"), InputError):
        error = context["error"]
        return InputError(error.cause, error.remedy, ", ".join(filter(None, [key, error.where])))
    if detail["type"] == "missing":
        return InputError(f"'{key}' is missing.", "Add it.")
    if detail["type"] == "value_error":
        return InputError(f"{context['error']}.", where=key)
    remedy = detail["msg"].replace("Input should", "It must") + "."
    if detail["type"] in ("literal_error", "enum") and "'" in context["expected"]:
        remedy = suggest(given, context["expected"].split("'")[1::2])
    return InputError(f"{str(given)[:60]!r} is not valid.", remedy, key)
