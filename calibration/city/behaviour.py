"""The published terms, arranged as the tables on which agents decide."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from schoolmarket.agents.parameters import (
    Budgets,
    Closing,
    Costs,
    Finance,
    GradeTastes,
    Scores,
    Tastes,
)
from schoolmarket.agents.vocabulary import (
    FOCUSES,
    GRADES,
    SECTORS,
    TRAIT_NAMES,
    TRAITS,
    Floats,
    Sector,
    Span,
    by_sector,
)
from schoolmarket.calibration.city.observed import REIMBURSEMENT, Observed
from schoolmarket.calibration.city.parameters import CityParameters

PEER_RESPONSE = {"anchored": 0.25, "published": 1.0}
PRICES_2007 = 1.204  # consumer prices, where 2000 is 1
_BAND = {"anchored": 1.0, "published": 0.06}
_SHAPE = (len(SECTORS), len(FOCUSES), 2, 2)
_WASHINGTON_REGIONS = {"West", "Northeast", "Southeast"}
_MEAN_REGION_COST = 198.0  # Table 10's, over Washington's entry points, in thousands


def tastes_of(parameters: CityParameters, price_level: float, slopes: Sequence[float]) -> Tastes:
    """`slopes` are per mile, for public, charter and private schools."""

    def by_group(name: str) -> Floats:
        interactions = [parameters.term(f"{name}_x_{trait}") for trait in TRAIT_NAMES]
        tastes: Floats = parameters.term(name) + TRAITS @ np.array(interactions)
        return tastes

    school = [np.sum([by_group(f"taste_{name}") for name in names], axis=0) for names in _dummies()]
    response, band = parameters.peer_response, parameters.band
    funding = by_grade(parameters, "funding") * PRICES_2007 / (1000 * price_level)
    tastes = Tastes(
        school=np.reshape(school, (*_SHAPE, -1)),
        peers=np.column_stack([by_group(f"peer_{trait}") for trait in TRAIT_NAMES]),
        per_mile=by_sector(*slopes),
        per_dollar=-parameters.term("taste_tuition") / (1000 * price_level),
        peer_response=PEER_RESPONSE[parameters.calibration] if response is None else response,
        band=_BAND[parameters.calibration] if band is None else band,
        funding=funding,
    )
    if parameters.demand == "washington":
        return tastes
    names = ("ny_distance", "ny_zoned", "ny_private_spread")
    distance, zoned, spread = (by_grade(parameters, name) for name in names)
    # The published funding terms set the scale, so that changing them leaves a dollar a dollar.
    usual = by_grade(CityParameters(), "funding")[:9].mean() * PRICES_2007 / (1000 * price_level)
    return replace(
        tastes,
        per_mile=np.full(len(SECTORS), -distance.mean()),
        per_dollar=usual / parameters.term("ny_funding_value"),
        peer_response=response or 0.0,
        by_grade=GradeTastes(-distance, zoned, spread),
    )


def by_grade(parameters: CityParameters, name: str) -> Floats:
    """Table A19 has the odd grades to 7: straight lines between them, and level beyond."""
    odd = (1, 3, 5, 7)
    return np.interp(range(len(GRADES)), odd, [parameters.term(f"{name}_{grade}") for grade in odd])


def scores_of(parameters: CityParameters) -> Scores:
    school = [sum(parameters.term(f"score_{name}") for name in names) for names in _dummies()]
    return Scores(
        school=np.reshape(school, _SHAPE),
        peers=100 * np.array([parameters.term(f"score_{trait}") for trait in TRAIT_NAMES]),
        noise=parameters.term("score_noise"),
    )


def _dummies() -> Iterator[list[str]]:
    """The names of the dummies that are on, for each category of school."""
    flags = (False, True)
    return itertools.starmap(dummies_of, itertools.product(SECTORS, FOCUSES, flags, flags))


def dummies_of(sector: Sector, focus: str, secondary: bool, multi_campus: bool) -> list[str]:
    names = ["constant", str(sector), str(focus)]
    if secondary:
        names += ["secondary", "private_secondary" if sector.is_private else f"{sector}_secondary"]
    if multi_campus and sector is Sector.CHARTER:
        names.append("multi_campus")
    return names


def budgets_of(parameters: CityParameters) -> Budgets:
    return Budgets(parameters.tuition_limit, parameters.income_spread)


def costs_of(parameters: CityParameters, observed: Observed) -> Costs:
    def dollars(name: str) -> float:
        return 1000 * observed.price_level * parameters.term(name)

    paid = parameters.reimbursement
    return Costs(
        reimbursement=observed.reimbursement if paid is None else paid,
        variable=1000 * parameters.term("cost_student") * observed.reimbursement / REIMBURSEMENT,
        fixed=dollars("cost_constant"),
        high=dollars("cost_high"),
        mixed=dollars("cost_mixed"),
        entry_fee=dollars("entry_fee"),
        profit_spread=dollars("profit_spread"),
        grade_weights=_grade_weights(observed),
    )


def _grade_weights(observed: Observed) -> tuple[float, ...]:
    """They average 1 over the city's students, so that `reimbursement` stays the mean."""
    weights = np.ones(len(GRADES))
    for span, weight in observed.city.settings.reimbursement_weights.items():
        weights[Span.parse(span).grades] = weight
    mean = np.average(weights, weights=observed.students.sum(axis=0))
    return tuple((weights / mean).tolist())


def region_cost(parameters: CityParameters, observed: Observed, region: str) -> float:
    """What running a charter in the region adds, a year."""
    if region in observed.city.settings.region_costs:
        return observed.city.settings.region_costs[region]
    thousands = _MEAN_REGION_COST
    if is_washington(observed):
        thousands = parameters.term(f"cost_{region.lower()}")
    return 1000 * observed.price_level * thousands


def is_washington(observed: Observed) -> bool:
    return set(observed.zones["region"].unique()) == _WASHINGTON_REGIONS


def finance_of(parameters: CityParameters, observed: Observed) -> Finance:
    return Finance(
        observed.reimbursement,
        parameters.fixed_share,
        parameters.revenue_response,
        parameters.spending_feedback,
    )


def closing_of(parameters: CityParameters, test_shift: float) -> Closing:
    return Closing(
        academic=parameters.term("closing_constant"),
        per_point=parameters.term("closing_proficiency"),
        eligible=parameters.term("closing_eligible"),
        eligible_age=parameters.eligible_age,
        test_shift=test_shift,
        financial=parameters.closing_financial,
        exit_threshold=parameters.exit_threshold,
    )
