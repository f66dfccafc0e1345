"""Options that several commands share, and the values typed into them."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from schoolmarket.errors import InputError

City = Annotated[
    str | None, Option(metavar="NAME|DIR", help="dc2007, borough2005, town-panel, or a folder.")
]
Markets = Annotated[str | None, Option(metavar="NAME|FILE", help="For the duopoly model.")]
Metro = Annotated[str | None, Option(metavar="NAME|DIR", help="For the metro model.")]
Years = Annotated[
    int | None, Option(help="Years after the base year; 10 unless the scenario says.")
]
Replications = Annotated[int | None, Option(help="Futures to play; 20 unless the scenario says.")]
Seed = Annotated[int | None, Option(help="The same seed gives the same results.")]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="A parameter or a policy's key. Repeatable."),
]
ParameterFile = Annotated[Path | None, Option("--parameters", help="A TOML file of parameters.")]
Record = Annotated[
    str | None, Option(help="Keep a row for each of: households,applications,schools.")
]
DrawEstimates = Annotated[
    bool, Option("--draw-estimates", help="Draw the published estimates from their errors.")
]
Replay = Annotated[
    bool, Option("--replay", help="Also write replay.html: the map, year by year, offline.")
]
Workers = Annotated[int | None, Option(min=1, help="Processes; by default as many as repay it.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
Out = Annotated[
    Path | None, Option(metavar="DIR|FILE.xlsx", help="Write the tables and report, or a workbook.")
]


def parameter_values(file: Path | None, assignments: list[str] | None) -> dict[str, Any]:
    """Those of --parameters, with those of --set on top."""
    from schoolmarket.scenarios.scenario import read_parameters

    pairs = (assignment(text, "--set") for text in assignments or ())
    values = read_parameters(Path(file)) if file else {}
    return values | {name: value_of(value) for name, value in pairs}


def assignment(text: str, option: str) -> tuple[str, str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f"'{text}' is not NAME=VALUE.", f"Write {option} peer_response=0.1.")
    return name, value


def value_of(text: str) -> Any:
    """A number, true, false or list as TOML reads it; anything else is text."""
    if re.fullmatch(r"-?\.\d+", text):
        return float(text)
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
