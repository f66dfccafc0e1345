"""The command that proposes attendance boundaries."""

from typing import Annotated

from typer import Argument, Option

from schoolmarket.cli import options as o
from schoolmarket.cli.output import show_result


def rezone(
    city: Annotated[str, Argument(help="A city's folder, or a built-in name.")],
    plan: Annotated[
        str | None, Option(metavar="FILE", help="What is already decided, such as new homes.")
    ] = None,
    years: Annotated[int, Option(help="Relieve the crowding of this many years ahead.")] = 5,
    max_utilization: Annotated[
        float, Option(help="A school is crowded above this share of its capacity.")
    ] = 1.0,
    max_moved: Annotated[float | None, Option(help="Rezone at most so many children.")] = None,
    grades: Annotated[
        str | None, Option(metavar="SPAN", help="Change only the areas with these, such as K-5.")
    ] = None,
    district: Annotated[str | None, Option(help="Change only this district's areas.")] = None,
    protect: Annotated[
        list[str] | None, Option(metavar="ID,ID", help="Leave these schools' areas alone.")
    ] = None,
    grandfather: Annotated[
        bool, Option(help="Whether children may stay in the school that they attend.")
    ] = True,
    assignments: o.Assignments = None,
    parameter_file: o.ParameterFile = None,
    out: o.Out = None,
) -> None:
    """Propose attendance boundaries that relieve crowding while moving few children."""
    from schoolmarket import rezoning

    names = (name.strip() for name in ",".join(protect or ()).split(","))
    result = rezoning.rezone(
        city,
        plan,
        years=years,
        max_utilization=max_utilization,
        max_moved=max_moved,
        grades=grades,
        district=district,
        protect=[name for name in names if name],
        grandfather=grandfather,
        parameters=o.parameter_values(parameter_file, assignments),
        out=out,
        progress=True,
    )
    show_result(result, out)
