"""The closure search against brute force, and its screen against the full model."""

import itertools
from dataclasses import replace
from unittest import mock

import numpy as np
from scipy.stats import spearmanr

from benchmarks.common import CITY
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.closures import search
from schoolmarket.scenarios.closures.appraisal import Appraiser
from schoolmarket.scenarios.closures.plans import candidates_for
from schoolmarket.scenarios.closures.question import Question, forecast_for
from schoolmarket.scenarios.closures.screen import Screen
from schoolmarket.scenarios.closures.search import Goal
from tests.support import make_town

TOWNS = range(20, 26)  # seeds on which the search was not developed
SCHOOLS = 10
CLOSED = 3
PLANS = 30


def appraiser(city):
    question = Question(city=city)
    appraise = Appraiser(CityStudy(forecast_for(question, None)))
    return appraise, candidates_for(question, appraise)


def town(seed):
    sectors = ["public"] * SCHOOLS + ["charter"] * 2
    city = make_town(seed, sectors, 16, ((0, 5),), reimbursement=12_000)
    capacity = np.random.default_rng(seed).integers(420, 700, len(sectors))
    return replace(city, schools=city.schools.assign(capacity=capacity))


def against_brute_force():
    """The search runs as in a large city: it lists no sets, and has the fewest plays."""
    excess = {"The least harm a dollar": [], "The least harm for a saving": []}
    for seed in TOWNS:
        brute, names = appraiser(town(seed))
        for closed in itertools.combinations(names, CLOSED):
            brute.closing(closed)
        savings = [plan.figures.net_saving for plan in search.allowed(brute, Goal(CLOSED))]
        goals = (Goal(CLOSED), Goal(CLOSED, least_net_saving=np.quantile(savings, 0.8)))
        for found, goal in zip(excess.values(), goals, strict=True):
            appraise, _ = appraiser(town(seed))
            # Each plan has been played already.
            appraise.of = lambda policies, brute=brute: brute.closing(
                [each.school_id[0] for each in policies]
            )
            with mock.patch.object(search, "_every_set", return_value=()):
                search.search(appraise, Screen(appraise, names), [goal], search.FEWEST_PLAYS)
            ours, least = (goal.rank(search.best(a, goal).figures)[-1] for a in (appraise, brute))
            found.append(ours / least - 1)
    for goal, found in excess.items():
        yield {
            "Goal": goal,
            "Towns": len(found),
            "The best plan found": sum(each < 1e-9 for each in found),
            "Worst excess": f"{max(found):.1%}",
        }


def against_the_model():
    """One plan corrects the screen, and the others test it."""
    appraise, names = appraiser(CITY)
    screen = Screen(appraise, names)
    random = np.random.default_rng(0)
    sets = [frozenset(random.choice(names, 5, replace=False).tolist()) for _ in range(PLANS + 1)]
    first, *played = (appraise.closing(closed).figures for closed in sets)
    screen.learn([first])
    for figure in ("harm", "net_saving", "extra_miles", "over_capacity", "burden"):
        true = np.array([getattr(plan, figure) for plan in played])
        estimated = np.array([getattr(screen(plan.closed), figure) for plan in played])
        yield {
            "Figure": figure,
            "Random plans of five": len(played),
            "Mean error": f"{np.abs(estimated - true).sum() / np.abs(true).sum():.0%}",
            "Rank correlation": f"{spearmanr(estimated, true).statistic:.2f}",
        }


def rows():
    yield from against_brute_force()
    yield from against_the_model()
