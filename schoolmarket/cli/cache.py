"""The command on the cache."""

from typing import Annotated

from typer import Option

from schoolmarket.calibration.cache import folder


def cache(
    clear: Annotated[
        bool, Option("--clear", help="Remove the fitted cities and the unfinished runs.")
    ] = False,
) -> None:
    """Say where fitted cities and unfinished runs are kept, or remove them."""
    if clear:
        folder.empty()
    if fits := folder.fits_folder():
        size = sum(entry.size for entry in folder.fits_in(fits))
        print(f"Fitted cities: {size / 1e6:,.1f} of {folder.MOST_BYTES / 1e6:,.0f} MB in {fits}")
    else:
        print("Fitted cities: not kept, as SCHOOLMARKET_FITS is off")
    unfinished = folder.unfinished_folder()
    print(f"Unfinished runs: {len(list(unfinished.glob('*')))} in {unfinished}")
