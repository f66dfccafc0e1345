"""Each plan under other assumptions. A closure has no luck in it, so these are what is in doubt."""

from collections.abc import Callable, Mapping

import pandas as pd

from schoolmarket.errors import ConvergenceError
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.closures.appraisal import Appraisal, Appraiser, per_child

AS_ASSUMED = "as assumed"


def cases_for(study: CityStudy) -> dict[str, dict[str, float]]:
    """Return the parameters that each other assumption changes."""
    fitted = study.provenance["fitted"]
    slopes = {name: value for name, value in fitted.items() if name.startswith("distance_")}
    growth = study.parameters.growth
    pull = study.parameters.pull
    cases = {
        "2% a year fewer children": {"growth": max(-0.5, growth - 0.02)},
        "2% a year more children": {"growth": min(0.5, growth + 0.02)},
        "half as many follow to the receivers": {"merger_pull": pull / 2},
        "half of the others follow too": {"merger_pull": (1 + pull) / 2},
    }
    if slopes:  # New York's families have a slope for each grade, and no response to peers
        cases |= {
            "distance matters a quarter less": {n: 0.75 * s for n, s in slopes.items()},
            "distance matters a quarter more": {n: max(-20, 1.25 * s) for n, s in slopes.items()},
            "no response to peers": {"peer_response": 0.0},
            "a response to peers of 0.4": {"peer_response": 0.4},
        }
    return cases


def ranges_table(
    study: CityStudy, plans: Mapping[str, Appraisal], on_play: Callable[[], None]
) -> pd.DataFrame:
    """Play every plan, with the same receivers, under each case that has an equilibrium."""
    rows = {name: [_row(name, AS_ASSUMED, plan)] for name, plan in plans.items()}
    for label, changes in cases_for(study).items():
        parameters = study.scenario.parameters | changes
        again: dict[Appraisal, Appraisal] = {}  # a plan may be shown under two names
        try:
            scenario = study.scenario.replace(city=study.city, parameters=parameters)
            appraise = Appraiser(CityStudy(scenario))
            for name, plan in plans.items():
                again[plan] = again.get(plan) or appraise.of(plan.policies)
                rows[name].append(_row(name, label, again[plan]))
                on_play()
        except ConvergenceError:
            continue
    return pd.DataFrame([row for own in rows.values() for row in own])


def _row(name: str, assumption: str, plan: Appraisal) -> dict[str, str | float]:
    return {
        "plan": name,
        "assumption": assumption,
        "harm": plan.figures.harm,
        "leave_district": plan.mean("leaving"),
        "extra_miles": plan.figures.extra_miles,
        "without_seat": plan.without_seat,
        "extra_minutes": per_child(plan.trips, "extra_minutes"),
        "schools_over_capacity": len(plan.pushed_over),
        "net_saving": plan.figures.net_saving,
    }
