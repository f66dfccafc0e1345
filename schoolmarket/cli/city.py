"""The commands on city folders."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from schoolmarket.cli.options import (
    Assignments,
    Out,
    ParameterFile,
    Seed,
    Workers,
    parameter_values,
)
from schoolmarket.cli.output import print_file, saved_in, say, show_findings, show_result
from schoolmarket.errors import InputError

app = Typer(no_args_is_help=True, help="Import, check, backtest and export cities.")

CityName = Annotated[str, Argument(help="dc2007, borough2005, town-panel, or a city folder.")]


@app.command()
def check(city: CityName, out: Out = None) -> None:
    """Say what a city holds, what is assumed about it, and what is wrong."""
    from schoolmarket.calibration.city.catalogue import load_city
    from schoolmarket.report.city_check import city_findings, write_check
    from schoolmarket.result import check_out, new_result

    check_out(out)
    loaded = load_city(city)
    found, lists = city_findings(loaded)
    show_findings(found)
    for heading, points in lists.items():
        say(heading, "bold")
        for point in points:
            say(f"- {point}")
    if out:
        with new_result(out) as result:
            write_check(loaded, result.folder)
    print(saved_in(out) if out else "Add --out DIR for a map.", file=sys.stderr)


@app.command("import")
def import_(
    files: Annotated[list[Path], Argument(help="NCES and census downloads, or other tables.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="The new city folder.")] = None,
    state: Annotated[str | None, Option(help="Such as NC.")] = None,
    county: Annotated[list[str] | None, Option(help="A name or FIPS code. Repeatable.")] = None,
    city: Annotated[list[str] | None, Option(help="As in schools' addresses. Repeatable.")] = None,
    bbox: Annotated[str | None, Option(metavar="WEST,SOUTH,EAST,NORTH", help="In degrees.")] = None,
    year: Annotated[int | None, Option(min=1900, max=2200, help="The base year's fall.")] = None,
    name: Annotated[str | None, Option(help="The city's name; by default the folder's.")] = None,
    columns: Annotated[Path | None, Option(metavar="FILE", help="An edited column map.")] = None,
    propose: Annotated[bool, Option("--propose", help="Only print the column map.")] = False,
    first_year: Annotated[
        int | None, Option(min=1900, max=2200, help="The first fall of history to keep.")
    ] = None,
    spring_years: Annotated[
        bool, Option("--spring-years", help="Read a plain 2014 as 2013-14.")
    ] = False,
    accept_loss: Annotated[
        bool, Option("--accept-loss", help="Go on though over a tenth of students are left out.")
    ] = False,
    add_to: Annotated[
        Path | None,
        Option(metavar="DIR", help="Copy this city, with the files' scores or capacities."),
    ] = None,
    boundaries: Annotated[
        list[str] | None,
        Option(metavar="[GRADES=]FILE", help="A map of attendance areas. Repeatable."),
    ] = None,
    crs: Annotated[
        str | None, Option(help="Its coordinate system, if it names none, such as EPSG:3435.")
    ] = None,
) -> None:
    """Make a city folder from downloads, each recognised by its contents."""
    from schoolmarket import importing
    from schoolmarket.calibration.city.catalogue import load_city
    from schoolmarket.calibration.importing.attendance_areas import is_area_map
    from schoolmarket.calibration.importing.reading import proposed_maps
    from schoolmarket.calibration.importing.selection import Selection

    if propose:
        tables = [file for file in files if not is_area_map(file)]
        if not tables:
            raise InputError("No table is given.", "List the downloads to read.")
        print_file(proposed_maps(tables, Selection.of(state, (), (), None).state))
        return
    if out is None:
        raise InputError("The city needs a folder.", "Add --out DIR.")
    note = importing.import_city(
        files,
        out,
        state=state,
        county=county or (),
        city=city or (),
        bbox=bbox,
        year=year,
        name=name,
        columns=columns,
        first_year=first_year,
        spring_years=spring_years,
        accept_loss=accept_loss,
        add_to=add_to,
        boundaries=boundaries or (),
        crs=crs,
    )
    for line in note.splitlines():
        say(line)
    if load_city(out).settings.reimbursement is None:
        say(
            f"What does the city spend on a student in a year? Add it to {out / 'city.toml'} "
            "as reimbursement, or reports will leave out costs."
        )
    print(f"Wrote {out}. Next: schoolmarket city check {out}", file=sys.stderr)


@app.command()
def backtest(
    city: Annotated[str, Argument(help="town-panel, or a city folder with two years or more.")],
    cuts: Annotated[
        list[int] | None,
        Option("--from", metavar="YEAR", help="Forecast from this fall. Repeatable."),
    ] = None,
    years: Annotated[
        int | None, Option(min=1, help="Years to forecast from each; by default 5.")
    ] = None,
    replications: Annotated[
        int | None, Option(min=0, help="Futures behind the ranges; by default 20, and 0 for none.")
    ] = None,
    seed: Seed = None,
    peer_response: Annotated[
        list[float] | None,
        Option(help="Only test tastes, at this value. Repeatable; by default 0, 0.25 and 0.5."),
    ] = None,
    estimate_demand: Annotated[
        bool, Option("--estimate-demand", help="Only test tastes, estimated on the earlier years.")
    ] = False,
    assignments: Assignments = None,
    parameter_file: ParameterFile = None,
    workers: Workers = None,
    out: Out = None,
) -> None:
    """Forecast the city's past from the years before it, beside rules of thumb."""
    from schoolmarket import backtesting

    result = backtesting.backtest(
        city,
        cuts=cuts or None,
        years=years,
        replications=replications,
        seed=seed,
        peer_responses=peer_response or None,
        estimate_demand=estimate_demand,
        parameters=parameter_values(parameter_file, assignments),
        workers=workers,
        out=out,
        progress=True,
    )
    show_result(result, out)


@app.command()
def export(city: CityName, folder: Annotated[Path, Argument(help="A new folder.")]) -> None:
    """Write a city as a folder to edit."""
    from schoolmarket.calibration.city.catalogue import load_city
    from schoolmarket.calibration.city.folder import write_city

    write_city(load_city(city), folder)
    print(f"Wrote {folder}. Run it with --city {folder}.", file=sys.stderr)
