"""What every estimator is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.table import Table
from schoolmarket.errors import InputError, raise_all, suggest


class Job(NamedTuple):
    data: Path
    terms: Sequence[str] | None = None  # None for the estimator's default
    parameters: Mapping[str, Any] = {}  # where the search starts, and the values held fixed
    starts: int = 3
    seed: int = 0
    workers: int = 1
    progress: Callable[[int, int], None] | None = None
    key: str = ""  # a hash of all the above and of the code, under which a search is resumed
    finished: ExitStack | None = None  # closed once all searches have ended, to forget them

    def part(self, number: int, count: int) -> "Job":
        """One of `count` searches in a row, which share the progress bar."""
        if (report := self.progress) is None:
            return self
        return self._replace(
            progress=lambda done, total: report(number * total + done, count * total)
        )

    def chosen(self, known: Sequence[str], default: Sequence[str]) -> list[str]:
        if self.terms is None:
            return list(default)
        unknown = [term for term in self.terms if term not in known]
        raise_all(
            [InputError(f"There is no term '{term}'.", suggest(term, known)) for term in unknown]
        )
        if not self.terms:
            raise InputError("No term is chosen.", "List some, or leave --terms out.")
        return list(dict.fromkeys(self.terms))


class Estimation(NamedTuple):
    estimates: pd.DataFrame  # term, estimate, se
    fit: pd.DataFrame  # quantity, observed, predicted
    parameters: dict[str, Any]  # for a parameter file
    notes: list[str]
    details: Mapping[str, pd.DataFrame] = {}  # more tables, by the name of their file
    published: Mapping[str, float] = {}  # for terms that the paper gives in another form


def estimates_table(terms: Sequence[str], values: Any, errors: Any) -> pd.DataFrame:
    return pd.DataFrame({"term": list(terms), "estimate": values, "se": errors})


def fit_table(rows: Sequence[tuple[str, float, float]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["quantity", "observed", "predicted"])


def text(table: Table, column: str) -> list[str | None]:
    return table.values(column, str, required=True)


def year(table: Table, column: str) -> list[int | None]:
    return table.values(column, cells.year, required=True)


def flag(table: Table, column: str) -> list[bool | None]:
    return table.values(column, cells.flag, required=True)


def refuse_rows(table: Table, problems: Mapping[str, Any]) -> None:
    """`problems` maps each cause to whether each row has it."""
    for cause, wrong in problems.items():
        for index in np.flatnonzero(wrong)[:5].tolist():
            table.complain(index, "", cause, "Correct or delete the row.")
    raise_all(table.errors)


def read_columns(
    path: Path, readers: Mapping[str, Callable[[Table, str], Sequence[Any]]]
) -> tuple[pd.DataFrame, Table]:
    """A table with exactly these columns, each read by its own function."""
    table = Table.read(path, readers)
    table.require(readers)
    frame = pd.DataFrame({column: read(table, column) for column, read in readers.items()})
    if frame.empty:
        raise InputError("It has no rows of data.", "Add them.", table.name)
    raise_all(table.errors)
    return frame, table
