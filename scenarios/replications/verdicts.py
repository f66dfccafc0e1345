"""replication.csv: a paper's figures beside ours."""

import csv
import math
from collections.abc import Callable
from importlib.resources import files
from typing import NamedTuple

import pandas as pd

from schoolmarket.scenarios.runner import Resources

COLUMNS = [
    *("table", "scenario", "calibration", "quantity", "published"),
    *("ours", "se", "role", "tolerance", "holds"),
    *("yardstick", "caveat"),
]

# A scenario and the words of a quantity, to our figure and its standard error.
Measure = Callable[[str, list[str]], tuple[float, float]]


class Request(NamedTuple):
    replications: int
    seed: int
    calibration: str | None  # None for all that the model has
    resources: Resources
    data: str | None  # real data, in place of the built-in


class Replicated(NamedTuple):
    table: pd.DataFrame
    basis: str  # a few sentences on what it ran on


def reconstructed(name: str) -> str:
    return f"{name} is a reconstruction: the paper's own data were never published."


def beside(
    paper: str,
    calibration: str,
    measure: Measure,
    yardstick: Callable[[str, list[str]], float] | None = None,
) -> pd.DataFrame:
    """Return the paper's figures beside ours, and beside what needs no model if that is given."""
    source = files("schoolmarket.calibration.published").joinpath(f"{paper}_results.csv")
    rows = []
    for row in csv.DictReader(source.read_text(encoding="utf-8").splitlines()):
        ours, se = measure(row["scenario"], row["quantity"].split())
        published, tolerance, holds = float(row["published"]), math.nan, None
        if math.isnan(ours):
            pass  # it could not be run
        elif row["tolerance"] == "sign":
            holds = ours * published > 0
        elif row["tolerance"]:
            tolerance = float(row["tolerance"])
            holds = abs(ours - published) <= tolerance
        found = {"published": published, "ours": ours, "se": se, "tolerance": tolerance}
        if yardstick:
            found["yardstick"] = yardstick(row["scenario"], row["quantity"].split())
        rows.append(row | found | {"calibration": calibration, "holds": holds})
    return pd.DataFrame(rows, columns=COLUMNS).astype({"holds": "boolean"})
