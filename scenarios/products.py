"""A result folder for a command that yields plain tables, and plays no scenario."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from schoolmarket.calibration.tables.writing import write_csv
from schoolmarket.scenarios import codebook, manifest
from schoolmarket.scenarios.figure_inputs import lacking, marked


def write_tables(
    folder: Path,
    command: str,
    title: str,
    lead: Sequence[str],
    tables: Mapping[str, tuple[str, pd.DataFrame]],
    about: Mapping[str, Any],
    source: str,
) -> None:
    """`tables` gives each file's heading in the report. The first is the answer."""
    lacks = lacking([about]) if "inputs" in about else set()
    for name, (_, table) in tables.items():
        write_csv(marked(table, lacks), folder / f"{name}.csv")
    codebook.write(folder, about=about)
    headings = {name: heading for name, (heading, _) in tables.items()}
    summary = {"title": title, "lead": list(lead), "tables": headings}
    manifest.seal(folder, command, {**about, "summary": summary}, source)
