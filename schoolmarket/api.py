"""The functions that play scenarios. What only one of them needs is imported when it is called."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack, overload

import pandas as pd

from schoolmarket.abm.city.choice.terms import Term
from schoolmarket.abm.staged_model import StagedModel
from schoolmarket.abm.stages import Stage
from schoolmarket.calibration.arguments import (
    Flag,
    Integer,
    as_flag,
    as_optional_text,
    as_path,
    as_text,
)
from schoolmarket.calibration.checkpoints import Checkpoints
from schoolmarket.calibration.city.catalogue import CityLike
from schoolmarket.calibration.city.from_frames import city_folder
from schoolmarket.calibration.folders import Folder
from schoolmarket.calibration.frames import folder_of_frames, memory_note
from schoolmarket.calibration.tables.writing import write_csv
from schoolmarket.errors import InputError, suggest
from schoolmarket.replay import target as replay_target
from schoolmarket.report.progress import progress_bar
from schoolmarket.result import Result, check_out, new_result
from schoolmarket.scenarios import codebook, manifest
from schoolmarket.scenarios.forecasting.request import PlanLike, check_forecast
from schoolmarket.scenarios.live import CityModel, DuopolyModel, MetroModel
from schoolmarket.scenarios.plan import Plan, plan_compare, plan_sweep
from schoolmarket.scenarios.request import (
    overrides_in,
    plan_or_repeat,
    replication_number,
    study_of,
)
from schoolmarket.scenarios.runner import execute, prepare, resources_of
from schoolmarket.scenarios.scenario import Function, Scenario, ScenarioLike, parameters_of

DuopolyPreset = Literal[
    "nc-baseline", "nc-capped", "nc-charter-monopoly", "nc-lift-cap", "nc-more-capital"
]
MetroPreset = Literal[
    "metro-baseline",
    "metro-means-tested",
    "metro-no-moving",
    "metro-nonsectarian",
    "metro-state-aid",
    "metro-voucher",
]


class Options(TypedDict, total=False):
    """The keywords of `run`, `compare` and `sweep`. None leaves a scenario's own value."""

    city: CityLike | None
    """A built-in name, a folder, or a dictionary of DataFrames by table name."""
    markets: Folder | None
    """For the duopoly model, a built-in name or a table."""
    metro: Folder | None
    """For the metro model, a built-in name or a folder."""
    years: Integer | None
    """How many years to play after the base year."""
    replications: Integer | None
    """How many futures to play."""
    seed: Integer | None
    """The same seed gives the same results."""
    start: str | None
    """Either "observed", or "before_entry" to replay the base year without its entrants."""
    draw_estimates: Flag | None
    """Whether each replication draws the published estimates from their standard errors."""
    record: str | Iterable[str] | None
    """Any of "households", "applications" and "schools", to keep a row for each."""
    parameters: Mapping[str, Any] | Folder | None
    """Values of parameters or of policies' keys, or a TOML file of them."""
    agents: type | Iterable[type] | None
    """Agent classes to add to every scenario."""
    stages: Stage | Function | Iterable[Stage | Function] | None
    """Stages to add to every scenario."""
    terms: Term | Function | Iterable[Term | Function] | None
    """Utility terms to add to every scenario."""
    metrics: Mapping[str, Function] | None
    """Metrics to add to every scenario, so that a comparison has their differences."""
    out: Folder | None
    """A folder in which to save the tables and the report, or a workbook: FILE.xlsx."""
    replay: Flag | None
    """Whether to save replay.html too, which plays a city's first future in a browser. Beside
    a workbook it takes the workbook's name."""
    workers: Integer | None
    """How many processes to use; by default as many as repay their start-up."""
    scheduler: str | None
    """The address of a Dask scheduler to run on."""
    progress: Flag | None
    """Whether to show a progress bar."""


def run(scenario: ScenarioLike = "baseline", **options: Unpack[Options]) -> Result:
    """Play a scenario year after year, or repeat a saved run.

    Args:
        scenario: A preset's name, a TOML file, `FILE.py:NAME`, a `Scenario`, a dictionary of its
            keys, a policy or a list of policies. A run.json repeats the run that it records.
        **options: What overrides the scenario, and how to run it. See `Options`.

    Returns:
        The result, whose `summary` has each metric's mean by year.

    Raises:
        InputError: If the scenario, its data or an option is wrong.
        ConvergenceError: If a fit or an equilibrium is not found.
        SchoolmarketError: If the scenario's own code raises, or a worker fails.

    Example:
        ```python
        result = sm.run("more-funding", years=5, seed=1)
        result.summary
        ```
    """
    plan, saved = plan_or_repeat(scenario, _overrides(options))
    return carry_out(plan, saved, options)


def compare(
    base: ScenarioLike, *others: ScenarioLike, decompose: Flag = False, **options: Unpack[Options]
) -> Result:
    """Play several scenarios on the same shocks, and measure each against the first.

    Args:
        base: The scenario to measure from, in any form that `run` takes but a run.json.
        *others: One scenario or more to set against it.
        decompose: Whether to switch the city's mechanisms on one by one, and to vary their assumed
            parameters. If the scenarios have none on, those of the preset `everything` are used.
        **options: What overrides every scenario, and how to run them. See `Options`.

    Returns:
        The result, whose `differences` has the paired effects. With `decompose`, it also has
            `decomposition` and `sensitivity`.

    Raises:
        InputError: If there is one scenario only, or they are of different models, or an input is
            wrong.
        ConvergenceError: If a fit or an equilibrium is not found.
        SchoolmarketError: If a scenario's own code raises, or a worker fails.

    Example:
        ```python
        result = sm.compare("baseline", sm.policies.CharterFunding(factor=1.2), years=5)
        result.differences
        ```
    """
    is_decomposed = as_flag(decompose, "decompose")
    plan = plan_compare([base, *others], _overrides(options), decompose=is_decomposed)
    return carry_out(plan, None, options)


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Any],
    *,
    against: ScenarioLike | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Play a scenario at every point of a grid, on the same shocks.

    Args:
        scenario: The scenario, in any form that `run` takes but a run.json.
        vary: For each parameter or policy's key, its values: a list, an array or one value.
        against: A scenario to set each point against, at the same parameters.
        **options: What overrides the scenario, and how to run it. See `Options`.

    Returns:
        The summary, with a column for each key. With `against`, the paired differences.

    Raises:
        InputError: If a key is unknown, the grid has over 1,000 points, or an input is wrong.
        ConvergenceError: If a fit or an equilibrium is not found.
        SchoolmarketError: If the scenario's own code raises, or a worker fails.

    Example:
        ```python
        sm.sweep("more-funding", {"factor": np.linspace(1.1, 1.5, 3)}, against="baseline")
        ```
    """
    result = sweep_result(scenario, vary, against, options)
    return result.summary if against is None else result.differences


def sweep_result(
    scenario: ScenarioLike,
    vary: Mapping[str, Any],
    against: ScenarioLike | None,
    options: Options,
) -> Result:
    return carry_out(plan_sweep(scenario, vary, against, _overrides(options)), None, options)


@overload
def build(scenario: DuopolyPreset, *, replication: Integer = 0, **options: Any) -> DuopolyModel: ...
@overload
def build(scenario: MetroPreset, *, replication: Integer = 0, **options: Any) -> MetroModel: ...
@overload
def build(
    scenario: ScenarioLike = ...,
    *,
    model: Literal["duopoly"],
    replication: Integer = 0,
    **options: Any,
) -> DuopolyModel: ...
@overload
def build(
    scenario: ScenarioLike = ...,
    *,
    model: Literal["metro"],
    replication: Integer = 0,
    **options: Any,
) -> MetroModel: ...
@overload
def build(
    scenario: ScenarioLike = ..., *, replication: Integer = 0, **options: Any
) -> CityModel: ...
def build(
    scenario: ScenarioLike = "baseline", *, replication: Integer = 0, **options: Any
) -> StagedModel:
    """Make a live Mesa model that has played its base year.

    Args:
        scenario: The scenario, in any form that `run` takes.
        replication: Which of the seed's futures to play. It matches the replication of that
            number in `run`.
        **options: A scenario's settings, such as `city` and `model`, and parameters, such as
            `households`.

    Returns:
        A `CityModel`, `DuopolyModel` or `MetroModel`, as the scenario says. A type checker knows
            which from a preset's name or from `model=`, and otherwise takes it for a `CityModel`.

    Raises:
        InputError: If the scenario, its data or a keyword is wrong.
        ConvergenceError: If a fit or the base year's equilibrium is not found.

    Example:
        ```python
        model = sm.build("more-funding", households="individual", replication=17)
        model.step()
        model.metrics["share_charter"]
        ```
    """
    number = replication_number(replication)
    return study_of(scenario, options).build(number)


def load(folder: Folder) -> Result:
    """Reopen a saved result.

    Args:
        folder: A folder that `out` or `Result.save` wrote.

    Returns:
        The result, which no longer depends on the folder.

    Raises:
        InputError: If it is not a result folder, or a later release wrote it.

    Example:
        ```python
        sm.run(years=2, out="out/baseline")
        sm.load("out/baseline").summary
        ```
    """
    return Result.copy_of(as_path(folder, "folder"))


def replicate(
    study: str,
    *,
    replications: Integer | None = None,
    seed: Integer = 0,
    calibration: str | None = None,
    data: CityLike | pd.DataFrame | None = None,
    out: Folder | None = None,
    workers: Integer | None = None,
    scheduler: str | None = None,
    progress: Flag = False,
) -> Result:
    """Run a paper's experiments, and set each published figure beside ours.

    Args:
        study: "dc", "duopoly", "private-exit", "spillovers" or "vouchers".
        replications: Draws of each experiment; by default the study's own number.
        seed: The same seed gives the same results.
        calibration: For "dc", only "anchored" or only "published".
        data: A real city for "private-exit", as a folder or DataFrames; or a table of districts
            for "spillovers", as a file or a DataFrame.
        out: A folder in which to save the tables and the report.
        workers: How many processes to use; by default as many as repay their start.
        scheduler: The address of a Dask scheduler to run on.
        progress: Whether to show a progress bar.

    Returns:
        The result, whose `replication` has a row for each figure.

    Raises:
        InputError: If there is no such study, or it has no use for `calibration` or `data`.

    Example:
        ```python
        sm.replicate("duopoly", replications=5).replication
        ```
    """
    from schoolmarket.scenarios.replications.catalogue import REPLICATIONS
    from schoolmarket.scenarios.replications.verdicts import Request

    study = as_text(study, "study")
    if study not in REPLICATIONS:
        raise InputError(f"There is no replication '{study}'.", suggest(study, REPLICATIONS))
    paper = REPLICATIONS[study]
    calibration = as_optional_text(calibration, "calibration")
    for name, value in {"calibration": calibration, "data": data}.items():
        if value is not None and name not in paper.takes:
            raise InputError(f"The replication {study} takes no {name}.", "Leave it out.")
    draws = paper.draws if replications is None else replications
    checked = Scenario(replications=draws, seed=seed)
    resources = resources_of(workers, scheduler)
    with (
        new_result(out, ["replication.csv"]) as result,
        progress_bar(as_flag(progress, "progress")) as advance,
        _place_of(data) as place,
    ):
        resources = resources._replace(progress=advance)
        request = Request(checked.replications, checked.seed, calibration, resources, place)
        table, basis = paper.run(request)
        write_csv(table, result.folder / "replication.csv")
        codebook.write(result.folder)
        described: dict[str, Any] = {
            "study": study,
            "seed": checked.seed,
            "replications": checked.replications,
            "basis": basis,
        }
        if isinstance(data, Mapping | pd.DataFrame):
            described["basis"] = basis.replace(str(place), "your data")
            described["in_memory"] = memory_note("data")
        manifest.seal(result.folder, "replicate", described, paper.citation)
    return result


def closures(
    city: CityLike | None = None,
    *,
    plan: PlanLike | None = None,
    out: Folder | None = None,
    progress: Flag = False,
    **question: Any,
) -> Result:
    """Brief a board on a plan to close schools, or search for those that cost families least.

    Every plan is played through five years of the forecast. Give one of `count` or `saving`, to
    search; `close`; or `plan`.

    Args:
        city: A built-in name, a folder, or a dictionary of DataFrames by table name. By default
            the plan's own, or else dc2007.
        plan: A plan with its own receivers, years and new schools, in any form that `forecast`
            takes.
        out: A folder in which to save the tables, each plan's scenario and the report; or a
            workbook's name.
        progress: Whether to show a progress bar.
        **question: `count`, how many schools to close; `saving`, the least dollars a year to save;
            `close`, the schools of a plan, for which receivers are proposed; and `alternative`,
            whether to set the best plan of the same saving beside one of your own. A search also
            takes `district`, to close only its schools; `protect`, schools never to close;
            `max_extra_miles`, for the mean child who moves; and `weight`, a column of schools.csv
            whose high values mark the schools to keep, or to close if its name follows a minus
            sign. `years` and `parameters` set the forecast.

    Returns:
        The result, with `plans`, `receivers` and `burden`. `table` also reads "closed", "moves",
            "years" and "ranges".

    Raises:
        InputError: If a school, district or column is unknown, or a search finds no plan that has
            a seat for every child.

    Example:
        ```python
        sm.closures("dc2007", count=5, protect="P001").plans
        ```
    """
    from schoolmarket.scenarios.closures import briefing
    from schoolmarket.scenarios.closures.question import Question

    question["parameters"] = parameters_of(question.get("parameters"))
    asked = Question.parse(question if city is None else {"city": city, **question}, "closures")
    shows_progress = as_flag(progress, "progress")
    with (
        new_result(out, briefing.FILES) as result,
        progress_bar(shows_progress, "Plans played") as advance,
    ):
        briefing.write_briefing(asked, plan, city, result.folder, advance)
    return result


def _overrides(options: Mapping[str, Any]) -> dict[str, Any]:
    return overrides_in(options, Options.__annotations__)


def carry_out(plan: Plan, saved: Path | None, options: Options) -> Result:
    """Play a plan into a new result. `saved` is the run.json that it must match, if any."""
    play: Callable[..., Checkpoints[Any]] = execute
    if plan.command == "forecast":
        from schoolmarket.scenarios.forecasting.forecast import execute_forecast

        check_forecast(plan.arms[0])
        play = execute_forecast
    resources = resources_of(options.get("workers"), options.get("scheduler"))
    shows_progress = as_flag(options.get("progress"), "progress")
    out = options.get("out")
    files = _files_of(plan)
    beside = None
    if has_replay := as_flag(options.get("replay"), "replay"):
        from schoolmarket.replay import playing

        playing.check_replayable(plan)
        files.append(replay_target.NAME)
        beside = replay_target.beside_workbook(check_out(out))
    with new_result(out, files) as result:
        result.played = plan
        studies = prepare(plan)
        if saved:
            manifest.check_unchanged(saved, studies)
        with progress_bar(shows_progress) as advance:
            resources = resources._replace(progress=advance)
            checkpoints = play(plan, studies, result.folder, resources)
        if has_replay:
            playing.add_replay(plan, result.folder)
    checkpoints.clear()
    if beside:
        replay_target.copy_replay(result.folder, beside)
    return result


def _files_of(plan: Plan) -> list[str]:
    """Return the files that a plan's result has, whatever its model and its data."""
    tables = ["summary", "replications", "events", *(["differences"] if plan.bases else [])]
    tables += ["decomposition", "sensitivity"] if plan.decompose else []
    records = [f"records/{kind}.parquet" for kind in plan.arms[0].record]
    return [*(f"{name}.csv" for name in tables), *records]


@contextmanager
def _place_of(data: object) -> Iterator[str | None]:
    """Yield the name or path under which a replication finds its data."""
    if isinstance(data, pd.DataFrame):
        with folder_of_frames({"data": data}, "your data") as folder:
            yield str(folder / "data.csv")
    elif isinstance(data, Mapping):
        with city_folder(data) as folder:
            yield str(folder)
    elif isinstance(data, str | None):
        yield data
    else:
        yield str(as_path(data, "data"))
