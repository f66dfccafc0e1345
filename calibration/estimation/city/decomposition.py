"""Splitting school effects into what their traits explain and the rest (Nevo, 2000)."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.estimation.choosing import Choice
from schoolmarket.calibration.estimation.regression import (
    NO_FIT,
    Fit,
    combined,
    independent,
    regress,
)


def decompose(
    effects: Floats,
    first_stage: Floats,
    traits: pd.DataFrame,
    controls: pd.DataFrame,
    choice: Choice,
    value: Callable[[str], float],
) -> tuple[Fit, Floats]:
    """The traits' terms and each school's residual.

    `effects` is [school, 1 + term]: the effects, then their derivatives by the terms of the first
    stage, whose covariance is `first_stage`. Traits not chosen keep their `value`.
    """
    controls = controls[independent(controls)].astype(float)
    choice.drop_rare(traits, pd.Series(range(len(traits))).astype(str))
    choice.drop_collinear(traits, controls)
    terms = choice.among(traits.columns)
    outcome = effects[:, 0] - combined(traits.drop(columns=terms), value)
    design = pd.concat([traits[terms], controls], axis=1)
    inverse = np.linalg.pinv(design.to_numpy(float))
    residuals: Floats = outcome - design.to_numpy(float) @ (inverse @ outcome)
    if not terms:
        return NO_FIT, residuals
    fit, passed_on = regress(outcome, design).of(terms), inverse[: len(terms)] @ effects[:, 1:]
    return Fit(fit.values, fit.covariance + passed_on @ first_stage @ passed_on.T), residuals
