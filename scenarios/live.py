"""The three models as Mesa users build them: from a scenario and plain keywords."""

from collections.abc import Iterable
from typing import Any

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.duopoly.model import DuopolySimulation
from schoolmarket.abm.metro.model import MetroSimulation
from schoolmarket.abm.staged_model import StagedModel
from schoolmarket.calibration.arguments import Integer
from schoolmarket.scenarios.scenario import ScenarioLike


class _FromScenario(StagedModel):
    """What a model knows of the scenario that it was built from."""

    _last_year: int | None = None
    _parameters: frozenset[str] = frozenset()

    def follow(self, years: range, parameters: Iterable[str]) -> None:
        """Note the scenario's years, and the names of its parameters."""
        self._last_year = years[-1]
        self._parameters = frozenset(name for name in parameters if not hasattr(self, name))

    def run_model(self) -> None:
        """Play the scenario's `years`, or until a stage sets `running` to False."""
        while self.running and (self._last_year is None or self.year < self._last_year):
            self.step()

    def __setattr__(self, name: str, value: object) -> None:
        if name in self._parameters:
            raise AttributeError(
                f"{name} is a parameter, and is fixed when the model is fitted. Build another "
                f"model with {name}=... instead."
            )
        super().__setattr__(name, value)


class CityModel(_FromScenario, CitySimulation):
    """A city's school market. Building it plays the base year, and each `step` plays one more.

    Args:
        scenario: The scenario, in any form that `run` takes.
        replication: Which of the seed's futures to play. It matches the replication of that
            number in `run`.
        rng: Mesa's name for `seed`.
        **kwargs: A scenario's settings, such as `city` and `seed`, and parameters, such as
            `households` and `peer_response`.

    Raises:
        InputError: If the scenario is of another model, or it, its data or a keyword is wrong.

    Example:
        ```python
        model = sm.CityModel("more-funding", city="dc2007", seed=1, peer_response=0.1)
        model.step()
        model.datacollector.get_model_vars_dataframe()
        ```
    """

    def __init__(
        self,
        scenario: ScenarioLike = "baseline",
        *,
        replication: Integer = 0,
        rng: Any = None,
        **kwargs: Any,
    ) -> None:
        _start(self, "city", scenario, replication, rng, kwargs)


class DuopolyModel(_FromScenario, DuopolySimulation):
    """Mehta's markets of one public school and one would-be charter, from their base year.

    Args:
        scenario: The scenario, in any form that `run` takes.
        replication: Which of the seed's futures to play.
        rng: Mesa's name for `seed`.
        **kwargs: A scenario's settings, such as `markets` and `seed`, and parameters.

    Raises:
        InputError: If the scenario is of another model, or it, its data or a keyword is wrong.

    Example:
        ```python
        model = sm.DuopolyModel("nc-lift-cap", seed=1)
        model.step()
        model.metrics["share_entered"]
        ```
    """

    def __init__(
        self,
        scenario: ScenarioLike = "nc-baseline",
        *,
        replication: Integer = 0,
        rng: Any = None,
        **kwargs: Any,
    ) -> None:
        _start(self, "duopoly", scenario, replication, rng, kwargs)


class MetroModel(_FromScenario, MetroSimulation):
    """Ferreyra's metropolis. Year 0 is the benchmark, and a `step` solves it under the policies.

    Args:
        scenario: The scenario, in any form that `run` takes.
        replication: Which draw of the estimates to use, under `draw_estimates`.
        rng: Mesa's name for `seed`.
        **kwargs: A scenario's settings, such as `metro`, and parameters.

    Raises:
        InputError: If the scenario is of another model, or it, its data or a keyword is wrong.

    Example:
        ```python
        model = sm.MetroModel("metro-voucher", amount=5000)
        model.step()
        model.metrics["share_private"]
        ```
    """

    def __init__(
        self,
        scenario: ScenarioLike = "metro-baseline",
        *,
        replication: Integer = 0,
        rng: Any = None,
        **kwargs: Any,
    ) -> None:
        _start(self, "metro", scenario, replication, rng, kwargs)


def _start(
    model: _FromScenario,
    name: str,
    scenario: ScenarioLike,
    replication: Integer,
    rng: object,
    options: dict[str, Any],
) -> None:
    """Mesa 3.3 knows other keywords only as `kwargs`, and 3.5's batch_run overwrites a `seed`."""
    # Studies build these classes, so this module must load before they do.
    from schoolmarket.scenarios.request import replication_number, seed_from, study_of

    if options.get("seed") is None:
        options["seed"] = seed_from(rng)
    number = replication_number(replication)
    study_of(scenario, options, name).start(model, number)
