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
    as_list,
    as_number,
    as_path,
    as_text,
    as_texts,
)
from schoolmarket.calibration.city.catalogue import CityLike, as_city, load_city
from schoolmarket.calibration.city.from_frames import city_folder
from schoolmarket.calibration.estimation.catalogue import ESTIMATORS, estimator_of, simulator_of
from schoolmarket.calibration.estimation.city import backtest as backtesting
from schoolmarket.calibration.estimation.city import demand
from schoolmarket.calibration.estimation.city.panel import panel_of
from schoolmarket.calibration.estimation.job import Job
from schoolmarket.calibration.estimation.spillovers import methods
from schoolmarket.calibration.estimation.spillovers.design import Design, Source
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

PEER_RESPONSES = (0.0, 0.25, 0.5)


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
        new_result(out) as result,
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
        (result.folder / "parameters.toml").write_text(text, encoding="utf-8")
        lead = [*found.notes, "Simulate with these estimates through --parameters parameters.toml."]
        tables = {"estimates": ("", table), "fit": ("Observed against predicted", found.fit)}
        tables |= {name: ("", rows) for name, rows in found.details.items()}
        about = {"estimator": what, "seed": search.seed, "hashes": {"data": digest}}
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
    paths = sorted([*folder.glob("*"), *folder.glob("*/*")])
    files = [path for path in paths if path.is_file() and path.stat().st_size < 2**30]
    return fingerprint(
        [(path.name, hashlib.sha256(path.read_bytes()).hexdigest()) for path in files]
    )


def backtest(
    city: CityLike,
    *,
    peer_responses: float | Iterable[float] = PEER_RESPONSES,
    estimate_demand: Flag = False,
    parameters: Mapping[str, Any] | Folder | None = None,
    out: Folder | None = None,
) -> Result:
    """Predict each school's enrolment in a panel's last year, from the years before it.

    Args:
        city: A city with several years, as a folder or a dictionary of DataFrames by table name.
        peer_responses: The values of `peer_response` to predict with.
        estimate_demand: Whether to estimate tastes and slopes first, on the earlier years.
        parameters: Values of other parameters, or a TOML file of them.
        out: A folder in which to save the tables and the report.

    Returns:
        The result, with `errors` beside those of two rules of thumb, and `predictions`.

    Raises:
        InputError: If the city is wrong, or lacks the year before its last.

    Example:
        ```python
        sm.simulate("demand", "planted")
        sm.backtest("planted", peer_responses=[0, 0.25]).errors
        ```
    """
    values = parameters_of(parameters)
    listed = as_list(peer_responses, "peer_responses")
    responses = [as_number(response, "peer_responses") for response in listed]
    if not responses:
        raise InputError("No peer_response is given.", "List at least one.")
    estimate_demand = as_flag(estimate_demand, "estimate_demand")
    loaded = load_city(as_city(city))
    with new_result(out) as result:
        panel = panel_of(loaded)
        year = backtesting.check_years(panel)
        if estimate_demand:
            job = Job(Path(), parameters=values, starts=1)  # it is handed the panel itself
            values = demand.estimate_on(panel_of(loaded, year - 1), job).parameters
        rows = backtesting.predictions(panel, values, responses)
        tastes = f"estimated on the years to {year - 1}" if estimate_demand else "as given"
        method = (
            f"The model is fitted to {year - 1}, with tastes {tastes}. It is told each school's "
            f"site and grades in {year}. Errors are in students. For a new school or grade, the "
            "rules of thumb guess the sector's mean a grade."
        )
        tables = {"errors": ("", backtesting.errors_of(rows)), "predictions": ("", rows)}
        title, lead = f"{loaded.name}: predicting {year}", [*backtesting.verdict(rows), method]
        about = {"parameters": values, "hashes": {"data": loaded.fingerprint}}
        if isinstance(city, Mapping):
            about["in_memory"] = memory_note("city")
        write_tables(
            result.folder, "backtest", title, lead, tables, about, ESTIMATORS["demand"].citation
        )
    return result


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
    with new_result(out) as result, progress_bar(shows_progress, "Placebos") as advance:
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
        (draft / "planted.toml").write_text(text, encoding="utf-8")
