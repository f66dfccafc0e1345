"""A scenario: which model to play, for how long, with which parameters and policies."""

from collections.abc import Container, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny, field_validator

from schoolmarket.abm.errors import InputError, suggest
from schoolmarket.abm.extensions import Extensions
from schoolmarket.calibration import limits
from schoolmarket.calibration.city.catalogue import BUILT_IN, DEFAULT_CITY
from schoolmarket.calibration.city.data import check_format
from schoolmarket.calibration.duopoly import markets as duopoly_markets
from schoolmarket.calibration.files import parse_toml, read_toml
from schoolmarket.calibration.folders import Folder
from schoolmarket.calibration.metro import economy as metro_economy
from schoolmarket.calibration.validation import Place, Settings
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
_DEEPEST = 20  # files that extend files


def _split(value: object) -> object:
    return (
        [word.strip() for word in value.split(",") if word.strip()]
        if isinstance(value, str)
        else value
    )


Record = Literal["households", "applications", "schools"]


class Scenario(Settings):
    """The keys of a scenario file, with `policies` for its [[policy]] tables."""

    format: int = FORMAT
    name: str = Field("scenario", min_length=1, max_length=200)
    description: str = ""
    extends: Place | None = None
    """A preset or a file, whose settings and policies come first."""
    model: str = "city"
    city: Place = DEFAULT_CITY
    """A built-in name or a folder."""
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

    _format = field_validator("format")(check_format)

    @field_validator("policies", mode="before")
    @classmethod
    def _parse_policies(cls, values: object) -> list[Policy]:
        several = values if isinstance(values, list | tuple) else [values]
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
        """A copy with some keys changed."""
        return Scenario(**(self.given | changes))


ScenarioLike = Scenario | str | PathLike[str]


def resolve(source: ScenarioLike, _depth: int = 0) -> Scenario:
    """A preset's name, a file or a `Scenario`, with what it extends folded in."""
    try:
        scenario = source if isinstance(source, Scenario) else _read(source)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        cause = f"A path in it cannot be used ({error})."
        raise InputError(cause, "Check `city` and `extends`.", str(source)) from None
    if scenario.extends is None:
        return scenario
    if _depth > _DEEPEST:
        raise InputError("The files extend each other in a circle.", "Break it.", scenario.extends)
    parent, own = resolve(scenario.extends, _depth + 1), scenario.given
    del own["extends"]
    return parent.replace(
        **own
        | {
            "name": scenario.name,
            "description": scenario.description,
            "parameters": parent.parameters | scenario.parameters,
            "policies": parent.policies + scenario.policies,
        }
    )


def _read(source: str | PathLike[str]) -> Scenario:
    known = presets()
    if isinstance(source, str) and source in known:
        return from_table(parse_toml(source, known[source]), source)
    path = Path(source)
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
    keys = dict(table)
    if "policy" in keys and "policies" not in keys:
        keys["policies"] = keys.pop("policy")
    return Scenario.parse(keys, where)


def read_parameters(path: Path) -> dict[str, Any]:
    """A TOML file of `name = value` lines, bare or under [parameters]."""
    table = read_toml(path)
    Scenario.parse({"format": table.pop("format", FORMAT)}, str(path))
    inner = table.pop("parameters", {})
    return table | Scenario.parse({"parameters": inner}, str(path)).parameters


def parameters_of(source: Mapping[str, Any] | Folder | None) -> dict[str, Any]:
    """Values, or those of a parameter file."""
    if isinstance(source, str | PathLike):
        return read_parameters(Path(source).expanduser())
    if not isinstance(source, Mapping | None):
        raise InputError("`parameters` must be a dictionary or a file.", "Write {'name': value}.")
    return dict(source or {})
