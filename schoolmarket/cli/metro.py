"""The commands on a metropolis's folder."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Typer

from schoolmarket.cli import options as o
from schoolmarket.cli.output import say, show_table

app = Typer(no_args_is_help=True, help="Check and export metropolises.")

MetroName = Annotated[str, Argument(help="chicago1990, or a metropolis's folder.")]


@app.command()
def check(
    metro: MetroName, assignments: o.Assignments = None, parameter_file: o.ParameterFile = None
) -> None:
    """Say what a metropolis holds and what is assumed, and solve its benchmark."""
    from schoolmarket.report.stories.metro import benchmark_table
    from schoolmarket.scenarios.metro.study import MetroStudy
    from schoolmarket.scenarios.plan import adjusted

    values = o.parameter_values(parameter_file, assignments)
    study = MetroStudy(adjusted("metro-baseline", {"metro": metro, "parameters": values}))
    (settings, districts, places, _), table = study.metro, benchmark_table(study.build(0))
    say(settings.name, "bold")
    say(
        f"{settings.households:,.0f} households in {len(places)} neighbourhoods and "
        f"{len(districts)} districts. The benchmark solves. {settings.reconstruction}"
    )
    show_table(table.columns, table.to_numpy().tolist())
    say("Assumed", "bold")
    for note in study.provenance["defaults"]:
        say(f"- {note}")


@app.command()
def export(metro: MetroName, folder: Annotated[Path, Argument(help="A new folder.")]) -> None:
    """Write a metropolis as a folder to edit."""
    from schoolmarket.calibration.folders import whole_folder
    from schoolmarket.calibration.metro.economy import load_metro
    from schoolmarket.calibration.metro.folder import fill_folder

    with whole_folder(folder) as draft:
        fill_folder(load_metro(metro), draft)
    print(
        f"Wrote {folder}. Run it with: schoolmarket run metro-voucher --metro {folder}",
        file=sys.stderr,
    )
