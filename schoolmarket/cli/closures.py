"""The command that plans closures."""

from typing import Annotated

from typer import Option

from schoolmarket.cli import options as o
from schoolmarket.cli.output import show_result


def closures(
    city: o.City = None,
    count: Annotated[int | None, Option(help="How many public schools to close.")] = None,
    close: Annotated[
        str, Option(metavar="ID,ID", help="Brief on this plan, and search for none.")
    ] = "",
    district: Annotated[str | None, Option(help="Close only this district's schools.")] = None,
    protect: Annotated[list[str] | None, Option(metavar="ID,ID", help="Never close these.")] = None,
    max_extra_miles: Annotated[float | None, Option(help="For the mean displaced child.")] = None,
    assignments: o.Assignments = None,
    parameter_file: o.ParameterFile = None,
    out: o.Out = None,
) -> None:
    """Find the closures that cost families least for the money saved."""
    from schoolmarket import api

    def split(text: str) -> list[str]:
        return [name.strip() for name in text.split(",") if name.strip()]

    result = api.closures(
        city or "dc2007",
        count=count,
        close=split(close),
        district=district,
        protect=split(",".join(protect or ())),
        max_extra_miles=max_extra_miles,
        parameters=o.parameter_values(parameter_file, assignments),
        out=out,
        progress=True,
    )
    show_result(result, out)
