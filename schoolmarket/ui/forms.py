"""A form for every policy, made from its definition."""

import inspect
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.vocabulary import ENTRY_SPANS
from schoolmarket.errors import InputError, suggest
from schoolmarket.scenarios.city.study import CITY
from schoolmarket.scenarios.policies.base import Policy, file_kinds, parse_policy
from schoolmarket.ui.views import Form, FormField


def policy_forms(calibrated: CalibratedCity) -> dict[str, Form]:
    spans = [str(span) for span in ENTRY_SPANS.values()]
    hints = {
        "regions": list(calibrated.regions),
        "area": list(calibrated.area_index),
        "span": spans,
        "spans": spans,
    }
    forms = {}
    for kind, policy in file_kinds(CITY.name).items():
        names = sorted(policy.model_fields, key=lambda name: _order(policy, name))
        fields = [
            _field(name, policy.model_fields[name], hints.get(name, []))
            for name in names
            if name != "file"
        ]
        label = kind.replace("_", " ").capitalize()
        forms[kind] = Form(label=label, help=inspect.getdoc(policy) or "", fields=fields)
    return forms


def _order(policy: type[Policy], name: str) -> tuple[bool, bool]:
    return name in Policy.model_fields, not policy.model_fields[name].is_required()


def _field(name: str, field: FieldInfo, hints: list[str]) -> FormField:
    types = [field.annotation, *get_args(field.annotation)]
    choices = [each for each in types if isinstance(each, type) and issubclass(each, StrEnum)]
    control: Literal["choice", "check", "text"] = "text"
    if choices:
        control = "choice"
    elif bool in types:
        control = "check"
    advice = field.description or ""
    if _is_list(field):
        advice += " Separate several with commas."
    return FormField(
        name=name,
        label=name.replace("_", " ").capitalize(),
        help=advice,
        required=field.is_required(),
        input=control,
        options=[str(member) for member in choices[0]] if choices else hints,
    )


def _is_list(field: FieldInfo) -> bool:
    return get_origin(field.annotation) is tuple


def policy_table(form: Mapping[str, object]) -> dict[str, Any]:
    """What was typed, as the checked table of a scenario file."""
    allowed = file_kinds(CITY.name)
    kind = str(form.get("kind"))
    if kind not in allowed:
        raise InputError("That is no policy.", suggest(kind, allowed))
    fields = allowed[kind].model_fields
    table = {name: value for name, value in form.items() if value not in ("", None)}
    for name in table.keys() & fields.keys():
        if _is_list(fields[name]):
            table[name] = [part.strip() for part in str(table[name]).split(",") if part.strip()]
    policy = parse_policy(table, "The policy")
    return {"kind": policy.kind} | policy.model_dump(mode="json", exclude_defaults=True)
