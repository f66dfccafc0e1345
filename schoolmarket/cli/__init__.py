"""The command line. Each command imports what it needs when it runs, so --help is quick."""

import atexit
import gc
import logging
import sys
from typing import Annotated

import typer

import schoolmarket
from schoolmarket.cli import (
    cache,
    city,
    closures,
    estimate,
    forecast,
    lessons,
    listing,
    metro,
    play,
    rezone,
    spillovers,
    ui,
)
from schoolmarket.errors import SchoolmarketError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (play.run, play.compare, play.sweep, play.replicate):
    app.command()(command)
app.command()(forecast.forecast)
app.command()(closures.closures)
app.command()(rezone.rezone)
app.command()(estimate.estimate)
app.command()(estimate.simulate)
app.command()(spillovers.spillovers)
app.command()(ui.ui)
app.command()(lessons.lessons)
app.command()(listing.scenarios)
app.command()(listing.parameters)
app.command()(listing.policies)
app.command()(cache.cache)
app.add_typer(city.app, name="city")
app.add_typer(metro.app, name="metro")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"schoolmarket {schoolmarket.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate a city's school market. Start with: schoolmarket run"""


def main() -> None:
    atexit.register(gc.freeze)  # the last search for cycles would only delay the prompt
    handler, logger = logging.StreamHandler(), logging.getLogger("schoolmarket")
    logger.addHandler(handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a school's name must not crash an old console
    try:
        app(prog_name="schoolmarket")
    except SchoolmarketError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        print("Error: Out of memory. Use fewer workers, or smaller markets.", file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        from schoolmarket.calibration.temporary import is_out_of_room

        if not is_out_of_room(error):
            raise
        # Such as numba's cache, or the output itself.
        place = f"{error.filename}: " if error.filename else ""
        cause = f"{place}A file cannot be written ({error.strerror})."
        print(f"Error: {cause} Free some space, and run the command again.", file=sys.stderr)
        sys.exit(1)
    finally:
        logger.removeHandler(handler)
