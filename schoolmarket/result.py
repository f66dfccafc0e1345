"""What a run returns: its tables, figures and report."""

import html
import shutil
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from schoolmarket.calibration.arguments import (
    Flag,
    Integer,
    as_flag,
    as_integer,
    as_optional_text,
    as_path,
    as_text,
)
from schoolmarket.calibration.temporary import new_temporary_folder, writing_temporary_files
from schoolmarket.errors import InputError, SchoolmarketError
from schoolmarket.replay.target import check_replay_file, write_replay
from schoolmarket.scenarios import manifest
from schoolmarket.scenarios.plan import Plan
from schoolmarket.scenarios.saving import check_folder, load_result, save_result
from schoolmarket.scenarios.store import Store
from schoolmarket.workbook.target import check_target, is_workbook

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
    """The tables, figures and report of a run, an estimate or a plan.

    Each table is a pandas DataFrame, and `codebook` explains every column and metric. Asking for
    a table that this kind of result lacks raises `InputError`.

    Example:
        ```python
        result = sm.compare("baseline", "more-funding", years=5)
        result.differences
        result.plot("share_charter", difference=True)
        result.save("out/more-funding")
        ```
    """

    summary = _Table()
    """Each metric by scenario and year: its mean, standard error and percentiles."""
    replications = _Table()
    """Each metric by scenario, replication and year."""
    differences = _Table()
    """Each metric's paired difference from the base, in a comparison or a sweep."""
    decomposition = _Table()
    """From `compare` with `decompose`: the part of each effect that each mechanism explains."""
    sensitivity = _Table()
    """From the same: each effect at a low and a high value of each assumed parameter."""
    groups = _Table()
    """Metrics by race, poverty and school level; in a metropolis, by income and religion."""
    group_differences = _Table()
    """The paired differences of `groups`."""
    areas = _Table()
    """Metrics by the neighbourhood in which children live."""
    area_differences = _Table()
    """The paired differences of `areas`."""
    districts = _Table()
    """Metrics by district: a city's ledgers, or the districts of a metropolis."""
    district_differences = _Table()
    """The paired differences of `districts`."""
    neighbourhoods = _Table()
    """Metrics by neighbourhood of a metropolis."""
    neighbourhood_differences = _Table()
    """The paired differences of `neighbourhoods`."""
    schools = _Table()
    """Each base-year school, and each that a policy opens, by year."""
    grades = _Table()
    """Each school's students by year and grade, with their range and those who are new to it."""
    enrolment = _Table()
    """From `forecast`: the city's students by year and grade, with their range."""
    history = _Table()
    """From `forecast`: each school's observed students by year and grade, up to the base year."""
    flows = _Table()
    """Students by home area and school, in the observed base year."""
    transfers = _Table()
    """Where the students go when a policy closes their school."""
    events = _Table()
    """Each application, approval, rejection, opening, move and closing."""
    funding = _Table()
    """The cases into which the effect of a funding policy is split."""
    markets = _Table()
    """Each market of the duopoly model."""
    plans = _Table()
    """From `closures` or `rezone`: each plan, with what it gains and what it costs."""
    receivers = _Table()
    """From `closures`: the schools to which each plan's children go."""
    moves = _Table()
    """From `rezone`: each piece of ground that a plan gives to another school."""
    burden = _Table()
    """From `closures`: who bears each plan's loss."""
    estimates = _Table()
    """From `estimate` or `spillovers`: each term's estimate and standard error."""
    fit = _Table()
    """From `estimate`: what was observed, beside what the estimates predict."""
    errors = _Table()
    """From `backtest`'s test of tastes: each method's errors in the last year, in students."""
    predictions = _Table()
    """From `backtest`'s test of tastes: each school's enrolment, observed and predicted."""
    scores = _Table()
    """From `forecast` or `backtest`: each method's errors and coverage, by group and horizon."""
    hindcasts = _Table()
    """From `backtest` or `forecast`: each past forecast of a school, beside what was observed."""
    weights = _Table()
    """From `spillovers`: each unit's weight in the comparison."""
    gaps = _Table()
    """From `spillovers`: the treated units and their comparison, by period."""
    placebos = _Table()
    """From `spillovers`: the estimate under each placebo."""
    replication = _Table()
    """From `replicate`: each published figure beside ours."""
    codebook = _Table()
    """Every column and metric of this result, with its unit and meaning."""

    def __init__(self) -> None:
        # The tables wait in a private folder, so that a large run needs little memory.
        self.folder = new_temporary_folder()
        self._removal = weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        self.played: Plan | None = None  # as it was played, with any Python that run.json lacks

    @classmethod
    def copy_of(cls, folder: Path) -> Self:
        if is_workbook(folder) and folder.exists():
            remedy = "Save a folder, with --out DIR or `save`, to load a result again."
            raise InputError("A workbook cannot be loaded as a result.", remedy, str(folder))
        result = cls()
        load_result(folder, result.folder)
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        files = (path for path in self.folder.rglob("*") if path.is_file())
        return _from_files, ({path.relative_to(self.folder): path.read_bytes() for path in files},)

    @cached_property
    def store(self) -> Store:
        return Store(self.folder)

    @property
    def run(self) -> dict[str, Any]:
        """The contents of run.json: what was run, on which data, and a line to cite."""
        return self.store.run

    def table(self, name: str) -> pd.DataFrame:
        """Read any of its tables.

        Args:
            name: The name of the CSV file, without its ending.

        Returns:
            The table.

        Raises:
            InputError: If this result has no such table.

        Example:
            ```python
            sm.run(years=2).table("summary")
            ```
        """
        return self.store.table(as_text(name, "name"))

    @cached_property
    def records(self) -> dict[str, pd.DataFrame]:
        """The tables that `record` asked for, by name: households, applications or schools."""
        return {p.stem: pd.read_parquet(p) for p in sorted(self.folder.glob("records/*.parquet"))}

    def plot(self, what: str = "share_charter", *, difference: Flag = False) -> "Figure":
        """Draw a metric over the years, or one of the report's figures.

        Args:
            what: A metric's name, or a figure's, such as "map", "groups" or "costs". A forecast
                also has "enrolment", and a figure for each school's identifier.
            difference: Whether to show the metric's paired difference from the base scenario.

        Returns:
            A Matplotlib figure, which shows itself in a notebook.

        Raises:
            InputError: If this result has no such metric or figure, or no differences.

        Example:
            ```python
            sm.run(years=5).plot("share_charter").savefig("share.png")
            ```
        """
        from schoolmarket.report.sections import plot  # matplotlib is slow to load

        return plot(self.store, as_text(what, "what"), as_flag(difference, "difference"))

    def report(self) -> str:
        """Make the report, which gives the answer in words with its figures.

        Returns:
            The text of report.html, a single page that opens offline.

        Example:
            ```python
            Path("report.html").write_text(sm.run(years=2).report(), encoding="utf-8")
            ```
        """
        from schoolmarket.report.html import render

        path = self.folder / "report.html"
        if not path.exists():
            page = render(self.store).encode()
            with writing_temporary_files():
                # Half a page must not pass for the report when it is next asked for.
                unfinished = path.with_suffix(".part")
                unfinished.write_bytes(page)
                unfinished.replace(path)
        return path.read_text(encoding="utf-8")

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the result folder, whole or not at all.

        Args:
            folder: A new or empty folder, or that of an earlier result, which is replaced.
                Files that its run.json does not list are kept.

        Returns:
            The folder's path.

        Raises:
            InputError: If the folder holds something else, or cannot be written.

        Example:
            ```python
            sm.run(years=2).save("out/baseline")
            ```
        """
        path = as_path(folder, "folder")
        self.report()
        save_result(self.folder, path)
        return path

    def to_excel(self, file: str | PathLike[str]) -> Path:
        """Write an Excel workbook, whole or not at all.

        It has a summary, the assumptions and the tables. A city's has whole students by school,
        grade and year too, rounded so that they add up.

        Args:
            file: A name that ends in .xlsx. An earlier workbook of schoolmarket's is replaced,
                unless someone has changed it.

        Returns:
            The file's path.

        Raises:
            InputError: If the file holds something else, or cannot be written.

        Example:
            ```python
            sm.run(years=2).to_excel("out/baseline.xlsx")
            ```
        """
        from schoolmarket.workbook.book import write_workbook  # it loads matplotlib, which is slow

        path = as_path(file, "file")
        write_workbook(self.store, path)
        return path

    def replay(
        self, file: str | PathLike[str], *, scenario: str | None = None, replication: Integer = 0
    ) -> Path:
        """Write one future of a city as a page that plays offline, year by year.

        It has the map with its children, a timeline, the trends and a card for each school. The
        future is played again from its seed, which takes a few seconds.

        Args:
            file: A name that ends in .html. An earlier replay is replaced.
            scenario: The name of the one to show; by default the first that has a base.
            replication: Which of the run's futures to show, from 0.

        Returns:
            The file's path.

        Raises:
            InputError: If this is no run of a city, or the file holds something else.

        Example:
            ```python
            sm.compare("baseline", "no-charters", years=3).replay("out/no-charters.html")
            ```
        """
        from schoolmarket.replay.playing import replay_of

        path = as_path(file, "file")
        name = as_optional_text(scenario, "scenario")
        number = as_integer(replication, "replication", 0, 2**63 - 1)
        check_replay_file(path)
        plan = self.played or manifest.saved_plan(self.folder / manifest.NAME)
        write_replay(replay_of(plan, self.replications, name, number), path)
        return path

    def _findings(self) -> "Findings":
        from schoolmarket.report.findings import findings

        return findings(self.store)

    def __repr__(self) -> str:
        return str(self._findings())

    def _repr_html_(self) -> str:
        found = self._findings()
        # Notebooks typeset whatever lies between two dollar signs, unless told not to.
        text = "".join(f"<p>{html.escape(line)}</p>" for line in found.paragraphs)
        table = found.table.to_html(index=False, border=0)
        ignored = "tex2jax_ignore mathjax_ignore"
        return f'<div class="{ignored}"><h3>{html.escape(found.title)}</h3>{text}{table}</div>'


def check_out(out: str | PathLike[str] | None, files: Iterable[str] = ()) -> Path | None:
    """Return `out` as a path, once it is known that a folder or a workbook can go there."""
    if out is None:
        return None
    path = as_path(out, "out")
    if is_workbook(path):
        check_target(path)
    else:
        check_folder(path, files)
    return path


@contextmanager
def new_result(out: str | PathLike[str] | None, files: Iterable[str] = ()) -> Iterator[Result]:
    """Yield an empty result to fill, and save it afterwards.

    A bad `out` is refused before the work. So is one where a user's file has the name of one of
    `files`, which the result is sure to have.
    """
    path = check_out(out, files)
    result = Result()
    try:
        with writing_temporary_files():
            yield result
    except BaseException:
        result._removal()  # now, as the disk may be full
        raise
    try:
        if path and is_workbook(path):
            result.to_excel(path)
        elif path:
            result.save(path)
    except SchoolmarketError as error:
        # The work is done, and may have taken hours.
        result._removal.detach()
        remedy = f"{error.remedy} The result is kept in {result.folder}, which sm.load opens."
        raise type(error)(error.cause, remedy, error.where) from None


def _from_files(files: dict[Path, bytes]) -> Result:
    result = Result()
    with writing_temporary_files():
        for name, data in files.items():
            (result.folder / name).parent.mkdir(exist_ok=True)
            (result.folder / name).write_bytes(data)
    return result
