"""What a run returns: its tables, figures and report."""

import html
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from schoolmarket.abm.errors import InputError
from schoolmarket.scenarios import manifest
from schoolmarket.scenarios.store import Store, copy_result, files_to_replace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from schoolmarket.report.findings import Findings


class _Table:
    """The CSV file of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Result | None", owner: type) -> pd.DataFrame:
        return self if result is None else result.table(self._name)  # type: ignore[return-value]


class Result:
    """Each table is a pandas DataFrame, and `codebook` explains every column and metric."""

    summary, replications, differences = _Table(), _Table(), _Table()
    groups, group_differences = _Table(), _Table()
    areas, area_differences = _Table(), _Table()
    district_differences, neighbourhood_differences = _Table(), _Table()
    fit, errors, predictions, receivers, burden = _Table(), _Table(), _Table(), _Table(), _Table()
    schools, flows, transfers, events = _Table(), _Table(), _Table(), _Table()
    weights, gaps, placebos = _Table(), _Table(), _Table()
    plans, districts, neighbourhoods, funding = _Table(), _Table(), _Table(), _Table()
    markets, codebook, replication, estimates = _Table(), _Table(), _Table(), _Table()

    def __init__(self) -> None:
        # The tables wait in a private folder, so that a large run needs little memory.
        self.folder = Path(tempfile.mkdtemp(prefix="schoolmarket-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    @classmethod
    def copy_of(cls, folder: Path) -> Self:
        if not (folder / manifest.NAME).is_file():
            cause = "It is not a result folder: it has no run.json."
            raise InputError(cause, "Give a folder that --out or `save` wrote.", str(folder))
        result = cls()
        copy_result(folder, result.folder)
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        files = (path for path in self.folder.rglob("*") if path.is_file())
        return _from_files, ({path.relative_to(self.folder): path.read_bytes() for path in files},)

    @cached_property
    def store(self) -> Store:
        return Store(self.folder)

    @property
    def run(self) -> dict[str, Any]:
        """The contents of run.json."""
        return self.store.run

    def table(self, name: str) -> pd.DataFrame:
        """Any of its CSV files, by name."""
        return self.store.table(name)

    @cached_property
    def records(self) -> dict[str, pd.DataFrame]:
        """The tables that `record` asked for."""
        return {p.stem: pd.read_parquet(p) for p in sorted(self.folder.glob("records/*.parquet"))}

    def plot(self, what: str = "share_charter", *, difference: bool = False) -> "Figure":
        """A metric over the years, or one of the report's "map", "groups" and "costs".

        `difference` shows a metric's paired difference from the base scenario.
        """
        from schoolmarket.report.sections import plot  # matplotlib is slow to load

        return plot(self.store, what, difference)

    def report(self) -> str:
        """The text of report.html."""
        from schoolmarket.report.html import render

        path = self.folder / "report.html"
        if not path.exists():
            path.write_bytes(render(self.store).encode())
        return path.read_text(encoding="utf-8")

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the result folder, whole or not at all. Only an earlier result is replaced."""
        self.report()
        copy_result(self.folder, Path(folder).expanduser())
        return Path(folder)

    def _findings(self) -> "Findings":
        from schoolmarket.report.findings import findings

        return findings(self.store)

    def __repr__(self) -> str:
        return str(self._findings())

    def _repr_html_(self) -> str:
        found = self._findings()
        # Notebooks typeset whatever lies between two dollar signs, unless told not to.
        text = "".join(f"<p>{html.escape(line)}</p>" for line in found.lead)
        table = found.table.to_html(index=False, border=0)
        ignored = "tex2jax_ignore mathjax_ignore"
        return f'<div class="{ignored}"><h3>{html.escape(found.title)}</h3>{text}{table}</div>'


@contextmanager
def new_result(out: str | PathLike[str] | None) -> Iterator[Result]:
    """An empty result to fill, saved afterwards. A bad `out` is refused before the work."""
    if out is not None:
        files_to_replace(Path(out).expanduser())
    result = Result()
    yield result
    if out is not None:
        result.save(out)


def _from_files(files: dict[Path, bytes]) -> Result:
    result = Result()
    for name, data in files.items():
        (result.folder / name).parent.mkdir(exist_ok=True)
        (result.folder / name).write_bytes(data)
    return result
