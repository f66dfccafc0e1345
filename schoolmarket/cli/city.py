"""The commands on city folders."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Typer

from schoolmarket.cli.output import say, show_table

app = Typer(no_args_is_help=True, help="Check and export cities.")

CityName = Annotated[str, Argument(help="dc2007, or a city folder.")]


@app.command()
def check(city: CityName) -> None:
    """Say what a city holds, what is assumed about it, and what is wrong."""
    from schoolmarket.calibration.city.catalogue import load_city
    from schoolmarket.report.city import city_findings

    (title, lead, table), lists = city_findings(load_city(city))
    say(title, "bold")
    for line in lead:
        say(line)
    show_table(table.columns, table.to_numpy().tolist())
    for heading, points in lists.items():
        say(heading, "bold")
        for point in points:
            say(f"- {point}")


@app.command()
def export(city: CityName, folder: Annotated[Path, Argument(help="A new folder.")]) -> None:
    """Write a city as a folder to edit."""
    from schoolmarket.calibration.city.catalogue import load_city
    from schoolmarket.calibration.city.folder import write_city

    write_city(load_city(city), folder)
    print(f"Wrote {folder}. Run it with --city {folder}.", file=sys.stderr)
