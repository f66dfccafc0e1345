"""Testing the model on a city's own past."""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from pydantic import Field

from schoolmarket.calibration import limits
from schoolmarket.calibration.arguments import (
    Flag,
    Integer,
    as_flag,
    as_integer,
    as_list,
    as_number,
)
from schoolmarket.calibration.city.catalogue import CityLike, as_city, load_city
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.memory import bytes_needed
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.provenance import described
from schoolmarket.calibration.estimation.catalogue import ESTIMATORS
from schoolmarket.calibration.estimation.city import backtest as last_year
from schoolmarket.calibration.estimation.city import demand
from schoolmarket.calibration.estimation.city.panel import panel_of
from schoolmarket.calibration.estimation.job import Job
from schoolmarket.calibration.folders import Folder
from schoolmarket.calibration.frames import memory_note
from schoolmarket.calibration.validation import Settings
from schoolmarket.errors import InputError
from schoolmarket.report.progress import progress_bar
from schoolmarket.report.stories import backtest as story
from schoolmarket.result import Result, new_result
from schoolmarket.scenarios.forecasting import backtest as rolling
from schoolmarket.scenarios.forecasting.history import history_of
from schoolmarket.scenarios.products import write_tables
from schoolmarket.scenarios.scenario import parameters_of
from schoolmarket.scenarios.workers import in_order, workers_for

PEER_RESPONSES = (0.0, 0.25, 0.5)

_FULL_BAND = 19  # replications, below which their whole range is less than a 90% band
# Rough seconds for each school, which decide whether another process repays its start.
_CUT_SECONDS = 0.027
_RESPONSE_SECONDS = 0.004


class _Rolling(Settings):
    cuts: list[int] | None = None
    years: int = Field(5, ge=1, le=limits.YEARS)
    replications: int = Field(20, ge=0, le=limits.REPLICATIONS)
    seed: int = Field(0, ge=0, lt=2**63)


class _Test(NamedTuple):
    """What one of the two tests adds to the result."""

    title: str
    lead: list[str]
    tables: dict[str, pd.DataFrame]
    about: dict[str, Any]


def backtest(
    city: CityLike,
    *,
    cuts: Integer | Iterable[Integer] | None = None,
    years: Integer | None = None,
    replications: Integer | None = None,
    seed: Integer | None = None,
    peer_responses: float | Iterable[float] | None = None,
    estimate_demand: Flag = False,
    parameters: Mapping[str, Any] | Folder | None = None,
    workers: Integer | None = None,
    out: Folder | None = None,
    progress: Flag = False,
) -> Result:
    """Forecast a city's past from the years before it, beside rules of thumb.

    There are two tests. The rolling test plays the forecast from several years; `cuts`, `years`,
    `replications` and `seed` ask for it. The test of tastes predicts the last year by the static
    model; `peer_responses` and `estimate_demand` ask for it. With none of these, a city with five
    years of data or more gets both, and a shorter one the test of tastes.

    Args:
        city: A built-in name, a folder, or a dictionary of DataFrames by table name.
        cuts: The years to forecast from; by default each that has four years of data up to it.
        years: How many years to forecast from each; by default 5.
        replications: Runs with shocks, for the 90% ranges; by default 20, and 0 for no ranges.
        seed: The same seed gives the same ranges.
        peer_responses: The values of `peer_response` to predict with; by default 0, 0.25 and 0.5.
        estimate_demand: Whether to estimate tastes and slopes first, on the earlier years.
        parameters: Values of other parameters, or a TOML file of them.
        workers: How many processes share the work; by default as many as repay their start.
        out: A folder in which to save the tables and the report.
        progress: Whether to show a progress bar.

    Returns:
        The result. The rolling test gives it `scores` and `hindcasts`, and the test of tastes
        `errors` and `predictions`.

    Raises:
        InputError: If the city is wrong or lacks the years, or options of both tests are given.

    Example:
        ```python
        result = sm.backtest("town-panel", cuts=[2013, 2016], years=3)
        result.scores
        result.plot("errors")
        ```
    """
    values = parameters_of(parameters)
    if cuts is not None:
        cuts = [as_integer(cut, "cuts") for cut in as_list(cuts, "cuts")]
    options = {"cuts": cuts, "years": years, "replications": replications, "seed": seed}
    given = {name: value for name, value in options.items() if value is not None}
    asked = _Rolling(**given)
    responses = _responses(peer_responses)
    estimate_demand = as_flag(estimate_demand, "estimate_demand")
    processes = None if workers is None else as_integer(workers, "workers", 1)
    shows_progress = as_flag(progress, "progress")
    wants_tastes = peer_responses is not None or estimate_demand
    if given and wants_tastes:
        raise InputError(
            "Peer responses and estimated demand belong to the test of tastes, which has no cuts, "
            "years, replications or seed.",
            "Leave out one or the other. The rolling test takes peer_response as a parameter "
            "(--set peer_response=0.1), and estimates as a file (--parameters FILE).",
        )
    loaded = load_city(as_city(city))
    history = history_of(loaded)
    is_long = len(history.usual_years) > rolling.YEARS_WANTED
    with new_result(out) as result:
        tests = []
        if given or (is_long and not wants_tastes):
            tests.append(_rolling_test(loaded, asked, values, processes, shows_progress))
        if not tests or (not given and max(history.students) - 1 in history.students):
            tests.append(_test_of_tastes(loaded, responses, estimate_demand, values, processes))
        _write(result.folder, loaded, tests, in_memory=isinstance(city, Mapping))
    return result


def _responses(peer_responses: object) -> list[float]:
    listed = as_list(PEER_RESPONSES if peer_responses is None else peer_responses, "peer_responses")
    if not listed:
        raise InputError("No peer_response is given.", "List at least one.")
    return [as_number(response, "peer_responses") for response in listed]


def _workers(asked: int | None, city: City, parameters: CityParameters, a_school: float) -> int:
    seconds = a_school * city.schools["school_id"].nunique()
    return asked or workers_for(None, seconds, bytes_needed(observe(city), parameters))


def _rolling_test(
    city: City, asked: _Rolling, values: dict[str, Any], workers: int | None, shows_progress: bool
) -> _Test:
    parameters = CityParameters.parse(values, "parameters")
    cuts = rolling.usable_cuts(city, asked.years) if asked.cuts is None else sorted(set(asked.cuts))
    workers = _workers(workers, city, parameters, len(cuts) * _CUT_SECONDS)
    with progress_bar(shows_progress, "Forecasts") as advance:
        hindcasts = rolling.predictions(
            city,
            cuts,
            asked.years,
            values,
            asked.replications,
            workers,
            seed=asked.seed,
            progress=advance,
        )
    scores = rolling.scores(hindcasts)
    lead = story.verdict(scores, hindcasts)
    if 0 < asked.replications < _FULL_BAND:
        lead[-1] += f" With under {_FULL_BAND} replications, no range can be a full 90%."
    lead.append(f"{story.method(hindcasts)} {city.settings.reconstruction}".strip())
    return _Test(
        f"{city.name}: how forecasts would have done",
        lead,
        {"scores": scores, "hindcasts": hindcasts},
        asked.model_dump() | {"cuts": cuts, "parameters": values},
    )


def _test_of_tastes(
    city: City,
    responses: list[float],
    estimate_demand: bool,
    values: dict[str, Any],
    workers: int | None,
) -> _Test:
    panel = panel_of(city)
    year = last_year.check_years(panel)
    if estimate_demand:
        job = Job(Path(), parameters=values, starts=1)  # it is handed the panel itself
        values = demand.estimate_on(panel_of(city, year - 1), job).parameters
    static = CityParameters.parse(values, "parameters").as_static()
    workers = _workers(
        workers, panel.years[year - 1].city, static, len(responses) * _RESPONSE_SECONDS
    )
    rows = last_year.predictions(panel, values, responses, partial(in_order, workers=workers))
    tastes = f"estimated on the years to {year - 1}" if estimate_demand else "as given"
    method = (
        f"The model is fitted to {year - 1}, with tastes {tastes}. It is told each school's "
        f"site and grades in {year}. Errors are in students. For a new school or grade, the "
        "rules of thumb guess the sector's mean a grade."
    )
    return _Test(
        f"{city.name}: predicting {year}",
        [*last_year.verdict(rows), method],
        {"errors": last_year.errors_of(rows), "predictions": rows},
        {"parameters": values},
    )


def _write(folder: Path, city: City, tests: list[_Test], in_memory: bool) -> None:
    """The first test is the answer, and a second one comes at the end of the report."""
    first = tests[0]
    about = first.about | {"hashes": {"data": city.fingerprint}}
    about["data"] = {"name": city.name, "reconstruction": city.settings.reconstruction}
    parameters = CityParameters.parse(first.about["parameters"], "parameters")
    about |= described(city, parameters if "scores" in first.tables else parameters.as_static())
    if tests[1:]:
        about["test_of_tastes"] = tests[1].lead
    if in_memory:
        about["in_memory"] = memory_note("city")
    tables = {name: ("", table) for test in tests for name, table in test.tables.items()}
    citation = ESTIMATORS["demand"].citation
    write_tables(folder, "backtest", first.title, first.lead, tables, about, citation)
