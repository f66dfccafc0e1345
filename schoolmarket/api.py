"""The functions that `import schoolmarket as sm` offers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

import pandas as pd

from schoolmarket.abm.errors import InputError, suggest
from schoolmarket.calibration.folders import Folder
from schoolmarket.calibration.importing import importer
from schoolmarket.calibration.importing.column_map import read_maps
from schoolmarket.calibration.importing.selection import Selection
from schoolmarket.calibration.tables.writing import write_csv
from schoolmarket.report.progress import progress_bar
from schoolmarket.result import Result, new_result
from schoolmarket.scenarios import codebook, manifest
from schoolmarket.scenarios.closures.briefing import Question, write_briefing
from schoolmarket.scenarios.plan import Plan, plan_compare, plan_sweep
from schoolmarket.scenarios.replications.catalogue import REPLICATIONS
from schoolmarket.scenarios.replications.verdicts import Request
from schoolmarket.scenarios.request import (
    overrides_in,
    plan_or_repeat,
    replication_number,
    study_of,
)
from schoolmarket.scenarios.runner import Resources, execute, prepare
from schoolmarket.scenarios.scenario import Scenario, ScenarioLike
from schoolmarket.scenarios.spec import Study


class Options(TypedDict, total=False):
    """What overrides the scenario, and how to run it. None means the default."""

    city: Folder | None
    markets: Folder | None
    metro: Folder | None
    years: int | None
    replications: int | None
    seed: int | None
    start: str | None
    draw_estimates: bool | None
    record: str | Sequence[str] | None
    parameters: Mapping[str, Any] | Folder | None  # values, or a TOML file of them
    out: Folder | None
    workers: int | None
    scheduler: str | None
    progress: bool | None


def run(scenario: ScenarioLike = "baseline", **options: Unpack[Options]) -> Result:
    """Play a preset, a scenario file or a `Scenario`; or repeat the run that a run.json records."""
    return _carry_out(*plan_or_repeat(scenario, _overrides(options)), options)


def compare(base: ScenarioLike, *others: ScenarioLike, **options: Unpack[Options]) -> Result:
    """Play each scenario on the same shocks. `.differences` holds the paired effects."""
    return _carry_out(plan_compare([base, *others], _overrides(options)), None, options)


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Sequence[Any]],
    *,
    against: ScenarioLike | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """The summary over a grid of parameters or policy keys, with a column for each key.

    With `against`, it is the table of paired differences from that scenario.
    """
    result = sweep_result(scenario, vary, against, options)
    return result.summary if against is None else result.differences


def sweep_result(
    scenario: ScenarioLike,
    vary: Mapping[str, Sequence[Any]],
    against: ScenarioLike | None,
    options: Options,
) -> Result:
    return _carry_out(plan_sweep(scenario, vary, against, _overrides(options)), None, options)


def build(scenario: ScenarioLike = "baseline", *, replication: int = 0, **options: Any) -> Any:
    """A live Mesa model that has played its base year, with the luck of one replication.

    Keywords are a scenario's settings, such as `city`, or parameters, such as `households`.
    """
    return study_of(scenario, options).build(replication_number(replication))


def load(folder: Folder) -> Result:
    """Reopen a saved result."""
    return Result.copy_of(Path(folder).expanduser())


def replicate(
    study: str,
    *,
    replications: int | None = None,
    seed: int = 0,
    calibration: str | None = None,
    data: Folder | None = None,
    out: Folder | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Result:
    """Run a paper's experiments. `.replication` sets each published figure beside ours.

    `data` is a real city for "private-exit", or a table of districts for "spillovers".
    Only "dc" uses `workers` and `scheduler`; the others run in one process.
    """
    if study not in REPLICATIONS:
        raise InputError(f"There is no replication '{study}'.", suggest(study, REPLICATIONS))
    paper = REPLICATIONS[study]
    for name, value in {"calibration": calibration, "data": data}.items():
        if value is not None and name not in paper.takes:
            raise InputError(f"The replication {study} takes no {name}.", "Leave it out.")
    checked = Scenario(
        replications=paper.draws if replications is None else replications, seed=seed
    )
    with new_result(out) as result, progress_bar(progress) as advance:
        resources = Resources(workers, scheduler, advance)
        place = None if data is None else str(data)
        table, basis = paper.run(Request(checked.replications, seed, calibration, resources, place))
        write_csv(table, result.folder / "replication.csv")
        codebook.write(result.folder)
        described = {"study": study, "seed": seed, "replications": checked.replications}
        manifest.seal(result.folder, "replicate", described | {"basis": basis}, paper.citation)
    return result


def closures(
    city: Folder = "dc2007", *, out: Folder | None = None, progress: bool = False, **question: Any
) -> Result:
    """Search for `count` public schools to close, or brief on those in `close`.

    It also takes `district`, `protect`, `max_extra_miles` and `parameters`. See `.plans`.
    """
    with new_result(out) as result, progress_bar(progress, "Searches") as advance:
        write_briefing(Question(city=city, **question), result.folder, advance)
    return result


def import_city(
    files: Sequence[Folder],
    out: Folder,
    *,
    state: str | None = None,
    county: Sequence[str] = (),
    city: Sequence[str] = (),
    bbox: str | Sequence[float] | None = None,
    year: int | None = None,
    name: str | None = None,
    columns: Folder | None = None,
) -> str:
    """Write a new city folder from downloads. Returns the note of what was used and dropped."""
    selection = Selection.of(state, county, city, bbox)
    maps = read_maps(Path(columns)) if columns else {}
    return importer.import_city(list(map(Path, files)), Path(out), selection, maps, year, name)


def _overrides(options: Mapping[str, Any]) -> dict[str, Any]:
    return overrides_in(options, Options.__annotations__)


def _carry_out(plan: Plan, saved: Path | None, options: Options) -> Result:
    with new_result(options.get("out")) as result:
        studies: list[Study] = prepare(plan)
        if saved:
            manifest.check_unchanged(saved, studies)
        with progress_bar(bool(options.get("progress"))) as advance:
            resources = Resources(options.get("workers"), options.get("scheduler"), advance)
            checkpoints = execute(plan, studies, result.folder, resources)
    checkpoints.clear()
    return result
