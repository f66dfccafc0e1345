"""Estimating a model from data, and simulating data to try that on."""

import hashlib
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w
from joblib import cpu_count
from pydantic import Field

from schoolmarket.calibration.estimation.catalogue import estimator_of
from schoolmarket.calibration.estimation.job import Job
from schoolmarket.calibration.files import read_toml
from schoolmarket.calibration.folders import whole_folder
from schoolmarket.calibration.published import estimates
from schoolmarket.calibration.validation import Settings
from schoolmarket.report.progress import progress_bar
from schoolmarket.result import Result, new_result
from schoolmarket.scenarios.fingerprint import fingerprint, source_fingerprint
from schoolmarket.scenarios.products import write_tables

Folder = str | PathLike[str]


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
    parameters: Mapping[str, Any] | None = None,
    starts: int = 3,
    seed: int = 0,
    workers: int | None = None,
    out: Folder | None = None,
    progress: bool = False,
) -> Result:
    """`terms` is a list, or a TOML file with one. `parameters` start the search, or stay fixed."""
    estimator, folder = estimator_of(what), Path(data).expanduser()
    search = _Search(starts=starts, seed=seed, workers=cpu_count() if workers is None else workers)
    if isinstance(terms, str | PathLike):
        terms = _Terms.parse(read_toml(Path(terms)), str(terms)).terms
    files = sorted(
        path for path in folder.glob("*") if path.is_file() and path.stat().st_size < 2**30
    )
    digest = fingerprint(
        [(path.name, hashlib.sha256(path.read_bytes()).hexdigest()) for path in files]
    )
    key = fingerprint([what, digest, terms, parameters, starts, seed, source_fingerprint()])
    with new_result(out) as result, progress_bar(progress, "Searches") as advance:
        found = estimator.estimate(
            Job(folder, terms, parameters or {}, search.starts, seed, search.workers, advance, key)
        )
        published = {name: term.estimate for name, term in estimates(estimator.paper).items()}
        table = found.estimates.assign(published=found.estimates["term"].map(published))
        text = tomli_w.dumps({"format": 1, "parameters": found.parameters})
        (result.folder / "parameters.toml").write_text(text, encoding="utf-8")
        lead = [*found.notes, "Simulate with these estimates through --parameters parameters.toml."]
        tables = {"estimates": ("", table), "fit": ("Observed against predicted", found.fit)}
        about = {"estimator": what, "seed": seed, "hashes": {"data": digest}}
        title = f"Estimates of {what} from {folder.resolve().name}"
        write_tables(result.folder, "estimate", title, lead, tables, about, estimator.citation)
    return result


def simulate(
    what: str, out: Folder, *, parameters: Mapping[str, Any] | None = None, seed: int = 0
) -> None:
    """Write a new folder of data from known parameters, in the form that `estimate` reads."""
    estimator, values = estimator_of(what), dict(parameters or {})
    with whole_folder(Path(out).expanduser()) as draft:
        estimator.simulate(draft, values, _Search(starts=1, seed=seed, workers=1).seed)
        note = "# Simulated data. Every other parameter is at its default.\n"
        text = note + tomli_w.dumps({"format": 1, "parameters": values})
        (draft / "planted.toml").write_text(text, encoding="utf-8")
