"""Estimating a model from data, and simulating data to try that on."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w
from joblib import cpu_count
from pydantic import Field

from schoolmarket.calibration.arguments import (
    Flag,
    Integer,
    as_flag,
    as_keywords,
    as_path,
    as_text,
    as_texts,
)
from schoolmarket.calibration.cache.code import with_unix_line_ends
from schoolmarket.calibration.city.catalogue import CityLike
from schoolmarket.calibration.city.from_frames import city_folder
from schoolmarket.calibration.estimation.catalogue import estimator_of, simulator_of
from schoolmarket.calibration.estimation.job import Job
from schoolmarket.calibration.estimation.spillovers import methods
from schoolmarket.calibration.estimation.spillovers.design import Design, Findings, Source
from schoolmarket.calibration.files import read_toml
from schoolmarket.calibration.folders import Folder, whole_folder
from schoolmarket.calibration.frames import folder_of_frames, memory_note
from schoolmarket.calibration.published import estimates
from schoolmarket.calibration.validation import Settings
from schoolmarket.errors import InputError
from schoolmarket.report.progress import progress_bar
from schoolmarket.result import Result, new_result
from schoolmarket.scenarios.fingerprint import fingerprint, source_fingerprint
from schoolmarket.scenarios.products import write_tables
from schoolmarket.scenarios.scenario import parameters_of

_PLANTED = "planted.toml"  # marks a folder of simulated data


class _Terms(Settings):
    format: int = Field(1, ge=1, le=1)
    terms: list[str]


class _Search(Settings):
    starts: int = Field(ge=1, le=1000)
    seed: int = Field(ge=0)
    workers: int = Field(ge=1)


def estimate(
    what: str,
    data: CityLike,
    *,
    terms: Iterable[str] | Folder | None = None,
    parameters: Mapping[str, Any] | Folder | None = None,
    starts: Integer = 3,
    seed: Integer = 0,
    workers: Integer | None = None,
    out: Folder | None = None,
    progress: Flag = False,
) -> Result:
    """Estimate a model's parameters from data.

    Args:
        what: "demand", "supply", "proficiency", "private-exit", "duopoly" or "vouchers".
        data: A folder such as `simulate` writes, or a dictionary of DataFrames by the names of
            its tables. "vouchers" takes only a folder.
        terms: The terms to estimate: one name, a list, or a TOML file with `terms = [...]`.
        parameters: Values, or a TOML file of them. They start the search, or stay fixed.
        starts: How many points to search from.
        seed: The same seed gives the same results.
        workers: How many processes to use; by default one for each core.
        out: A folder in which to save the tables, parameters.toml and the report.
        progress: Whether to show a progress bar.

    Returns:
        The result, with `estimates` and `fit`.

    Raises:
        InputError: If the data are wrong, or do not identify a term that was asked for.
        ConvergenceError: If no search converges.

    Example:
        ```python
        sm.simulate("duopoly", "planted")
        sm.estimate("duopoly", "planted").estimates
        ```
    """
    what = as_text(what, "what")
    estimator = estimator_of(what)
    values = parameters_of(parameters)
    chosen = _terms_of(terms)
    search = _Search(starts=starts, seed=seed, workers=cpu_count() if workers is None else workers)
    with (
        new_result(out, ["estimates.csv", "fit.csv", "parameters.toml"]) as result,
        progress_bar(as_flag(progress, "progress"), "Searches") as advance,
        _folder_of(what, data) as folder,
    ):
        digest = _digest(folder)
        asked = [what, digest, chosen, values, search.starts, search.seed]
        key = fingerprint([*asked, source_fingerprint()])
        finished = ExitStack()  # not a `with`: an interrupted search must be kept
        job = Job(
            folder,
            chosen,
            values,
            search.starts,
            search.seed,
            search.workers,
            advance,
            key,
            finished,
        )
        found = estimator.estimate(job)
        finished.close()
        published = {name: term.estimate for name, term in estimates(estimator.paper).items()}
        table = found.estimates.assign(
            published=found.estimates["term"].map(published | dict(found.published))
        )
        text = tomli_w.dumps({"format": 1, "parameters": found.parameters})
        (result.folder / "parameters.toml").write_text(text, encoding="utf-8", newline="\n")
        lead = [*found.notes, "Simulate with these estimates through --parameters parameters.toml."]
        tables = {"estimates": ("", table), "fit": ("Observed against predicted", found.fit)}
        tables |= {name: ("", rows) for name, rows in found.details.items()}
        about = {"estimator": what, "seed": search.seed, "hashes": {"data": digest}}
        about |= {"parameters": values, "is_made_up": (folder / _PLANTED).is_file()}
        if isinstance(data, Mapping):
            about["in_memory"] = memory_note("data")
        title = f"Estimates of {what} from {folder.resolve().name}"
        write_tables(result.folder, "estimate", title, lead, tables, about, estimator.citation)
    return result


def _terms_of(terms: object) -> list[str] | None:
    """A string names a file if it looks like one or is one, and otherwise a term."""
    if terms is None:
        return None
    if isinstance(terms, str | PathLike):
        path = as_path(terms, "terms")
        if isinstance(terms, PathLike) or not terms.isidentifier() or path.is_file():
            return _Terms.parse(read_toml(path), str(terms)).terms
    return as_texts(terms, "terms")


@contextmanager
def _folder_of(what: str, data: object) -> Iterator[Path]:
    if isinstance(data, pd.DataFrame):
        remedy = "Give a dictionary of DataFrames, by the names of the files that simulate writes."
        raise InputError(f"Estimating {what} takes several tables.", remedy, "data")
    if not isinstance(data, Mapping):
        yield as_path(data, "data")
    elif what == "vouchers":
        remedy = "Give a folder, such as sm.simulate writes."
        raise InputError("The metropolises cannot be given as DataFrames.", remedy, "data")
    elif what == "duopoly":
        frames = as_keywords(data, "data", "Name the tables markets, years and students.")
        with folder_of_frames(frames, "your data") as folder:
            yield folder
    else:
        with city_folder(data) as folder:
            yield folder


def _digest(folder: Path) -> str:
    paths = sorted([*folder.glob("*"), *folder.glob("*/*")], key=lambda path: path.parts)
    files = [path for path in paths if path.is_file() and path.stat().st_size < 2**30]
    digests = (hashlib.sha256(with_unix_line_ends(path.read_bytes())) for path in files)
    return fingerprint([(p.name, d.hexdigest()) for p, d in zip(files, digests, strict=True)])


def spillovers(
    panel: Source, *, out: Folder | None = None, progress: Flag = False, **design: Any
) -> Result:
    """Estimate a reform's effect from a panel, by synthetic control or by differences.

    Args:
        panel: A file or a DataFrame, with a row for each unit and period.
        out: A folder in which to save the tables and the report.
        progress: Whether to show a progress bar.
        **design: The options of the command `spillovers`. `unit`, `time` and `outcome` name
            columns, and `treated` and `start` say who is treated when. `predictors`, `donors` and
            `exclude` take lists, and `predictor_weights` fixes a weight for each predictor.

    Returns:
        The result, with `estimates`, `weights`, `gaps` and `placebos`.

    Raises:
        InputError: If a column or unit is unknown, or the method lacks an option that it needs.

    Example:
        ```python
        result = sm.spillovers(
            panel, unit="district", time="year", outcome="spending", treated="Boston", start=2011
        )
        result.plot("gaps")
        ```
    """
    asked = Design(**design)
    shows_progress = as_flag(progress, "progress")
    files = [f"{name}.csv" for name in Findings._fields[:-1]]
    with new_result(out, files) as result, progress_bar(shows_progress, "Placebos") as advance:
        found = methods.findings_of(panel, asked, advance)
        tables = {name: ("", getattr(found, name)) for name in found._fields[:-1]}
        about = {"design": asked.model_dump(exclude_defaults=True), "seed": asked.seed}
        if isinstance(panel, pd.DataFrame):
            about["in_memory"] = memory_note("panel")
        title, lead = f"The effect on {asked.outcome}", [methods.answer(found, asked), *found.notes]
        write_tables(result.folder, "spillovers", title, lead, tables, about, methods.CITATION)
    return result


def simulate(
    what: str,
    out: Folder,
    *,
    parameters: Mapping[str, Any] | Folder | None = None,
    seed: Integer = 0,
) -> None:
    """Write data from known parameters, to try an estimator on.

    Args:
        what: The name of an estimator, as in `estimate`, or "spillovers".
        out: The folder to write, which must be new or empty. Its planted.toml lists the parameters.
        parameters: Values to plant, or a TOML file of them.
        seed: The same seed gives the same data.

    Raises:
        InputError: If there is no such simulator or parameter, or the folder is in use.

    Example:
        ```python
        sm.simulate("demand", "planted", seed=1)
        ```
    """
    simulator = simulator_of(as_text(what, "what"))
    values = parameters_of(parameters)
    search = _Search(starts=1, seed=seed, workers=1)
    with whole_folder(as_path(out, "out")) as draft:
        planted = simulator(draft, values, search.seed)
        note = "# Simulated data. Every other parameter is at its default.\n"
        text = note + tomli_w.dumps({"format": 1, "parameters": planted})
        (draft / _PLANTED).write_text(text, encoding="utf-8", newline="\n")
