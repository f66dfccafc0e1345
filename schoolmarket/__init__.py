"""An agent-based simulator of school markets.

>>> import schoolmarket as sm
>>> result = sm.compare("baseline", "more-funding", years=5)
"""

# This package is also the parent of all the others, so it must import none of them until asked.
import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from schoolmarket import policies
    from schoolmarket.abm.city.choice.terms import Term
    from schoolmarket.abm.stages import Stage
    from schoolmarket.api import build, closures, compare, load, replicate, run, sweep
    from schoolmarket.backtesting import backtest
    from schoolmarket.calibration.estimation.spillovers.expanding import expanding_districts
    from schoolmarket.calibration.estimation.spillovers.lottery import lottery
    from schoolmarket.course import lessons
    from schoolmarket.errors import ConvergenceError, InputError, SchoolmarketError
    from schoolmarket.estimating import estimate, simulate, spillovers
    from schoolmarket.forecasting import forecast
    from schoolmarket.importing import import_city
    from schoolmarket.report.charting import chart, slider
    from schoolmarket.result import Result
    from schoolmarket.rezoning import rezone
    from schoolmarket.scenarios.live import CityModel, DuopolyModel, MetroModel
    from schoolmarket.scenarios.policies.base import Policy
    from schoolmarket.scenarios.scenario import Scenario

__all__ = [
    "CityModel",
    "ConvergenceError",
    "DuopolyModel",
    "InputError",
    "MetroModel",
    "Policy",
    "Result",
    "Scenario",
    "SchoolmarketError",
    "Stage",
    "Term",
    "backtest",
    "build",
    "chart",
    "closures",
    "compare",
    "estimate",
    "expanding_districts",
    "forecast",
    "import_city",
    "lessons",
    "load",
    "lottery",
    "policies",
    "replicate",
    "rezone",
    "run",
    "simulate",
    "slider",
    "spillovers",
    "sweep",
]

_HOMES = {
    **dict.fromkeys(("ConvergenceError", "InputError", "SchoolmarketError"), "errors"),
    "backtest": "backtesting",
    **dict.fromkeys(("estimate", "simulate", "spillovers"), "estimating"),
    "expanding_districts": "calibration.estimation.spillovers.expanding",
    "lottery": "calibration.estimation.spillovers.lottery",
    **dict.fromkeys(("chart", "slider"), "report.charting"),
    **dict.fromkeys(("CityModel", "DuopolyModel", "MetroModel"), "scenarios.live"),
    "Stage": "abm.stages",
    "Term": "abm.city.choice.terms",
    "import_city": "importing",
    "lessons": "course",
    "forecast": "forecasting",
    "Policy": "scenarios.policies.base",
    "Result": "result",
    "rezone": "rezoning",
    "Scenario": "scenarios.scenario",
}


def _load(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name == "policies":
        return importlib.import_module(f"{__name__}.policies")
    if name in __all__:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


if TYPE_CHECKING:
    __version__: str
else:  # hidden from type checkers, which would take any misspelt name for Any
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
