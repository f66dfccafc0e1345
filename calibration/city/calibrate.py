"""A city and its parameters, made into a market that can be played."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity, SolverSettings
from schoolmarket.abm.city.choice.equilibrium import base_choice_models, spectral_radius
from schoolmarket.abm.city.cohorts.fit import CohortFit, Dynamics
from schoolmarket.abm.city.lives import EntrantDemand
from schoolmarket.agents.parameters import Behaviour
from schoolmarket.agents.vocabulary import Sector, Span
from schoolmarket.calibration.cache.fits import definitions, kept, remembered
from schoolmarket.calibration.city import behaviour, entry, incumbents, lives
from schoolmarket.calibration.city.choice_fit import (
    ZONING_PARAMETERS,
    choice_parameters,
    fit_choices,
)
from schoolmarket.calibration.city.closing_fit import FIRST_REVIEW_AGE, ClosingFit, fit_closing
from schoolmarket.calibration.city.cohorts import fit_cohorts
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.districts import districts_of
from schoolmarket.calibration.city.entrant_demand import entrant_demand
from schoolmarket.calibration.city.high_schools import high_school_terms, with_high_school_terms
from schoolmarket.calibration.city.history.account import NO_HISTORY, account_of
from schoolmarket.calibration.city.history.events import EventFit, event_fit
from schoolmarket.calibration.city.history.learning import (
    LaterYears,
    has_history,
    later_years,
    with_later_years,
)
from schoolmarket.calibration.city.history.panel import panels_of
from schoolmarket.calibration.city.history.shocks import fit_shocks
from schoolmarket.calibration.city.history.tidying import tidied
from schoolmarket.calibration.city.history.usual import usual_classes
from schoolmarket.calibration.city.history.weights import Weights
from schoolmarket.calibration.city.mechanisms import with_mechanisms
from schoolmarket.calibration.city.memory import bytes_needed, check_fits
from schoolmarket.calibration.city.observed import Observed, observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.plans import plans_of
from schoolmarket.calibration.city.private_supply import exit_costs_of
from schoolmarket.calibration.city.record import record_of
from schoolmarket.calibration.city.spans import with_planned_spans
from schoolmarket.calibration.city.templates import templates_of
from schoolmarket.calibration.city.trend import trend_of
from schoolmarket.calibration.city.zoning.assumed import boundaries_of
from schoolmarket.calibration.city.zoning.doubts import boundary_doubts
from schoolmarket.calibration.tables.table import listed

# What sets the scale of utility. The entrants' level is solved again only when one of these
# changes; otherwise a change in funding or costs would calibrate its own effect away.
_DEMAND_SIDE = (
    *("calibration", "distance", "taste", "peer_w", "peer_h", "peer_n"),
    *("tuition_limit", "income_spread", "entrant_size", "ward_", *ZONING_PARAMETERS),
)
_SLOPES = ("distance_public", "distance_charter", "distance_private")
_TOO_LARGE = "Use households=groups or dynamics=static, or divide the city into markets."


@dataclass(frozen=True, eq=False)
class Calibration:
    calibrated: CalibratedCity
    fitted: dict[str, float]
    notes: tuple[str, ...]  # defaults used
    warnings: tuple[str, ...]
    memory: float  # bytes that a process needs to play it
    learnt: tuple[str, ...] = ()  # from the city's earlier years


def calibrate(city: City, parameters: CityParameters) -> Calibration:
    """Return the city fitted under these parameters, with what was learnt and what was assumed."""
    calibration = _calibrate(city, parameters)
    check_fits(calibration.memory, _TOO_LARGE)  # a larger machine may have fitted it
    return calibration


@kept(8)
def _calibrate(city: City, parameters: CityParameters) -> Calibration:
    city, mended = tidied(city) if parameters.learns_history else (city, ())
    observed = observe(city)
    memory = bytes_needed(observed, parameters)
    check_fits(memory, _TOO_LARGE)
    learns = parameters.learns_history and has_history(observed)
    events = event_fit(observed, parameters) if learns else None
    if events and boundaries_of(observed, parameters):
        events = events._replace(steepness=None)  # it is fitted as if no school had an area
    if events:
        parameters = events.applied_to(parameters)

    calibrated = with_incumbents(observed, parameters)
    radius = max(map(spectral_radius, base_choice_models(calibrated)))
    solver = replace(calibrated.solver, accelerate=calibrated.solver.accelerate and radius <= 1)
    # History sizes any school that a plan opens, so a forecast needs no model of applicants.
    is_needed = not learns or parameters.applications_per_year != 0 or parameters.charters_close
    supply = _with_supply if is_needed else _without_supply
    found = supply(observed, parameters, replace(calibrated, solver=solver))
    calibrated = found.calibrated
    warnings = found.warnings
    if parameters.zoning != "none":
        warnings += tuple(
            f"{what}: {listed(names)}." for what, names in boundary_doubts(observed).items()
        )
    if radius > 1:
        warnings += (
            f"The observed market is unstable (spectral radius {radius:.2f}), so a small change "
            "can tip schools. A lower peer_response makes it stable.",
        )
    if parameters.has_cohorts:
        markets = _cohorts(observed, choice_parameters(parameters), parameters.stay_rate)
        dynamics = Dynamics(markets, parameters.stay_rate, parameters.shocks)
        calibrated = replace(calibrated, dynamics=dynamics)

    choices = fit_choices(observed, parameters)
    tastes = calibrated.behaviour.tastes
    fitted = {} if tastes.by_grade else dict(zip(_SLOPES, choices.slopes, strict=True))
    fitted |= choices.of_lines
    fitted |= found.fitted | {"peer_response": tastes.peer_response, "spectral_radius": radius}
    notes = observed.notes + choices.notes + found.notes
    learnt: tuple[str, ...] = mended
    if events:
        calibrated = _with_history(observed, parameters, calibrated, events)
        account = account_of(observed, parameters, calibrated, events)
        fitted |= account.fitted
        learnt = account.learnt + mended
        notes += account.assumed
        warnings += account.warnings
    elif parameters.learns_history:
        notes += (NO_HISTORY,)
    calibrated, left_off = with_mechanisms(observed, parameters, calibrated)
    warnings += left_off
    rounded = {name: round(float(value), 4) for name, value in fitted.items()}
    return Calibration(calibrated, rounded, notes, warnings, memory, learnt)


class _Supply(NamedTuple):
    calibrated: CalibratedCity
    fitted: dict[str, float]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def _with_supply(observed: Observed, parameters: CityParameters, city: CalibratedCity) -> _Supply:
    """Fit how large entrants are, and how often the regulator approves and closes."""
    usual = _reference_parameters(parameters)
    entrants, reference, size = _entrants(observed, usual)
    closing = _closing(observed, usual)
    factor = parameters.forecast_factor
    warnings: tuple[str, ...] = ()
    if factor is None:
        wanted = parameters.approval_rate
        costs = reference.behaviour.costs
        factor, rate = entrants.forecast_factor(reference.entry_points, costs, wanted)
        if abs(rate - wanted) > 0.005:
            warnings = (f"No forecast_factor approves {wanted:.0%}; the nearest is {rate:.0%}.",)

    terms = _high_school_terms(observed, usual)
    review = replace(
        city.behaviour.closing,
        shift=closing.shift,
        first_review_age=FIRST_REVIEW_AGE if parameters.follows_record else 0,
    )
    city = replace(
        with_high_school_terms(city, terms),
        behaviour=replace(city.behaviour, forecast_factor=factor, closing=review),
        entrant_levels=tuple(entrants.levels),
    )
    if parameters.has_growth:
        city = replace(city, lives=replace(city.lives, demand=_entrant_demand(observed, usual)))
    fitted = {
        "entrant_size": size,
        "forecast_factor": factor,
        "applications_per_year": sum(point.chance for point in city.entry_points),
    }
    fitted |= lives.fitted_lives(observed, parameters, closing)
    if terms:
        fitted["entrant_high_school"] = sum(terms) / len(terms)
    notes = _supply_notes(observed, parameters) + lives.notes_on_lives(
        observed, parameters, closing
    )
    return _Supply(city, fitted, notes, warnings)


def _without_supply(
    observed: Observed, parameters: CityParameters, city: CalibratedCity
) -> _Supply:
    """An applicant whom a user adds is then as appealing as the average charter."""
    markets = range(len(city.populations))
    levels = tuple(city.templates[market, Sector.CHARTER].level for market in markets)
    notes = lives.notes_on_lives(observed, parameters, ClosingFit(0.0, None))
    return _Supply(replace(city, entrant_levels=levels), {}, notes, ())


def _with_history(
    observed: Observed, parameters: CityParameters, city: CalibratedCity, events: EventFit
) -> CalibratedCity:
    weights = Weights.of(parameters)
    later = _later_years(observed, choice_parameters(parameters), parameters.stay_rate, weights)
    slack = (events.public.slack, events.charter.slack)
    usual = [
        usual_classes(panel, weights, parameters.added_class_size, slack)
        for panel in panels_of(observed)
    ]
    shock_sizes = fit_shocks(observed, weights, parameters.stay_rate, later.local)
    return with_later_years(observed, city, later, usual, shock_sizes)


def _reference_parameters(parameters: CityParameters) -> CityParameters:
    """The static model at the published costs, on which the supply side's constants are fitted."""
    demand = parameters.only(*_DEMAND_SIDE, *parameters.demand_terms)
    if not parameters.follows_record:
        return demand.replace({"dynamics": "static"})
    # Entrants are sized even in a city where nobody applies; only the shares of applications count.
    own = {"charter_rates": "record", "schools_grow": True, "applications_per_year": 0.001}
    return demand.replace({"dynamics": "static", **own})


@kept(8)
def _high_school_terms(observed: Observed, parameters: CityParameters) -> tuple[float, ...]:
    if not parameters.follows_record:
        return ()
    size = entry.entrant_size_of(observed, parameters)
    return high_school_terms(with_incumbents(observed, parameters), size)


@kept(8)
def _entrant_demand(
    observed: Observed, parameters: CityParameters
) -> dict[tuple[int, Span], EntrantDemand]:
    entrants, reference, _ = _entrants(observed, parameters)
    costs = reference.behaviour.costs
    factor, _ = entrants.forecast_factor(reference.entry_points, costs, parameters.approval_rate)
    return entrant_demand(reference, entrants, factor, plans_of(record_of(observed)))


@kept(8)
def _closing(observed: Observed, parameters: CityParameters) -> ClosingFit:
    if not parameters.follows_record or not record_of(observed).charters:
        return ClosingFit(0.0, None)
    return fit_closing(_entrants(observed, parameters)[1], record_of(observed).closing_rate)


def _supply_notes(observed: Observed, parameters: CityParameters) -> tuple[str, ...]:
    settings, notes = observed.city.settings, []
    in_washington = behaviour.is_washington(observed)
    if settings.entrant_size is None:
        source = "Washington's" if in_washington else "three quarters of the mean school"
        if parameters.follows_record and record_of(observed).entrants:
            source = f"that of the city's own entrants, weighed with {source}"
        notes.append(f"A new charter's size is {source} (entrant_size in city.toml).")
    regions = set(observed.zones["region"])
    if regions - settings.region_costs.keys() and not settings.reconstruction:
        source = "by region" if in_washington else "on average"
        notes.append(f"Charters' costs are Washington's, {source} (region_costs in city.toml).")
    if unknown := sorted(settings.region_costs.keys() - regions):
        notes.append(f"region_costs names regions that no zone has: {', '.join(unknown)}.")
    if in_washington and not settings.wards.keys() >= set(observed.zones["area"]):
        notes.append("Each area is in the ward with the nearest centre (wards in city.toml).")
    if unknown := sorted(settings.wards.keys() - set(observed.zones["area"])):
        notes.append(f"wards names areas that no zone has: {', '.join(unknown)}.")
    return tuple(notes)


@kept(8)
def _entrants(
    observed: Observed, parameters: CityParameters
) -> tuple[entry.Entrants, CalibratedCity, float]:
    size = entry.entrant_size_of(observed, parameters)
    terms = _high_school_terms(observed, parameters)
    calibrated = with_high_school_terms(with_incumbents(observed, parameters), terms)
    return entry.Entrants(calibrated, size), calibrated, size


@kept(8)
def _cohorts(
    observed: Observed, parameters: CityParameters, stay_rate: float
) -> tuple[CohortFit, ...]:
    return fit_cohorts(_families_side(observed, parameters), stay_rate)


@kept(8)
def _later_years(
    observed: Observed, parameters: CityParameters, stay_rate: float, weights: Weights
) -> LaterYears:
    dynamics = Dynamics(_cohorts(observed, parameters, stay_rate), stay_rate, 0.0)
    steady = replace(_families_side(observed, parameters), dynamics=dynamics)
    return later_years(observed, steady, weights)


@remembered(1)
def _families_side(observed: Observed, parameters: CityParameters) -> CalibratedCity:
    """The two fits above share it."""
    return with_incumbents(observed, parameters)


def with_incumbents(observed: Observed, parameters: CityParameters) -> CalibratedCity:
    """With entrant levels of zero and a forecast factor of one."""
    choices = fit_choices(observed, parameters)
    tastes = behaviour.tastes_of(parameters, observed.price_level, choices.slopes)
    scores = behaviour.scores_of(parameters)
    areas = incumbents.areas_of(observed, parameters)
    schools = choices.applied(incumbents.unfitted_schools(observed, areas), tastes)
    schools, test_shift = incumbents.with_productivity(observed, schools, scores)
    anchored = parameters.is_anchored
    tolerance = parameters.tolerance or (1e-8 if anchored else 1e-6)
    return CalibratedCity(
        name=observed.city.name,
        base_year=observed.year,
        zone_ids=tuple(observed.zones["zone_id"]),
        zone_areas=np.unique(observed.zones["area"].to_numpy(), return_inverse=True)[1],
        areas=areas,
        populations=choices.populations,
        schools=tuple(with_planned_spans(observed, schools) if parameters.has_growth else schools),
        behaviour=Behaviour(
            tastes=tastes,
            budgets=behaviour.budgets_of(parameters),
            costs=behaviour.costs_of(parameters, observed),
            closing=behaviour.closing_of(parameters, test_shift),
            scores=scores,
            exit_costs=exit_costs_of(parameters),
            finance=behaviour.finance_of(parameters, observed),
            forecast_factor=1.0,
        ),
        templates=templates_of(choices.populations, schools, tastes, scores, observed.price_level),
        entry_points=entry.entry_points_of(observed, areas, parameters),
        entrant_levels=(0.0,) * len(choices.populations),
        entrant_productivity=parameters.entrant_productivity,
        destinations=entry.destinations_of(areas, parameters),
        price_level=observed.price_level,
        districts=districts_of(observed),
        exit_game=parameters.private_exit == "game",
        private_capacity=parameters.private_capacity,
        seats_bind=parameters.seats == "binding",
        merger_pull=parameters.pull,
        trend=trend_of(observed, parameters.growth),
        charters_close=parameters.charters_close,
        households=parameters.households,
        forecast=parameters.forecast,
        solver=SolverSettings(tolerance, parameters.max_iterations, anchored, not anchored),
        lives=lives.lives_of(observed, parameters),
    )


# All that a fit calls is imported by now, and no scenario's file has run yet.
definitions.are_unchanged()
