"""The models that a scenario can name."""

from schoolmarket.errors import InputError, suggest
from schoolmarket.scenarios.city.study import CITY
from schoolmarket.scenarios.duopoly.study import DUOPOLY
from schoolmarket.scenarios.metro.study import METRO
from schoolmarket.scenarios.spec import ModelSpec

MODELS = {spec.name: spec for spec in (CITY, DUOPOLY, METRO)}


def spec_of(model: str) -> ModelSpec:
    if model not in MODELS:
        raise InputError(f"There is no model '{model}'.", suggest(model, MODELS))
    return MODELS[model]
