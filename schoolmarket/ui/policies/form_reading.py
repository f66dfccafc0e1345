"""What was typed in a policy's form, as the checked table of a scenario file."""

import operator
import re
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic.fields import FieldInfo

from schoolmarket.calibration.tables import cells
from schoolmarket.errors import InputError, nearest_names, suggest
from schoolmarket.scenarios.city.study import CITY
from schoolmarket.scenarios.policies.base import Policy, entrant_named, file_kinds
from schoolmarket.scenarios.policies.money import SCHEDULES
from schoolmarket.ui.policies import quantities as q
from schoolmarket.ui.policies.city_support import unsupported
from schoolmarket.ui.policies.directory import lists_of, school_names
from schoolmarket.ui.policies.forms import SPAN_KEYS, takes_several, wording
from schoolmarket.ui.policies.views import Among
from schoolmarket.ui.session import Session

WHOLE_FORM = ""
_MOST_SUGGESTED = 3
_BOUNDS = {
    "ge": (operator.ge, "at least"),
    "gt": (operator.gt, "more than"),
    "le": (operator.le, "at most"),
    "lt": (operator.lt, "less than"),
}
# Keys of which a policy needs one. Its own message would speak of files and of TOML.
_ALTERNATIVES = {
    "charter_cap": ("schools", "per_year", "spending_share"),
    "new_housing": ("area", "lat"),
    "open_school": ("area", "lat"),
    "public_funding": ("per_student", "drawn"),
    "rezone": ("zones", "from_school"),
}
_MAY_TAKE_BOTH = ("rezone",)


class FormError(InputError):
    """A form was refused. `reasons` says why, by field or under `WHOLE_FORM`."""

    def __init__(self, reasons: dict[str, str]) -> None:
        super().__init__(" ".join(reasons.values()))
        self.reasons = reasons


def policy_of(form: Mapping[str, object]) -> type[Policy]:
    """Return the class of policy that a form is for."""
    allowed = file_kinds(CITY.name)
    kind = str(form.get("kind"))
    if kind not in allowed:
        raise InputError("That is no policy.", suggest(kind, allowed))
    return allowed[kind]


def policy_table(form: Mapping[str, object], session: Session) -> dict[str, Any]:
    """Read every field, and raise a `FormError` with all that are wrong."""
    policy = policy_of(form)
    reader = _Reader(policy, session)
    table: dict[str, Any] = {
        name: value for name, value in form.items() if name != "kind" and not _blank(value)
    }
    reasons = {}
    for name, field in policy.model_fields.items():
        try:
            if name in table:
                table[name] = reader.value(name, table[name])
            elif field.is_required():
                raise InputError("Fill this in.")
        except InputError as error:
            reasons[name] = str(error)
    if reasons := reasons or reader.conflicts(table):
        raise FormError(reasons)
    try:
        checked = policy(**table)
    except InputError as error:
        raise refused(error, policy, session) from None
    return {"kind": policy.kind} | checked.model_dump(mode="json", exclude_defaults=True)


def refused(error: InputError, policy: type[Policy], session: Session) -> FormError:
    """Return an error of the model's in the form's words: labels for keys, names for schools."""
    if error.where == "policies":  # the link's own limit
        return FormError({WHOLE_FORM: "The app holds no more policies. Remove one first."})
    names = school_names(session)

    def reworded(found: re.Match[str]) -> str:
        if found["quoted"] is not None:
            return names.get(found["quoted"], found[0])
        key = found[0].strip("`")
        if key in policy.model_fields:
            return f'"{wording(policy, key).label}"'
        if key in file_kinds(CITY.name):
            return f'"{key.replace("_", " ").capitalize()}"'
        return found[0]

    pattern = r"(?<!\w)'(?P<quoted>[^']*)'|`\w+`|\b([a-z]+_[a-z_]+|lat|lon)\b"
    text = re.sub(pattern, reworded, f"{error.cause} {error.remedy}".strip())
    field = error.where if error.where in policy.model_fields else WHOLE_FORM
    return FormError({field: text})


def _blank(value: object) -> bool:
    return value is None or value == [] or (isinstance(value, str) and not value.strip())


def _parts(value: object) -> list[str]:
    given = value if isinstance(value, list | tuple) else re.split(r"[,;]|\band\b", str(value))
    return [str(part).strip() for part in given if str(part).strip()] or [str(value)]


def _either(words: Sequence[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last


class _Reader:
    """The fields of one policy, in one session's city."""

    def __init__(self, policy: type[Policy], session: Session) -> None:
        self._policy = policy
        self._session = session
        self._lists = lists_of(session)

    def value(self, name: str, typed: object) -> object:
        field = self._policy.model_fields[name]
        words = wording(self._policy, name)
        if words.among:
            picked = self._picked(words.among, typed)
            if len(picked) > 1 and not takes_several(field):
                raise InputError("Pick only one.")
            return picked if takes_several(field) else picked[0]
        if name in SPAN_KEYS:
            return [*map(_span, _parts(typed))] if takes_several(field) else _span(str(typed))
        if name == "schedule":
            return _schedule(typed)
        if words.unit is None:
            return typed.strip() if isinstance(typed, str) else typed
        is_number = isinstance(typed, int | float) and not isinstance(typed, bool)
        number = typed if is_number else words.unit.read(str(typed))
        assert isinstance(number, int | float)
        _check_bounds(number, field, words.unit)
        if name in ("from_year", "until_year"):
            years = self._session.study.years
            if not years[1] <= number <= years[-1]:
                raise InputError(f"Choose a year from {years[1]} to {years[-1]}.")
        return number

    def conflicts(self, table: Mapping[str, Any]) -> dict[str, str]:
        """Return what is wrong between fields that are each right."""
        if "until_year" in table and table["until_year"] < table.get("from_year", 0):
            return {"until_year": f"It cannot end before it starts, in {table['from_year']}."}
        if ("lat" in table) != ("lon" in table):
            return {"lon" if "lat" in table else "lat": "A place needs both of its coordinates."}
        keys = _ALTERNATIVES.get(self._policy.kind, ())
        given = [key for key in keys if table.get(key, False) is not False]
        if keys and not given:
            lacks = unsupported(self._session)
            return {keys[0]: f"Give {self._labels([key for key in keys if key not in lacks])}."}
        if len(given) > 1 and self._policy.kind not in _MAY_TAKE_BOTH:
            return {given[-1]: f"Give only one of {self._labels(given)}."}
        return {}

    def _labels(self, keys: Sequence[str]) -> str:
        return _either([f'"{wording(self._policy, key).label}"' for key in keys])

    def _picked(self, among: Among, typed: object) -> list[str]:
        """The picker sends identifiers, and then any text that was left in it."""
        names = {option["id"]: option["name"] for option in self._lists[among]}
        by_name = {name.casefold(): identifier for identifier, name in names.items()}

        def found(text: str) -> str | None:
            may_enter = among in ("schools", "applicants")
            if text in names or (may_enter and entrant_named(self._session.study.calibrated, text)):
                return text
            return by_name.get(text.casefold())

        picked = []
        for entry in typed if isinstance(typed, list | tuple) else [typed]:
            whole = str(entry).strip()
            for text in [whole] if found(whole) else _parts(whole):  # a name may hold a comma
                identifier = found(text)
                if identifier is None:
                    near = [names[each] for each in nearest_names(text, names)[:_MOST_SUGGESTED]]
                    remedy = f"Did you mean {_either(near)}?" if near else "Pick from the list."
                    raise InputError(f"'{text[:40]}' is none of this city's {among}.", remedy)
                picked.append(identifier)
        return list(dict.fromkeys(picked))


def _span(text: str) -> str:
    try:
        return str(cells.span(text))
    except InputError as error:
        raise InputError(error.cause, "Write a range such as K-5 or 9-12, or one grade.") from None


def _schedule(typed: object) -> object:
    if cells.key(str(typed)) in SCHEDULES:
        return cells.key(str(typed))
    if re.fullmatch(r"[^\d]+", str(typed)):
        remedy = "Write Massachusetts, New York, or shares such as 100%, 50%."
        raise InputError(f"'{str(typed)[:40]}' is no schedule.", remedy)
    shares = [q.SHARE.read(part) for part in _parts(typed)]
    if not all(0 <= share <= 1 for share in shares):
        raise InputError("Each share must be from 0% to 100%.")
    return shares


def _check_bounds(number: float, field: FieldInfo, unit: q.Unit) -> None:
    for constraint in field.metadata:
        for name, (holds, words) in _BOUNDS.items():
            bound = getattr(constraint, name, None)
            if bound is not None and not holds(number, bound):
                raise InputError(f"It must be {words} {unit.write(bound)}.")
