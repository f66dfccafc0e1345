"""The refusal of utility terms by the models that have none."""

from schoolmarket.errors import InputError
from schoolmarket.scenarios.scenario import Scenario


def refuse_terms(scenario: Scenario, rule: str) -> None:
    """Raise an error if the scenario adds terms. `rule` is what to override in their place."""
    if scenario.terms:
        raise InputError(
            f"The {scenario.model} model takes no `terms`: they add to the utility of a city's "
            "schools, and this model has its paper's own utility.",
            f"Override {rule} in a subclass, and list that in `agents`.",
            scenario.name,
        )
