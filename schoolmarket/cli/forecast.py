"""The command that forecasts enrolment."""

from typing import Annotated

from typer import Argument, Context, Option

from schoolmarket.cli import options as o
from schoolmarket.cli.output import show_result
from schoolmarket.cli.play import running


def forecast(
    context: Context,
    city: Annotated[str, Argument(help="A city's folder, or a built-in name.")],
    plan: Annotated[
        str | None,
        Option(metavar="FILE", help="Known openings, closings and changes: a table or a scenario."),
    ] = None,
    years: Annotated[
        int | None, Option(help="Years to look ahead; 5 unless the plan says.")
    ] = None,
    replications: Annotated[
        int | None, Option(help="Futures from which the ranges come; 50 unless the plan says.")
    ] = None,
    seed: o.Seed = None,
    assignments: o.Assignments = None,
    parameter_file: o.ParameterFile = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    replay: o.Replay = False,
) -> None:
    """Forecast the students of every school and grade, with ranges."""
    from schoolmarket import forecasting

    with running(context) as options:
        others = {key: value for key, value in options.items() if key != "city"}
        show_result(forecasting.forecast(city, plan, **others), out)
