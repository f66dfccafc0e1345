"""`sm.rezone`: new attendance boundaries for crowded schools."""

from typing import Any

from schoolmarket.calibration.arguments import Flag, as_flag
from schoolmarket.calibration.city.catalogue import CityLike
from schoolmarket.calibration.folders import Folder
from schoolmarket.report.progress import progress_bar
from schoolmarket.result import Result, new_result
from schoolmarket.scenarios.forecasting.request import PlanLike
from schoolmarket.scenarios.rezoning.proposal import write_proposal
from schoolmarket.scenarios.rezoning.search import Question
from schoolmarket.scenarios.scenario import parameters_of


def rezone(
    city: CityLike,
    plan: PlanLike | None = None,
    *,
    out: Folder | None = None,
    progress: Flag = False,
    **question: Any,
) -> Result:
    """Propose a few sets of boundaries that relieve crowding while moving few children.

    Areas stay connected, and families may still choose another school. In a city without
    boundaries, each child starts zoned to the nearest public school.

    Args:
        city: A built-in name, a folder, or a dictionary of DataFrames by table name.
        plan: What is already decided, such as new homes, in any form that `forecast` takes.
        out: A folder in which to save the tables, the report, and each plan as a scenario and as
            GeoJSON.
        progress: Whether to show a progress bar.
        **question: `years` ahead, by default 5; `max_utilization`, the share of its capacity above
            which a school is crowded; `max_moved`, the most children to rezone; `grades` and
            `district`, to change only those; `protect`, schools whose areas must stay;
            `grandfather`, by default True; and `parameters`.

    Returns:
        The result, with `plans`, whose first row is today's boundaries, `schools` and `moves`.

    Raises:
        InputError: If the city, the plan or an option is wrong.
        ConvergenceError: If a fit or an equilibrium is not found.

    Example:
        ```python
        sm.rezone("town-panel", max_utilization=0.9, grades="K-5").plans
        ```
    """
    question["parameters"] = parameters_of(question.get("parameters"))
    asked = Question.parse({"city": city, **question}, "rezone")
    shows_progress = as_flag(progress, "progress")
    files = ["plans.csv", "schools.csv", "moves.csv"]
    with new_result(out, files) as result, progress_bar(shows_progress, "Plans") as advance:
        write_proposal(asked, plan, result.folder, advance)
    return result
