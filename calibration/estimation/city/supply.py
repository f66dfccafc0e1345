"""Charters' costs by regression, and their entry, moves and closings by likelihood (section 5.3).

Money is in thousands of dollars of 2000, as in Tables 10 and 11.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.estimation.choosing import FEWEST, Choice
from schoolmarket.calibration.estimation.city import costs
from schoolmarket.calibration.estimation.city.events import (
    Closings,
    Entries,
    Events,
    Moves,
    setups_of,
)
from schoolmarket.calibration.estimation.city.panel import city_at, panel_of
from schoolmarket.calibration.estimation.job import Estimation, Job, fit_table
from schoolmarket.calibration.estimation.likelihood import maximise
from schoolmarket.calibration.estimation.regression import NO_FIT, Fit
from schoolmarket.calibration.published import estimates
from schoolmarket.errors import ConvergenceError, InputError

TERMS = [*costs.TERMS, *Entries.terms, *Moves.terms, *Closings.terms]
_KINDS: list[Callable[..., Events]] = [Entries, Moves, Closings]


def estimate(job: Job) -> Estimation:
    panel, parameters = (
        panel_of(city_at(job.data)),
        CityParameters.parse(job.parameters, "parameters"),
    )
    choice, values = Choice(job, TERMS, TERMS), {name: parameters.term(name) for name in TERMS}
    fit, rows = costs.regression(panel, job.data / "costs.csv", parameters, choice)
    notes, fixed = list[str](), dict[str, float]()
    if not any(year + 1 in panel.years for year in panel.years):
        reason = "entry, moves and closings show only between two years in a row"
        remedy = "Add years to schools.csv and enrollment.csv."
        choice.give_up(TERMS[len(costs.TERMS) :], reason, remedy)
    else:
        setups = setups_of(panel, parameters)
        first = setups[min(setups)]
        for place, kind in enumerate(_KINDS):
            events: Events = kind(panel, setups, parameters)
            part = job.part(place, 3)
            found = _likeliest(events, choice, values | fit.as_dict(), fit, part, notes)
            joined = pd.concat([fit.values, found.values])
            fit = Fit(joined, block_diag(fit.covariance, found.covariance))
            rows += events.fit(values | fit.as_dict())
        if choice.among(Entries.terms):
            fixed = {
                "forecast_factor": first.behaviour.forecast_factor,
                "applications_per_year": float(first.entry_chances.sum()),
            }
            notes.append(
                "The entry terms rest on {applications_per_year:.1f} applications a year and a "
                "forecast_factor of {forecast_factor:.3f}, which are assumed. Give the number of "
                "applications with --set if you know it.".format(**fixed)
            )
    notes += choice.summary(len(fit.values), values.__getitem__, TERMS)
    return Estimation(
        fit.table, fit_table(rows), dict(job.parameters) | fixed | fit.as_dict(), notes
    )


def _likeliest(
    events: Events,
    choice: Choice,
    values: dict[str, float],
    inputs: Fit,
    job: Job,
    notes: list[str],
) -> Fit:
    if events.count < FEWEST:
        choice.give_up(events.terms, f"the panel has only {events.count} {events.name}")
    choice.drop_collinear(events.design)
    if not (terms := choice.among(events.terms)):
        return NO_FIT
    start = {name: values[name] for name in terms}
    try:
        fit, note = maximise(
            lambda point: events.likelihood(values | point),
            start,
            _ranges(terms),
            job,
            events.name,
            inputs,
        )
    except (ConvergenceError, InputError) as error:
        if choice.is_own:
            raise
        choice.give_up(terms, f"{events.count} {events.name} do not settle them", error.cause)
        return NO_FIT
    notes.append(f"{events.count} {events.name}. {note}")
    return fit


def _ranges(terms: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Those that a parameter file allows."""
    reach = {name: 100 * max(1.0, abs(estimates()[name].estimate)) for name in terms}
    return {
        name: (max(-most, CityParameters.ranges.get(name, (-np.inf,))[0]), most)
        for name, most in reach.items()
    }
