"""The command that estimates a reform's effect on a panel."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from schoolmarket.cli import options as o
from schoolmarket.cli.output import show_result


def spillovers(
    context: Context,
    panel: Annotated[Path, Argument(help="A table with a row for each unit and period.")],
    unit: Annotated[str, Option(metavar="COL", help="The column that names the unit.")],
    time: Annotated[str, Option(metavar="COL", help="The column of years or periods.")],
    outcome: Annotated[str, Option(metavar="COL", help="The column to explain.")],
    treated: Annotated[list[str] | None, Option(metavar="NAME", help="Repeatable.")] = None,
    start: Annotated[int | None, Option(help="The first treated period.")] = None,
    method: Annotated[str, Option(help="synth, iv-synth, iv-did or event-study.")] = "synth",
    exposure: Annotated[str | None, Option(metavar="COL", help="What the reform moves.")] = None,
    event: Annotated[
        str | None, Option(metavar="COL", help="Each unit's first treated period.")
    ] = None,
    predictors: Annotated[
        list[str] | None,
        Option("--predictor", metavar="COL:FROM-TO", help="Match on this mean. Repeatable."),
    ] = None,
    donors: Annotated[
        list[str] | None,
        Option("--donor", metavar="NAME", help="Compare only with these. Repeatable."),
    ] = None,
    exclude: Annotated[list[str] | None, Option(metavar="NAME", help="Repeatable.")] = None,
    since: Annotated[int | None, Option(help="The first period to use.")] = None,
    until: Annotated[int | None, Option(help="The last period to use.")] = None,
    log: Annotated[bool, Option("--log", help="Take the outcome's logarithm.")] = False,
    trends: Annotated[bool, Option(help="A trend for each unit, in the regressions.")] = True,
    leads: Annotated[int, Option(help="Periods before an event.")] = 5,
    lags: Annotated[int, Option(help="Periods after an event.")] = 7,
    placebos: Annotated[int, Option(help="The most placebos to run.")] = 200,
    seed: Annotated[int, Option(help="The same seed gives the same placebos.")] = 0,
    out: o.Out = None,
) -> None:
    """Estimate a reform's effect by synthetic control, IV or an event study."""
    from schoolmarket import estimating

    design = {
        k: v for k, v in context.params.items() if k not in ("panel", "out") and v is not None
    }
    show_result(estimating.spillovers(panel, out=out, progress=True, **design), out)
