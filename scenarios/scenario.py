"""A scenario: which model to play, for how long, with which parameters and policies."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny, field_validator

from schoolmarket.abm.city.choice.terms import Term
from schoolmarket.abm.extensions import Extensions
from schoolmarket.abm.stages import Stage
from schoolmarket.calibration import limits
from schoolmarket.calibration.arguments import (
    Flag,
    Integer,
    as_keywords,
    as_list,
    as_path,
    plain,
    shown,
)
from schoolmarket.calibration.city.catalogue import BUILT_IN, DEFAULT_CITY, CityLike, CitySource
from schoolmarket.calibration.city.data import check_format
from schoolmarket.calibration.duopoly import markets as duopoly_markets
from schoolmarket.calibration.files import parse_toml, read_toml
from schoolmarket.calibration.folders import Folder
from schoolmarket.calibration.metro import economy as metro_economy
from schoolmarket.calibration.validation import Place, Settings
from schoolmarket.errors import InputError, suggest
from schoolmarket.scenarios import extension_keys, python_file
from schoolmarket.scenarios.extension_keys import AgentClasses, Metrics, Stages, Terms
from schoolmarket.scenarios.policies.base import Policy, parse_policy
from schoolmarket.scenarios.presets import presets

FORMAT = 1
_BUILT_IN_DATA: dict[str, Container[str]] = {
    "city": BUILT_IN,
    "markets": duopoly_markets.BUILT_IN,
    "metro": metro_economy.BUILT_IN,
}
DATA_KEYS = tuple(_BUILT_IN_DATA)
_LONGEST_NAME = 150  # of one made up from policies, which a sweep lengthens
_DEEPEST = 20  # files that extend files


def _split(value: object) -> object:
    return (
        [word.strip() for word in value.split(",") if word.strip()]
        if isinstance(value, str)
        else value
    )


Record = Literal["households", "applications", "schools"]
Function = Callable[[Any], object]
PolicyLike = Policy | Mapping[str, Any]


class Scenario(Settings):
    """Which model to play, on what data, and with which policies and code of your own.

    It has the keys of a scenario file, with `policies` for its [[policy]] tables. It cannot be
    changed once made; `replace` gives a changed copy.

    Args:
        format: The version of the scenario format.
        name: What tables and reports call it.
        description: A sentence on what it is for.
        extends: A preset, a TOML file, `FILE.py:NAME` or another `Scenario`, whose settings,
            policies and code come first.
        model: "city", "duopoly" or "metro".
        city: A built-in name, a folder, or a dictionary of DataFrames by table name.
        markets: For the duopoly model, a built-in name or a table.
        metro: For the metro model, a built-in name or a folder.
        years: How many years to play after the base year.
        replications: How many futures to play.
        seed: The same seed gives the same results.
        start: "observed", or "before_entry" to replay the base year without its entrants.
        draw_estimates: Whether each replication draws the published estimates from their
            standard errors.
        record: Any of "households", "applications" and "schools", to keep a row for each.
        parameters: Values by name, in place of the model's defaults.
        policies: One policy or several, which apply in order.
        agents: Your own agent classes. Each replaces the built-in one that it derives from.
        stages: Stages to add to the year. A bare function comes last.
        terms: Terms to add to families' utility, in the city model.
        metrics: Metrics to add, by name. Each is a function from the model to a number.

    Raises:
        InputError: If a key is unknown or its value is wrong.

    Example:
        ```python
        funding = sm.policies.CharterFunding(factor=1.2)
        mine = sm.Scenario(name="funded", policies=[funding], years=5)
        sm.compare("baseline", mine)
        ```
    """

    format: int = FORMAT
    name: str = Field("scenario", min_length=1, max_length=200)
    description: str = ""
    extends: "Place | Scenario | None" = None
    """A preset, a file or a scenario, whose settings and policies come first."""
    model: str = "city"
    city: CitySource = DEFAULT_CITY
    """A built-in name, a folder, or the city that DataFrames held."""
    markets: Place = "nc1998"
    """For the duopoly model: a built-in name or a table."""
    metro: Place = "chicago1990"
    """For the metro model: a built-in name or a folder."""
    years: int = Field(10, ge=0, le=limits.YEARS)
    """After the base year."""
    replications: int = Field(20, ge=1, le=limits.REPLICATIONS)
    seed: int = Field(0, ge=0, lt=2**63)
    start: Literal["observed", "before_entry"] = "observed"
    """Whether to take the base year as observed, or to replay it without its entrants."""
    draw_estimates: bool = False
    """Whether each replication draws the published estimates from their standard errors."""
    record: Annotated[tuple[Record, ...], BeforeValidator(_split)] = ()
    parameters: dict[str, Any] = Field(default_factory=dict)
    policies: tuple[SerializeAsAny[Policy], ...] = ()
    agents: AgentClasses = ()
    """Your own agent classes. Each replaces the built-in one that it derives from."""
    stages: Stages = ()
    """Stages to add to the year."""
    terms: Terms = ()
    """Terms to add to families' utility, in the city model."""
    metrics: Metrics = Field(default_factory=dict)
    """Metrics to add, by name. Each is a function from the model to a number."""

    if TYPE_CHECKING:
        # What it accepts is wider than what its fields hold.
        def __init__(
            self,
            *,
            format: int = 1,
            name: str = "scenario",
            description: str = "",
            extends: "Folder | Scenario | None" = None,
            model: str = "city",
            city: CityLike = "dc2007",
            markets: Folder = "nc1998",
            metro: Folder = "chicago1990",
            years: Integer = 10,
            replications: Integer = 20,
            seed: Integer = 0,
            start: str = "observed",
            draw_estimates: Flag = False,
            record: str | Iterable[str] = (),
            parameters: Mapping[str, Any] = {},
            policies: "PolicyLike | Sequence[PolicyLike]" = (),
            agents: type | Iterable[type] = (),
            stages: Stage | Function | Iterable[Stage | Function] = (),
            terms: Term | Function | Iterable[Term | Function] = (),
            metrics: Mapping[str, Function] = {},
        ) -> None: ...

    _format = field_validator("format")(check_format)

    @field_validator("extends", mode="plain")
    @classmethod
    def _check_parent(cls, value: object) -> object:
        if isinstance(value, Scenario | str | None):
            return value
        if isinstance(value, PathLike):
            return str(as_path(value, "").absolute())
        remedy = "Give a preset's name, a file or a Scenario."
        raise InputError(f"{shown(value)} cannot be extended.", remedy)

    @field_validator("parameters", mode="before")
    @classmethod
    def _check_parameters(cls, values: object) -> dict[str, Any]:
        return as_keywords(values, "", "Write {'name': value}, or [parameters] in a file.")

    @field_validator("policies", mode="before")
    @classmethod
    def _parse_policies(cls, values: object) -> list[Policy]:
        several = [values] if isinstance(values, Policy | Mapping) else as_list(values, "")
        return [parse_policy(one, f"policy {number}") for number, one in enumerate(several, 1)]

    @property
    def given(self) -> dict[str, Any]:
        """The keys that were set, and not left to their defaults."""
        return {
            key: getattr(self, key)
            for key in type(self).model_fields
            if key in self.model_fields_set
        }

    @property
    def extensions(self) -> Extensions:
        """What it adds in Python to any of the models."""
        return Extensions(self.agents, self.stages, self.metrics)

    def replace(self, **changes: Any) -> "Scenario":
        """Return a copy with some keys changed.

        Args:
            **changes: Any of the keys of a `Scenario`.

        Returns:
            The new scenario. This one stays as it is.

        Raises:
            InputError: If a key is unknown or its value is wrong.

        Example:
            ```python
            longer = sm.Scenario(years=5).replace(years=20)
            ```
        """
        return Scenario(**(self.given | changes))


ScenarioLike = Scenario | str | PathLike[str] | PolicyLike | Sequence[PolicyLike]


def resolve(source: ScenarioLike, _depth: int = 0) -> Scenario:
    """Return the scenario that `source` stands for, with what it extends folded in."""
    scenario = _as_scenario(source)
    if scenario.extends is None:
        return scenario
    if _depth > _DEEPEST:
        where = scenario.extends if isinstance(scenario.extends, str) else scenario.name
        raise InputError("The files extend each other in a circle.", "Break it.", where)
    parent = resolve(scenario.extends, _depth + 1)
    own = scenario.given | {
        "name": scenario.name,
        "description": scenario.description,
        "parameters": parent.parameters | scenario.parameters,
        "policies": parent.policies + scenario.policies,
    }
    del own["extends"]
    return overlaid(parent, own)


def overlaid(scenario: Scenario, keys: Mapping[str, Any]) -> Scenario:
    """Return the scenario with `keys` in place of its own, but with their code added to its own."""
    changed = scenario.replace(**keys)
    if keys.keys().isdisjoint(extension_keys.KEYS):
        return changed
    added = {key: getattr(changed, key) for key in extension_keys.KEYS if key in keys}
    return changed.replace(**extension_keys.merged(scenario.given, added))


def _as_scenario(source: object) -> Scenario:
    source = plain(source)
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Policy) or (isinstance(source, Mapping) and "kind" in source):
        return _of_policies([source])
    if isinstance(source, Mapping):
        keys = as_keywords(source, "scenario", "Use the keys of a scenario file.")
        scenario = from_table(keys, "scenario")
        is_unnamed = scenario.policies and "name" not in keys
        return scenario.replace(name=_name_of(scenario.policies)) if is_unnamed else scenario
    if isinstance(source, list | tuple):
        return _of_policies(source)
    if reference := python_file.split_reference(source):
        return _from_python(*reference)
    if isinstance(source, str | PathLike):
        return _from_file(source)
    if isinstance(source, type) and issubclass(source, Policy):
        remedy = f"Make one by calling it: {source.__name__}(...)."
        raise InputError(f"{source.__name__} is a class of policy, and not a policy.", remedy)
    raise InputError(
        f"{shown(source)} is not a scenario.",
        "Give a preset's name, a file, a Scenario, a dictionary of its keys, or policies.",
    )


def _of_policies(policies: Sequence[Any]) -> Scenario:
    if len(policies) == 2 and isinstance(policies[0], str) and policies[0] in Scenario.model_fields:
        raise InputError(
            "This is one key of a Scenario, which mesa.batch_run has looped over.",
            'Put it in a list: {"scenario": [mine]}.',
        )
    for policy in policies:
        if not isinstance(policy, Policy | Mapping):
            raise InputError(
                f"A list stands for one scenario's policies, and {shown(policy)} is no policy.",
                "To compare several scenarios, give each as an argument of its own.",
            )
    scenario = Scenario(policies=policies)
    # Left unset where it can be, so that a comparison's other scenarios decide.
    for policy in scenario.policies:
        if policy.models and "city" not in policy.models:
            scenario = scenario.replace(model=policy.models[0])
    return scenario.replace(name=_name_of(scenario.policies))


def _name_of(policies: Sequence[Policy]) -> str:
    kinds = dict.fromkeys(policy.kind for policy in policies)
    return " + ".join(kinds)[:_LONGEST_NAME] or "no policies"


def _from_python(file: str, name: str) -> Scenario:
    if not name:
        remedy = f"Write {file}:NAME, where NAME is the variable that holds it."
        raise InputError("It does not say which scenario of the file to use.", remedy, file)
    defined = vars(python_file.load_file(file))
    if not isinstance(defined.get(name), Scenario | Policy | Mapping | list | tuple):
        names = [key for key, value in defined.items() if isinstance(value, Scenario)]
        remedy = suggest(name, names) if names else f"Add a line {name} = sm.Scenario(...)."
        cause = f"'{name}' is not a Scenario." if name in defined else f"It defines no '{name}'."
        raise InputError(cause, remedy, file)
    scenario = _as_scenario(defined[name])
    return scenario if "name" in scenario.given else scenario.replace(name=name)


def _from_file(source: str | PathLike[str]) -> Scenario:
    try:
        return _read(source)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        cause = f"A path in it cannot be used ({error})."
        raise InputError(cause, "Check `city` and `extends`.", str(source)) from None


def _read(source: str | PathLike[str]) -> Scenario:
    known = presets()
    if isinstance(source, str) and source in known:
        return from_table(parse_toml(source, known[source]), source)
    path = as_path(source, "scenario")
    if not path.suffix and not path.is_file():
        remedy = f"{suggest(source, known)} Or give the path of a TOML file."
        raise InputError(f"There is no scenario '{source}'.", remedy)
    table = {"name": path.stem} | read_toml(path)
    for key, names in (_BUILT_IN_DATA | {"extends": known}).items():
        value = table.get(key)
        if isinstance(value, str) and value not in names:
            beside = path.parent / Path(value).expanduser()
            # A mistyped preset keeps its name, so that the error can suggest the right one.
            if key != "extends" or beside.suffix or beside.exists():
                table[key] = beside.resolve()
    for policies in (table.get(key) for key in ("policy", "policies")):
        for policy in policies if isinstance(policies, list) else [policies]:
            if isinstance(policy, dict) and isinstance(policy.get("file"), str):
                policy["file"] = (path.parent / Path(policy["file"]).expanduser()).resolve()
    return from_table(table, str(path))


def from_table(table: Mapping[str, Any], where: str) -> Scenario:
    """Return the scenario that data describe. Data never run code."""
    keys = dict(table)
    if python_file.split_reference(keys.get("extends")):
        raise InputError(
            "It extends a Python file, and data may not run code.",
            "Turn it round: in the Python file, write sm.Scenario(extends=...), and run that.",
            where,
        )
    if extension_keys.SAVED_KEY in keys:
        raise InputError(
            f"The scenario was written in Python, and its code is not stored{_lost(keys)}.",
            "Run the script or notebook that defines it, or give it as FILE.py:NAME.",
            where,
        )
    if "policy" in keys and "policies" not in keys:
        keys["policies"] = keys.pop("policy")
    return Scenario.parse(keys, where)


def _lost(keys: Mapping[str, Any]) -> str:
    try:
        return f" ({extension_keys.in_words(keys[extension_keys.SAVED_KEY])})"
    except (AttributeError, TypeError):  # the file was edited
        return ""


def read_parameters(path: Path) -> dict[str, Any]:
    """A TOML file of `name = value` lines, bare or under [parameters]."""
    table = read_toml(path)
    Scenario.parse({"format": table.pop("format", FORMAT)}, str(path))
    inner = table.pop("parameters", {})
    return table | Scenario.parse({"parameters": inner}, str(path)).parameters


def parameters_of(source: Mapping[str, Any] | Folder | None) -> dict[str, Any]:
    """Values, or those of a parameter file."""
    if source is None:
        return {}
    if isinstance(source, str | PathLike):
        return read_parameters(as_path(source, "parameters"))
    return as_keywords(source, "parameters", "Write {'name': value}, or give a TOML file.")
