"""The plans that answer a question: a district's own, or the best that the search finds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from schoolmarket.agents.vocabulary import Sector, grades_in_words
from schoolmarket.calibration.city.observed import observe
from schoolmarket.errors import InputError
from schoolmarket.scenarios.closures.appraisal import Appraisal, Appraiser
from schoolmarket.scenarios.closures.question import Question
from schoolmarket.scenarios.closures.screen import Screen
from schoolmarket.scenarios.closures.search import (
    Goal,
    allowed,
    best,
    frontier,
    plays_allowed,
    search,
)
from schoolmarket.scenarios.policies.base import Policy, check_known

GIVEN = "given"
ALTERNATIVE = "alternative"
EMPTIEST = "emptiest"
SHOWN = 5  # plans along the trade-off


def plan_name(plan: str) -> str:
    """Return a plan's name as a board would say it."""
    names = {GIVEN: "This plan", ALTERNATIVE: "The alternative", EMPTIEST: "Closing the emptiest"}
    return names.get(plan) or plan.replace("plan-", "Plan ")


def candidates_for(question: Question, appraise: Appraiser) -> list[str]:
    """Return the schools that a search may close."""
    schools = observe(appraise.study.city).schools
    is_allowed = schools["sector"] == Sector.PUBLIC
    is_allowed &= ~schools["school_id"].isin(question.protect)
    if question.district is not None:
        check_known("district", question.district, sorted(set(schools["district"]) - {""}))
        is_allowed &= schools["district"] == question.district
    return [n for n in schools["school_id"][is_allowed] if n in appraise.forecast[0].places]


def own_plans(
    question: Question,
    policies: Sequence[Policy] | None,
    appraise: Appraiser,
    on_play: Callable[[], None],
) -> tuple[dict[str, Appraisal], list[Appraisal]]:
    """Return a district's plan and any alternative by name, and the plans that were played."""
    given = appraise.closing(question.close) if policies is None else appraise.of(policies)
    question.check_unprotected(given.closed)
    plans = {GIVEN: given}
    if question.alternative and (other := _alternative_to(given, question, appraise, on_play)):
        plans[ALTERNATIVE] = other
    others = [plan for plan in appraise.played if not (plan is given or plan.without_seat)]
    return plans, [given, *others]


def _alternative_to(
    given: Appraisal, question: Question, appraise: Appraiser, on_play: Callable[[], None]
) -> Appraisal | None:
    """Return the least burden found that saves as much, before and after lost revenue."""
    candidates = candidates_for(question, appraise)
    if not candidates:
        return None
    goal = Goal(
        least_saving=given.figures.saving,
        least_net_saving=given.figures.net_saving,
        most_miles=_most_miles(question),
    )
    search(appraise, Screen(appraise, candidates), [goal], plays_allowed(appraise), on_play)
    return next((plan for plan in allowed(appraise, goal) if plan.closed <= {*candidates}), None)


def found_plans(
    question: Question, appraise: Appraiser, knows_revenue: bool, on_play: Callable[[], None]
) -> tuple[dict[str, Appraisal], list[Appraisal]]:
    """Return the plans to show by name, the best first, and every allowed plan that was played."""
    candidates = candidates_for(question, appraise)
    if (question.count or 1) > len(candidates):
        remedy = "Lower --count, or protect fewer."
        raise InputError(f"Only {len(candidates)} public schools may be closed.", remedy)
    screen = Screen(appraise, candidates)
    goal = Goal(count=question.count, most_miles=_most_miles(question))
    if question.saving is not None and knows_revenue:
        goal = replace(goal, least_net_saving=question.saving)
    elif question.saving is not None:
        goal = replace(goal, least_saving=question.saving)
    usual = appraise.closing(_emptiest(appraise, screen, goal))
    as_usual = replace(goal, least_net_saving=usual.figures.net_saving)
    goals = [goal] if question.saving else [goal, as_usual, *_along_trade_off(screen, goal)]
    search(appraise, screen, goals, plays_allowed(appraise), on_play)

    found = allowed(appraise, goal)
    if not found:
        raise _none_found(question, usual)
    chosen = found[:3]
    if not question.saving:
        edge = frontier(found)
        chosen = [found[0], best(appraise, as_usual) or found[0]]
        chosen += [edge[round(place)] for place in np.linspace(0, len(edge) - 1, SHOWN - 2)]
    distinct = [plan for plan in found if plan in chosen]
    return {f"plan-{n}": plan for n, plan in enumerate(distinct, 1)} | {EMPTIEST: usual}, found


def _most_miles(question: Question) -> float:
    return math.inf if question.max_extra_miles is None else question.max_extra_miles


def _along_trade_off(screen: Screen, goal: Goal) -> list[Goal]:
    """Return goals that put a low, a middling and a high price on a dollar saved."""
    alone = (screen(frozenset([name])) for name in screen.candidates)
    ratios = [plan.burden / plan.net_saving for plan in alone if plan.net_saving > 0]
    prices = [0.0, *np.quantile(ratios, [0.3, 0.8]).tolist()] if ratios else [0.0]
    return [replace(goal, price=price) for price in prices]


def _emptiest(appraise: Appraiser, screen: Screen, goal: Goal) -> Sequence[str]:
    """What a spreadsheet would close: the least utilized, or without capacities the smallest."""
    first = appraise.forecast[0]

    def fullness(name: str) -> tuple[float, float]:
        filled = first.filled(name)
        return math.inf if math.isnan(filled) else filled, first.sizes[name]

    order = sorted(screen.candidates, key=fullness)
    if goal.count:
        return order[: goal.count]
    savings = np.cumsum([appraise.saving(name) for name in order])
    wanted = max(goal.least_saving, goal.least_net_saving)
    if wanted > savings[-1]:
        raise InputError(
            f"Closing every school that may be closed would save only ${savings[-1]:,.0f} a year.",
            "Lower --saving.",
        )
    return order[: savings.searchsorted(wanted) + 1]


def _none_found(question: Question, usual: Appraisal) -> InputError:
    needs = ["has a seat for every child"]
    remedies = ["Lower --count"] if question.count else []
    if question.saving:
        needs.append("saves so much")
        remedies.append("lower --saving" if remedies else "Lower --saving")
    if question.max_extra_miles is not None:
        needs.append("keeps within the limit on distance")
        remedies.append("raise --max-extra-miles")
    cause = f"No plan was found that {' and '.join(needs)}."
    if usual.without_seat:
        grades = grades_in_words(usual.shortest_year.shortage.grades)
        cause += (
            f" Closing the emptiest leaves too few seats in {grades}: "
            f"{usual.without_seat:,.0f} children would have none."
        )
    return InputError(cause, f"{', or '.join(remedies)}; or add seats in a plan, with --plan.")
