"""The command that serves the browser app."""

from typing import Annotated

from typer import Argument, Option

from schoolmarket.cli import options as o


def ui(
    scenario: Annotated[
        str, Argument(help="A preset's name, a TOML file or FILE.py:NAME.")
    ] = "baseline",
    city: o.City = None,
    metro: o.Metro = None,
    parameter_file: o.ParameterFile = None,
    host: Annotated[str, Option(help="0.0.0.0 lets other machines in.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 8765,
    root_path: Annotated[str, Option(help="The path prefix, behind a reverse proxy.")] = "",
    no_open: Annotated[bool, Option("--no-open", help="Do not open a browser.")] = False,
) -> None:
    """Watch and question the agents in a browser."""
    from schoolmarket.ui.server import serve

    serve(
        {"SCENARIO": scenario, "CITY": city, "METRO": metro, "PARAMETERS": parameter_file},
        host,
        port,
        root_path,
        open_browser=not no_open,
    )
