"""Summing up a year."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.events import Event
from schoolmarket.abm.city.results import segregation
from schoolmarket.abm.city.results.areas import by_area, public_seats
from schoolmarket.abm.city.results.fall import Fall
from schoolmarket.abm.city.results.groups import EVERYONE, RESULT_GROUPS, by_group
from schoolmarket.abm.city.results.housing import rents_and_moves
from schoolmarket.abm.city.results.metrics import (
    COHORT_METRICS,
    GROUP_METRICS,
    NET_BENEFITS,
    YearResults,
    opening_metrics,
)
from schoolmarket.abm.city.results.score_gains import score_gains
from schoolmarket.abm.city.results.trips import median_miles
from schoolmarket.abm.city.state import CityState
from schoolmarket.abm.metric import ratio
from schoolmarket.agents.state import DistrictState, Ledger
from schoolmarket.agents.vocabulary import GROUPS, IS_POOR, RACES, Floats, Sector

# Table 17's second assumption.
PUBLIC_PREMIUM = 1.2
CATHOLIC_COST_TO_TUITION = 1.5

_IS_RACE = np.array([[group.race == race for race in RACES] for group in GROUPS], float)


def sum_up_year(city: CalibratedCity, state: CityState, uncapped: Sequence[Floats]) -> YearResults:
    """Return the year's results. `uncapped` are the sizes if no school turned anyone away."""
    markets = state.markets
    choices = [solved.choices for solved in markets.equilibria.values()]
    fall = Fall(choices, state.attendance, markets.rosters)
    events = state.events_in(state.clock.year)
    groups = by_group(fall)
    everyone = groups[RESULT_GROUPS.index(EVERYONE)]
    metrics = dict(zip(GROUP_METRICS, everyone.tolist(), strict=True))
    children = metrics["children"] or math.nan
    seats, filled = public_seats(city, fall)
    metrics["utilization_public"] = float(ratio(filled.sum(), seats.sum()))
    metrics |= _enrolment(fall, uncapped, children)
    metrics |= _turnover(fall)
    metrics |= _segregation(fall)
    metrics |= _ledgers(state.districts)
    metrics |= score_gains(fall, markets.rosters)
    metrics |= _vouchers(fall)
    metrics |= {name: cost / children for name, cost in _costs(metrics, fall).items()}
    for net, cost in NET_BENEFITS.items():
        metrics[net] = metrics["welfare_per_student"] - metrics[cost]
    metrics |= _counts(city, events)
    metrics["exits_approximated"] = float(state.exits_approximated)
    housing, of_areas = rents_and_moves(city, fall, state.housing)
    metrics |= housing
    of_areas["utilization_public"] = ratio(filled, seats)
    return YearResults(
        year=state.clock.year,
        metrics=metrics,
        groups=groups,
        areas=by_area(city, fall, events, of_areas),
        districts=np.array([list(_ledgers([each]).values()) for each in state.districts]),
    )


def _enrolment(fall: Fall, uncapped: Sequence[Floats], children: float) -> dict[str, float]:
    enrolled = fall.size.sum()
    is_entrant = fall.is_charter & np.array([not each.observed for each in fall.schools], bool)
    demanded = np.concatenate(uncapped)
    trips = zip(fall.choices, fall.attendance, strict=True)
    miles = median_miles((choices.model, attendance.flows) for choices, attendance in trips)
    return {
        "waiting_list": float(sum(market.waiting.sum() for market in fall.attendance)),
        "share_first_choice": 1 - sum(market.denied for market in fall.attendance) / children,
        "share_new_charters": float(ratio(fall.size[is_entrant].sum(), enrolled)),
        "share_private_uncapped": float(ratio(demanded[fall.is_private].sum(), demanded.sum())),
        "students": float(enrolled),
        "charters_open": float(fall.is_charter.sum()),
        "largest_school": float(fall.size.max(initial=0.0)),
        "median_miles_public": miles.public,
        "median_miles_charter": miles.charter,
    }


def _turnover(fall: Fall) -> dict[str, float]:
    markets = [market.turnover for market in fall.attendance if market.turnover]
    if not markets:
        return dict.fromkeys(COHORT_METRICS, math.nan)
    continuing = sum(market.continuing.sum() for market in markets)
    could_continue = sum(market.could_continue for market in markets)
    return {
        "share_switching": 1 - float(ratio(continuing, could_continue)),
        "children_displaced": sum(market.displaced for market in markets),
    }


def _segregation(fall: Fall) -> dict[str, float]:
    by_race = fall.by_group @ _IS_RACE
    race = dict(zip(RACES, by_race.T, strict=True))
    white = race["white_other"]
    poor = fall.by_group[:, IS_POOR].sum(axis=1)
    others = fall.by_group[:, ~IS_POOR].sum(axis=1)
    return {
        "dissimilarity_black_white": segregation.dissimilarity(race["black"], white),
        "dissimilarity_hispanic_white": segregation.dissimilarity(race["hispanic"], white),
        "dissimilarity_poor": segregation.dissimilarity(poor, others),
        "isolation_black": segregation.isolation(race["black"], fall.size),
        "entropy_race": segregation.entropy_index(by_race),
    }


def _ledgers(districts: Sequence[DistrictState]) -> dict[str, float]:
    """The latest ledgers of some districts together, in the order of LEDGER_METRICS."""
    cents = Ledger(*map(sum, zip(*(each.ledgers[-1] for each in districts), strict=True)))
    students = sum(each.claims[-1].students for each in districts) or math.nan
    income = (cents.revenue + cents.state_refund) or math.nan
    return {
        "district_revenue": cents.revenue / 100,
        "state_refund": cents.state_refund / 100,
        "charter_tuition": cents.charter_tuition / 100,
        "district_fixed_cost": cents.fixed_cost / 100,
        "district_variable_cost": cents.variable_cost / 100,
        "spending_per_public_student": cents.spending / 100 / students,
        "variable_per_public_student": cents.variable_cost / 100 / students,
        "charter_tuition_share": cents.charter_tuition / income,
    }


def _vouchers(fall: Fall) -> dict[str, float]:
    markets = [market.vouchers for market in fall.attendance if market.vouchers]
    cost = sum(float(market.paid.sum()) for market in markets)
    windfall = sum(market.windfall for market in markets)
    return {
        "voucher_cost": round(cost, 2),
        "voucher_holders": sum((float(market.holders.sum()) for market in markets), 0.0),
        "voucher_windfall_share": windfall / cost if cost else 0.0,
    }


def _costs(ledger: Mapping[str, float], fall: Fall) -> dict[str, float]:
    """In all, not yet a student."""
    tuition = fall.size * [school.tuition for school in fall.schools]
    paid_by_families = (fall.by_group * fall.full_tuition).sum() - ledger["voucher_cost"]
    public = ledger["district_fixed_cost"] + ledger["district_variable_cost"]
    total = float(public + ledger["charter_tuition"] + tuition.sum())
    subsidy = (CATHOLIC_COST_TO_TUITION - 1) * tuition[fall.is_catholic].sum()
    return {
        "cost_per_student": total,
        "cost_per_student_high": float(total + (PUBLIC_PREMIUM - 1) * public + subsidy),
        "taxpayer_cost_per_student": float(total - paid_by_families),
    }


def _counts(city: CalibratedCity, events: Sequence[Event]) -> dict[str, float]:
    seen = Counter(("private" if e.sector.is_private else e.sector, e.event) for e in events)
    openings = Counter(
        city.areas[city.area_index[event.area]].region
        for event in events
        if event.event == "opened" and event.sector is Sector.CHARTER
    )
    counts = {
        "applications": seen["charter", "applied"],
        "approvals": seen["charter", "approved"],
        "charter_openings": seen["charter", "opened"],
        "charter_closings": seen["charter", "closed"],
        "charter_moves": seen["charter", "moved"],
        "public_closings": seen["public", "closed"],
        "private_openings": seen["private", "opened"],
        "private_closings": seen["private", "closed"],
    }
    counts |= {name: openings[region] for region, name in opening_metrics(city.regions).items()}
    return {name: float(count) for name, count in counts.items()}
