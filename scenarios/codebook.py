"""codebook.csv: every column and metric of a result, with its unit and meaning."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from schoolmarket.calibration.tables.writing import write_csv
from schoolmarket.scenarios.figure_inputs import (
    BASIS,
    DIVIDES,
    OWN,
    REPEATS,
    lacking,
    mark_of,
    rests_on,
)
from schoolmarket.scenarios.spec import Study


def write(
    folder: Path,
    studies: Sequence[Study] = (),
    swept: Iterable[str] = (),
    about: Mapping[str, Any] | None = None,
) -> None:
    """`about` is what run.json will say of a result that has no studies."""
    rows = [*_columns(folder, swept), *_metrics(studies)]
    table = pd.DataFrame(rows, columns=["file", "kind", "name", "label", "unit", "meaning"])
    runs = [study.provenance for study in studies] or [dict(about or {})]
    if "inputs" in runs[0]:
        table = _with_inputs(table, lacking(runs))
    write_csv(table.drop_duplicates(), folder / "codebook.csv")


def _with_inputs(book: pd.DataFrame, lacks: set[str]) -> pd.DataFrame:
    """Say what each of a city's figures rests on, and whether it only repeats what was borrowed."""
    is_figure = (book["kind"] == "metric") | book["name"].isin(REPEATS)
    inputs = book["name"].map(lambda name: " ".join(rests_on(name))).where(is_figure, "")
    marks = book["name"].map(lambda name: mark_of(name, lacks))
    for column, name in DIVIDES.items():
        marks[book["name"] == column] = f"borrowed {name}" if name in lacks else OWN
    return book.assign(rests_on=inputs, **{BASIS: marks})


def _columns(folder: Path, swept: Iterable[str]) -> Iterator[tuple[str, ...]]:
    lines = files(__package__).joinpath("columns.csv").read_text(encoding="utf-8").splitlines()
    known = {name: (unit, meaning) for name, unit, meaning in csv.reader(lines)}
    keys = dict.fromkeys(swept, ("", "Its value in the sweep"))
    for path in sorted(folder.rglob("*")):
        if path.suffix == ".csv":
            names = list(pd.read_csv(path, nrows=0))
        elif path.suffix == ".parquet":
            names = pq.read_schema(path).names
        else:
            continue
        for name in map(str, names):
            unit, meaning = known.get(name) or keys[name]
            yield path.relative_to(folder).as_posix(), "column", name, "", unit, meaning


def _metrics(studies: Sequence[Study]) -> Iterator[tuple[str, ...]]:
    for study in studies:
        tables = {"summary": study.metrics} | {k: p.metrics for k, p in study.panels.items()}
        for table, metrics in tables.items():
            for name, metric in metrics.items():
                yield f"{table}.csv", "metric", name, *metric
