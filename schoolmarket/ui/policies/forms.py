"""A form for every policy, made from its definition and worded for a visitor."""

import inspect
from collections.abc import Iterable
from enum import StrEnum
from typing import Literal, NamedTuple, get_args, get_origin

from pydantic.fields import FieldInfo

from schoolmarket.agents.vocabulary import ENTRY_SPANS
from schoolmarket.scenarios.city.study import CITY
from schoolmarket.scenarios.policies.base import Policy, file_kinds
from schoolmarket.scenarios.policies.money import SCHEDULES
from schoolmarket.ui.policies import quantities as q
from schoolmarket.ui.policies.city_support import earlier_years, unsupported
from schoolmarket.ui.policies.views import Among, Form, FormField, Option
from schoolmarket.ui.session import Session

SPAN_KEYS = ("span", "spans", "first_span", "skip_grades", "grades")


class Wording(NamedTuple):
    """What a key's definition does not tell a form. Left blank, the definition's words hold."""

    label: str = ""
    help: str = ""
    unit: q.Unit | None = None
    among: Among | None = None


_CHANGE = "Such as +20% or -10%. A multiple works too: 1.2 is 20% more."

# By key, or by kind and key where one policy differs.
_WORDING = {
    "from_year": Wording("From the fall of", "", q.YEAR),
    "until_year": Wording("Until the fall of", "The last in which it shows, if it ends.", q.YEAR),
    "factor": Wording("Change", _CHANGE, q.FACTOR),
    "school_id": Wording("School", "The one to change.", among="schools"),
    "area": Wording("Area", "Or give a latitude and a longitude.", among="areas"),
    "regions": Wording("Regions", "Leave it blank for the whole city.", among="regions"),
    "zones": Wording("Zones", "Search by area, by a nearby school or by number.", among="zones"),
    "lat": Wording("Latitude", "In degrees, with a longitude.", q.LATITUDE),
    "lon": Wording("Longitude", "In degrees; west is negative.", q.LONGITUDE),
    "span": Wording("Grades"),
    "spans": Wording("Grades", "Only for schools whose grades all lie in these, as K-5, 6-8."),
    "first_span": Wording("First grades"),
    "skip_grades": Wording("Grades left out", "Between its lowest and highest, such as 3, 6-7."),
    "sector": Wording(help="The last three are private."),
    "focus": Wording(help="Its curriculum."),
    "tuition": Wording(unit=q.DOLLARS),
    "capacity": Wording(unit=q.COUNT),
    "students": Wording(unit=q.COUNT),
    "students_per_grade": Wording(unit=q.COUNT),
    "building_cost": Wording(unit=q.DOLLARS),
    "amount": Wording(help="Dollars a year, such as $5,000.", unit=q.DOLLARS),
    "budget": Wording(unit=q.DOLLARS),
    "per_student": Wording(unit=q.DOLLARS),
    "phase_in": Wording("Years to phase in"),
    "homes": Wording(help="How many. Give each phase of a building its own policy.", unit=q.COUNT),
    "into": Wording(
        "Receivers",
        "The displaced get a priority there, and these take over the attendance area.",
        among="schools",
    ),
    "from_school": Wording(
        "From school",
        "Take only what is zoned to this school; with no zones, all of that.",
        among="public schools",
    ),
    "loss": Wording(unit=q.SHARE),
    "since_year": Wording("Since", "The year from which the loss is counted.", q.YEAR),
    "count": Wording("At most"),
    "schools": Wording("Charters in all"),
    "per_year": Wording("Charters a year"),
    "spending_share": Wording(
        "Share of spending",
        "The most of a district's spending that goes to charters; Massachusetts has 9% or 18%.",
        q.SHARE,
    ),
    "drawn": Wording("Drawn gains"),
    "schedule": Wording(
        help="Massachusetts, New York, or the share refunded in each year, such as 100%, 50%.",
        unit=q.SHARE,
    ),
    "approve_only.school_id": Wording(
        "Applicants", "Those seen so far. Play a year to see more.", among="applicants"
    ),
    "close_school.school_id": Wording("Schools", "One or several.", among="schools"),
    "open_school.school_id": Wording("Identifier"),
    "public_funding.school_id": Wording(
        "Schools", "Leave it blank for all public schools.", among="public schools"
    ),
    "public_funding.factor": Wording("Change in those amounts", _CHANGE, q.FACTOR),
    "rezone.school_id": Wording("To school", among="public schools"),
}
_FIRST = ("school_id", "name", "area")  # of the keys that may be left out


def wording(policy: type[Policy], name: str) -> Wording:
    """Return a key's label and help, and the unit of a number, which every number has."""
    field = policy.model_fields[name]
    given = _WORDING.get(f"{policy.kind}.{name}") or _WORDING.get(name, Wording())
    types = _types(field)
    by_type = q.COUNT if int in types else q.NUMBER if float in types else None
    return given._replace(
        label=given.label or _label(name),
        help=given.help or field.description or "",
        unit=given.unit or by_type,
    )


def takes_several(field: FieldInfo) -> bool:
    return any(get_origin(each) is tuple for each in _types(field))


def policy_forms(session: Session) -> dict[str, Form]:
    """Return a form for each policy that the city can support, by its kind."""
    lacks = unsupported(session)
    forms = {}
    for kind, policy in file_kinds(CITY.name).items():
        if kind not in lacks:
            names = [name for name in policy.model_fields if name not in ("file", *lacks)]
            names.sort(key=lambda name: _order(policy, name))
            forms[kind] = Form(
                label=_label(kind),
                help=(inspect.getdoc(policy) or "").replace("`", ""),
                fields=[_field(session, policy, name) for name in names],
            )
    return forms


def left_out(session: Session) -> str:
    """Return a sentence on the policies that are not offered, if there are any."""
    by_need: dict[str, list[str]] = {}
    for name, need in unsupported(session).items():
        if name in file_kinds(CITY.name):
            by_need.setdefault(need, []).append(_label(name).lower())
    parts = [f"{', '.join(kinds)} (no {need})" for need, kinds in by_need.items()]
    return f"Not offered in this city: {'; '.join(parts)}." if parts else ""


def _label(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _types(field: FieldInfo) -> list[object]:
    return [field.annotation, *get_args(field.annotation)]


def _order(policy: type[Policy], name: str) -> tuple[bool, ...]:
    """What must be given comes first, then the common keys, and the years last."""
    is_rare = name in ("lat", "lon", "skip_grades") or wording(policy, name).label == "Identifier"
    is_optional = not policy.model_fields[name].is_required()
    return name in Policy.model_fields, is_optional, is_rare, name not in _FIRST


def _field(session: Session, policy: type[Policy], name: str) -> FormField:
    field = policy.model_fields[name]
    words = wording(policy, name)
    types = _types(field)
    enums = [each for each in types if isinstance(each, type) and issubclass(each, StrEnum)]
    control: Literal["pick", "choice", "check", "text"] = "text"
    options: Iterable[object] = ()
    usual: str | bool = ""
    if words.among:
        control = "pick"
    elif bool in types:
        control, usual = "check", field.default
    elif enums:
        control, options = "choice", list(enums[0])
        usual = str(field.default) if isinstance(field.default, StrEnum) else ""
    elif name == "since_year":
        control, options = "choice", earlier_years(session)
        usual = str(earlier_years(session)[0])
    elif name in SPAN_KEYS and name != "skip_grades":
        options = ENTRY_SPANS.values()
    elif name == "schedule":
        options, usual = [_label(state).title() for state in SCHEDULES], "Massachusetts"
    elif name == "from_year":
        usual = str(session.model.base_year + 1)
    elif words.unit and isinstance(field.default, int | float):
        usual = words.unit.write(field.default)
    return FormField(
        name=name,
        label=words.label,
        help=words.help,
        required=field.is_required(),
        input=control,
        among=words.among,
        several=takes_several(field),
        options=[Option(id=str(each), name=_label(str(each)), about="") for each in options],
        usual=usual,
    )
