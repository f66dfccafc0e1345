"""`sm.forecast`: a city's enrolment in the years ahead."""

from typing import Any

from schoolmarket.api import Options, carry_out
from schoolmarket.calibration.city.catalogue import CityLike
from schoolmarket.errors import InputError
from schoolmarket.result import Result
from schoolmarket.scenarios.forecasting.request import PlanLike, plan_forecast
from schoolmarket.scenarios.request import overrides_in


def forecast(city: CityLike, plan: PlanLike | None = None, **options: Any) -> Result:
    """Forecast the students of every school and grade, with a range that holds nine times in ten.

    It plays the preset `forecast`, in which no school opens, moves or closes unless the plan says
    so. Each figure is that of a run without shocks, and its range comes from replications with
    them.

    Args:
        city: A built-in name, a folder, or a dictionary of DataFrames by table name.
        plan: The openings, closings and changes that are already decided: a table, as a file or
            a DataFrame; or a scenario, in any form that `run` takes but a run.json.
        **options: Those of `run`, such as `parameters`, `seed`, `workers` and `out`. `years` is 5
            and `replications` 50, unless they or the plan say otherwise.

    Returns:
        A run's result, whose `schools` and `grades` hold the forecast. It also has `enrolment`,
            the city's totals; `history`, the observed past; and, given enough of a past,
            `scores`, how the method would have done in it.

    Raises:
        InputError: If the city, the plan or an option is wrong.
        ConvergenceError: If a fit or an equilibrium is not found.

    Example:
        ```python
        closing = sm.policies.CloseSchool(school_id="P001", from_year=2009)
        result = sm.forecast("dc2007", closing, years=3)
        result.enrolment.query("grade == 'all'")
        ```
    """
    if city is None:
        raise InputError("No city is given.", "Give a city's folder or a built-in name.", "city")
    overrides = overrides_in(options | {"city": city}, Options.__annotations__)
    return carry_out(plan_forecast(plan, overrides), None, Options(**options))  # type: ignore[typeddict-item]
