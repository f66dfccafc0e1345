"""replication.csv: a paper's figures beside ours."""

import csv
import math
from collections.abc import Callable, Sequence
from contextlib import closing
from importlib.resources import files
from typing import NamedTuple

import pandas as pd

from schoolmarket.calibration.city.memory import PROCESS_BYTES
from schoolmarket.scenarios.runner import Resources
from schoolmarket.scenarios.workers import Done, Task, in_order, workers_for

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

    def each(
        self,
        work: Callable[[Task], Done],
        tasks: Sequence[Task],
        seconds: float,
        memory: float = PROCESS_BYTES,
    ) -> list[Done]:
        """Do tasks on the workers. Each takes roughly `seconds`, in a process of `memory` bytes."""
        asked, scheduler, progress = self.resources
        workers = workers_for(asked, seconds * len(tasks), memory)
        found = []
        with closing(in_order(work, tasks, workers, scheduler)) as results:
            for result in results:
                found.append(result)
                if progress:
                    progress(len(found), len(tasks))
        return found


class Replicated(NamedTuple):
    table: pd.DataFrame
    basis: str  # a few sentences on what it ran on


def reconstructed(name: str) -> str:
    return f"{name} is a reconstruction: the paper's own data were never published."


def published_rows(paper: str) -> list[dict[str, str]]:
    source = files("schoolmarket.calibration.published").joinpath(f"{paper}_results.csv")
    return list(csv.DictReader(source.read_text(encoding="utf-8").splitlines()))


def beside(
    paper: str,
    calibration: str,
    measure: Measure,
    yardstick: Callable[[str, list[str]], float] | None = None,
) -> pd.DataFrame:
    """Return the paper's figures beside ours, and beside what needs no model if that is given."""
    rows = []
    for row in published_rows(paper):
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
