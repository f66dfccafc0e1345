"""A form for every policy, made from its definition."""

import inspect
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.vocabulary import ENTRY_SPANS
from schoolmarket.scenarios.policies.base import Policy, file_kinds, parse_policy


def policy_forms(calibrated: CalibratedCity) -> dict[str, Any]:
    spans = [str(span) for span in ENTRY_SPANS.values()]
    hints = {
        "regions": list(calibrated.regions),
        "area": list(calibrated.area_index),
        "span": spans,
        "spans": spans,
    }
    return {
        kind: {
            "label": kind.replace("_", " ").capitalize(),
            "help": inspect.getdoc(policy),
            "fields": [
                _field(name, policy.model_fields[name], hints.get(name, []))
                for name in sorted(policy.model_fields, key=lambda name: _order(policy, name))
                if name != "file"
            ],
        }
        for kind, policy in file_kinds("city").items()
    }


def _order(policy: type[Policy], name: str) -> tuple[bool, bool]:
    return name in Policy.model_fields, not policy.model_fields[name].is_required()


def _field(name: str, field: FieldInfo, hints: list[str]) -> dict[str, Any]:
    types = [field.annotation, *get_args(field.annotation)]
    choices = [t for t in types if isinstance(t, type) and issubclass(t, StrEnum)]
    return {
        "name": name,
        "label": name.replace("_", " ").capitalize(),
        "help": (field.description or "") + " Separate several with commas." * _is_list(field),
        "required": field.is_required(),
        "input": "choice" if choices else "check" if bool in types else "text",
        "options": [str(member) for member in choices[0]] if choices else hints,
    }


def _is_list(field: FieldInfo) -> bool:
    return get_origin(field.annotation) is tuple


def policy_table(form: Mapping[str, Any]) -> dict[str, Any]:
    """What was typed, as the checked table of a scenario file."""
    fields = file_kinds("city")[form["kind"]].model_fields
    table = {name: value for name, value in form.items() if value not in ("", None)}
    for name in table.keys() & fields.keys():
        if _is_list(fields[name]):
            table[name] = [part.strip() for part in str(table[name]).split(",") if part.strip()]
    policy = parse_policy(table, "The policy")
    return {"kind": policy.kind} | policy.model_dump(mode="json", exclude_defaults=True)
