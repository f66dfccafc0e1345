"""The commands that play scenarios."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Context, Option

import schoolmarket as sm
from schoolmarket.cli import options as o
from schoolmarket.cli.loading import collector_paused
from schoolmarket.cli.output import show_result

if TYPE_CHECKING:
    from schoolmarket.api import Options

_SCENARIO = "A preset's name, a TOML file or FILE.py:NAME."


@contextmanager
def running(context: Context) -> Iterator["Options"]:
    """The shared options, as the Python functions take them."""
    with collector_paused():
        from schoolmarket.api import Options
        from schoolmarket.replay.target import NAME, check_replay_file

    given = context.params
    if given.get("replay") and not given.get("out"):
        check_replay_file(Path(NAME))
    parameters = o.parameter_values(given.get("parameter_file"), given.get("assignments"))
    options: dict[str, Any] = {key: given[key] for key in Options.__annotations__ if key in given}
    options |= {"parameters": parameters, "draw_estimates": given.get("draw_estimates") or None}
    try:
        yield cast("Options", options | {"progress": True})
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from the finished replications.", file=sys.stderr)
        raise


def run(
    context: Context,
    scenario: Annotated[str, Argument(help=f"{_SCENARIO} Or a run.json, to repeat.")] = "baseline",
    city: o.City = None,
    markets: o.Markets = None,
    metro: o.Metro = None,
    years: o.Years = None,
    replications: o.Replications = None,
    seed: o.Seed = None,
    assignments: o.Assignments = None,
    parameter_file: o.ParameterFile = None,
    record: o.Record = None,
    draw_estimates: o.DrawEstimates = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    replay: o.Replay = False,
) -> None:
    """Play a scenario, year after year."""
    with running(context) as options:
        show_result(sm.run(scenario, **options), out)


def compare(
    context: Context,
    base: Annotated[str, Argument(help=_SCENARIO)],
    others: Annotated[list[str], Argument(help="The scenarios to set against it.")],
    decompose: Annotated[
        bool,
        Option("--decompose", help="Show each mechanism's part, and a range over the assumptions."),
    ] = False,
    city: o.City = None,
    markets: o.Markets = None,
    metro: o.Metro = None,
    years: o.Years = None,
    replications: o.Replications = None,
    seed: o.Seed = None,
    assignments: o.Assignments = None,
    parameter_file: o.ParameterFile = None,
    record: o.Record = None,
    draw_estimates: o.DrawEstimates = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    replay: o.Replay = False,
) -> None:
    """Measure policies against a base, on the same shocks."""
    with running(context) as options:
        show_result(sm.compare(base, *others, decompose=decompose, **options), out)


def sweep(
    context: Context,
    vary: Annotated[
        list[str], Option(metavar="KEY=V1,V2", help="A parameter or a policy's key. Repeatable.")
    ],
    scenario: Annotated[str, Argument(help=_SCENARIO)] = "baseline",
    against: Annotated[str | None, Option(help="Show differences from this scenario.")] = None,
    city: o.City = None,
    markets: o.Markets = None,
    metro: o.Metro = None,
    years: o.Years = None,
    replications: o.Replications = None,
    seed: o.Seed = None,
    assignments: o.Assignments = None,
    parameter_file: o.ParameterFile = None,
    record: o.Record = None,
    draw_estimates: o.DrawEstimates = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    replay: o.Replay = False,
) -> None:
    """Play a scenario over a grid of values."""
    grid: dict[str, list[Any]] = {}
    for key, values in (o.assignment(text, "--vary") for text in vary):
        grid.setdefault(key, []).extend(
            o.value_of(v.strip()) for v in values.split(",") if v.strip()
        )
    with running(context) as options:
        from schoolmarket.api import sweep_result

        show_result(sweep_result(scenario, grid, against, options), out)


def replicate(
    context: Context,
    study: Annotated[str, Argument(help="dc, duopoly, private-exit, spillovers or vouchers.")],
    replications: Annotated[int | None, Option(help="Draws of each experiment.")] = None,
    seed: Annotated[int, Option(help="The same seed gives the same results.")] = 0,
    calibration: Annotated[str | None, Option(help="Only anchored, or only published.")] = None,
    data: Annotated[str | None, Option(help="Real data, for private-exit or spillovers.")] = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
) -> None:
    """Run a paper's experiments, and set its figures beside ours."""
    with running(context):
        result = sm.replicate(
            study,
            replications=replications,
            seed=seed,
            calibration=calibration,
            data=data,
            out=out,
            workers=workers,
            scheduler=scheduler,
            progress=True,
        )
        show_result(result, out)
