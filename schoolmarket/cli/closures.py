"""The command that plans closures."""

from typing import Annotated

from typer import Option

from schoolmarket.cli import options as o
from schoolmarket.cli.output import show_result


def closures(
    city: o.City = None,
    count: Annotated[int | None, Option(help="How many public schools to close.")] = None,
    saving: Annotated[float | None, Option(help="The least dollars a year to save.")] = None,
    close: Annotated[
        str, Option(metavar="ID,ID", help="Brief on closing these, and propose receivers.")
    ] = "",
    plan: Annotated[
        str | None,
        Option(metavar="FILE", help="Brief on a plan: a table of actions, or a scenario."),
    ] = None,
    alternative: Annotated[
        bool, Option("--alternative", help="Beside your plan, the best found that saves as much.")
    ] = False,
    district: Annotated[str | None, Option(help="Close only this district's schools.")] = None,
    protect: Annotated[list[str] | None, Option(metavar="ID,ID", help="Never close these.")] = None,
    max_extra_miles: Annotated[float | None, Option(help="For the mean child who moves.")] = None,
    weight: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="A column of schools.csv whose high values mark the schools to keep. "
            "--weight=-COLUMN reverses it.",
        ),
    ] = None,
    years: Annotated[int, Option(help="How many years to follow each plan.")] = 5,
    assignments: o.Assignments = None,
    parameter_file: o.ParameterFile = None,
    out: o.Out = None,
) -> None:
    """Brief a board on closures, or find those that cost families least for the money saved."""
    from schoolmarket import api

    def split(text: str) -> list[str]:
        return [name.strip() for name in text.split(",") if name.strip()]

    result = api.closures(
        city or None,
        count=count,
        saving=saving,
        plan=plan,
        alternative=alternative,
        weight=weight,
        years=years,
        close=split(close),
        district=district,
        protect=split(",".join(protect or ())),
        max_extra_miles=max_extra_miles,
        parameters=o.parameter_values(parameter_file, assignments),
        out=out,
        progress=True,
    )
    show_result(result, out)
