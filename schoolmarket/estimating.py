"""Estimating a model from data, and simulating data to try that on."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w
from joblib import cpu_count
from pydantic import Field

from schoolmarket.abm.errors import InputError
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.calibration.estimation.catalogue import ESTIMATORS, estimator_of, simulator_of
from schoolmarket.calibration.estimation.city import backtest as backtesting
from schoolmarket.calibration.estimation.city import demand
from schoolmarket.calibration.estimation.city.panel import panel_of
from schoolmarket.calibration.estimation.job import Job
from schoolmarket.calibration.estimation.spillovers import methods
from schoolmarket.calibration.estimation.spillovers.design import Design, Source
from schoolmarket.calibration.files import read_toml
from schoolmarket.calibration.folders import Folder, whole_folder
from schoolmarket.calibration.published import estimates
from schoolmarket.calibration.validation import Settings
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
    data: Folder,
    *,
    terms: Sequence[str] | Folder | None = None,
    parameters: Mapping[str, Any] | Folder | None = None,
    starts: int = 3,
    seed: int = 0,
    workers: int | None = None,
    out: Folder | None = None,
    progress: bool = False,
) -> Result:
    """`terms` is a list, or a TOML file with one. `parameters` start the search, or stay fixed."""
    estimator, folder = estimator_of(what), Path(data).expanduser()
    parameters = parameters_of(parameters)
    search = _Search(starts=starts, seed=seed, workers=cpu_count() if workers is None else workers)
    if isinstance(terms, str | PathLike):
        terms = _Terms.parse(read_toml(Path(terms)), str(terms)).terms
    files = sorted(
        path
        for path in [*folder.glob("*"), *folder.glob("*/*")]
        if path.is_file() and path.stat().st_size < 2**30
    )
    digest = fingerprint(
        [(path.name, hashlib.sha256(path.read_bytes()).hexdigest()) for path in files]
    )
    key = fingerprint([what, digest, terms, parameters, starts, seed, source_fingerprint()])
    with new_result(out) as result, progress_bar(progress, "Searches") as advance:
        finished = ExitStack()  # not a `with`: an interrupted search must be kept
        job = Job(folder, terms, parameters, starts, seed, search.workers, advance, key, finished)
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
        about = {"estimator": what, "seed": seed, "hashes": {"data": digest}}
        title = f"Estimates of {what} from {folder.resolve().name}"
        write_tables(result.folder, "estimate", title, lead, tables, about, estimator.citation)
    return result


def backtest(
    city: Folder,
    *,
    peer_responses: Sequence[float] = PEER_RESPONSES,
    estimate_demand: bool = False,
    parameters: Mapping[str, Any] | Folder | None = None,
    out: Folder | None = None,
) -> Result:
    """Predict each school's enrolment in a panel's last year, from the years before it.

    With `estimate_demand`, tastes and slopes are first estimated on those earlier years.
    """
    loaded, values = (
        load_city(city if isinstance(city, str) else Path(city)),
        parameters_of(parameters),
    )
    if not len(peer_responses):
        raise InputError("No peer_response is given.", "List at least one.")
    with new_result(out) as result:
        panel = panel_of(loaded)
        year = backtesting.check_years(panel)
        if estimate_demand:
            job = Job(Path(city), parameters=values, starts=1)
            values = demand.estimate_on(panel_of(loaded, year - 1), job).parameters
        rows = backtesting.predictions(panel, values, peer_responses)
        tastes = f"estimated on the years to {year - 1}" if estimate_demand else "as given"
        method = (
            f"The model is fitted to {year - 1}, with tastes {tastes}. It is told each school's "
            f"site and grades in {year}. Errors are in students. For a new school or grade, the "
            "rules of thumb guess the sector's mean a grade."
        )
        tables = {"errors": ("", backtesting.errors_of(rows)), "predictions": ("", rows)}
        title, lead = f"{loaded.name}: predicting {year}", [*backtesting.verdict(rows), method]
        about = {"parameters": values, "hashes": {"data": loaded.fingerprint}}
        write_tables(
            result.folder, "backtest", title, lead, tables, about, ESTIMATORS["demand"].citation
        )
    return result


def spillovers(
    panel: Source, *, out: Folder | None = None, progress: bool = False, **design: Any
) -> Result:
    """Estimate a reform's effect on a table or data frame with a row for each unit and period.

    The keywords are the command's options, with `predictors` and `donors` as lists, and also
    `predictor_weights`. See `.estimates`, `.weights`, `.gaps` and `.placebos`.
    """
    asked = Design(**design)
    with new_result(out) as result, progress_bar(progress, "Placebos") as advance:
        found = methods.findings_of(panel, asked, advance)
        tables = {name: ("", getattr(found, name)) for name in found._fields[:-1]}
        about = {"design": asked.model_dump(exclude_defaults=True), "seed": asked.seed}
        title, lead = f"The effect on {asked.outcome}", [methods.answer(found, asked), *found.notes]
        write_tables(result.folder, "spillovers", title, lead, tables, about, methods.CITATION)
    return result


def simulate(
    what: str, out: Folder, *, parameters: Mapping[str, Any] | Folder | None = None, seed: int = 0
) -> None:
    """Write a new folder of data from known parameters, in the form that `estimate` reads."""
    simulator, values = simulator_of(what), parameters_of(parameters)
    with whole_folder(Path(out).expanduser()) as draft:
        planted = simulator(draft, values, _Search(starts=1, seed=seed, workers=1).seed)
        note = "# Simulated data. Every other parameter is at its default.\n"
        text = note + tomli_w.dumps({"format": 1, "parameters": planted})
        (draft / "planted.toml").write_text(text, encoding="utf-8")
