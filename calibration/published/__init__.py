"""Published estimates, each with its table and standard error."""

import csv
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from types import MappingProxyType
from typing import NamedTuple


class Estimate(NamedTuple):
    """One number from a paper, in the paper's units."""

    estimate: float
    se: float | None
    table: str
    meaning: str


@cache
def estimates(paper: str = "ferreyra_kosenok", *others: str) -> Mapping[str, Estimate]:
    """Papers' estimates by term."""
    if others:
        return MappingProxyType({**estimates(paper), **estimates(*others)})
    lines = files(__name__).joinpath(f"{paper}.csv").read_text(encoding="utf-8").splitlines()
    return MappingProxyType(
        {
            row["term"]: Estimate(
                float(row["estimate"]),
                float(row["se"]) if row["se"] else None,
                row["table"],
                row["meaning"],
            )
            for row in csv.DictReader(lines)
        }
    )
