"""The commands that estimate, and that simulate data to estimate on."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from schoolmarket.cli import options as o
from schoolmarket.cli.output import show_result

_ESTIMATORS = "demand, supply, proficiency, private-exit, duopoly or vouchers"
Seed = Annotated[int, Option(help="The same seed gives the same results.")]


def estimate(
    what: Annotated[str, Argument(help=f"{_ESTIMATORS}.")],
    data: Annotated[Path, Argument(help="A folder; `schoolmarket simulate` writes an example.")],
    terms: Annotated[
        Path | None, Option(metavar="FILE", help="A TOML file: terms = [...].")
    ] = None,
    assignments: o.Assignments = None,
    parameter_file: o.ParameterFile = None,
    starts: Annotated[int, Option(help="Points to search from.")] = 3,
    seed: Seed = 0,
    workers: o.Workers = None,
    out: o.Out = None,
) -> None:
    """Estimate a model's parameters from data."""
    from schoolmarket import estimating

    values = o.parameter_values(parameter_file, assignments)
    result = estimating.estimate(
        what,
        data,
        terms=terms,
        parameters=values,
        starts=starts,
        seed=seed,
        workers=workers,
        out=out,
        progress=True,
    )
    show_result(result, out)


def simulate(
    what: Annotated[str, Argument(help=f"{_ESTIMATORS}; or spillovers.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new folder.")],
    assignments: o.Assignments = None,
    parameter_file: o.ParameterFile = None,
    seed: Seed = 0,
) -> None:
    """Write data from known parameters, to try an estimator on."""
    from schoolmarket import estimating

    estimating.simulate(
        what, out, parameters=o.parameter_values(parameter_file, assignments), seed=seed
    )
    print(f"Wrote {out}.", file=sys.stderr)
