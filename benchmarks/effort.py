"""Effort and spending in the city model: beside two papers, in other cities, and timed."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import schoolmarket as sm
from schoolmarket import policies as p
from schoolmarket.abm.kernels import duopoly
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.calibration.city.data import City, CitySettings
from schoolmarket.calibration.city.observed import REIMBURSEMENT
from schoolmarket.calibration.duopoly.economy import DuopolyParameters, economy_of
from schoolmarket.calibration.duopoly.markets import nc1998
from tests.calibration.test_spacing import valley
from tests.support import SHARED, make_town, played

BOTH = {"effort": True, "spending_effect": True}
EFFORT = "score_from_effort"
SPENDING = "score_from_spending_public"
RIVAL_SHARE = 0.082  # Mehta's Table 10
REPLICATIONS = 4
# Ridley and Terrier's Table 5: the effect of the charter share, and its standard error.
TABLE_5 = {
    "synthetic controls, mathematics": (0.6639, 0.2648),
    "synthetic controls, English": (0.4654, 0.2234),
    "lowest tenth of districts, mathematics": (0.0647, 0.2335),
    "lowest tenth of districts, English": (-0.0492, 0.3561),
}


def rows():
    cities = {"dc2007": load_city("dc2007")}
    if (SHARED / "dc2013").is_dir():
        cities["dc2013"] = with_spending(load_city(SHARED / "dc2013"))
    yield from one_rival()
    yield from every_market()
    yield from standing_still(cities)
    yield from charter_growth(cities)
    yield from responses(cities)
    yield from followed_children()
    yield from times(cities)


def with_spending(city):
    """Give a city the spending that the model would borrow for it, as if it were its own."""
    dollars = REIMBURSEMENT * (city.settings.price_level or 1)
    return replace(city, settings=city.settings.model_copy(update={"reimbursement": dollars}))


def with_scores(city):
    """The gains do not depend on the scores that they are added to."""
    return replace(with_spending(city), schools=city.schools.assign(proficiency=50.0))


def build(city, *policies, extends="frozen", seed=0, **parameters):
    scenario = sm.Scenario(extends=extends, policies=policies, parameters=BOTH | parameters)
    return sm.CityModel(scenario, city=city, seed=seed)


def one_rival():
    """A whole city model of two schools loses its charter, as the duopoly's mean market does."""
    place = {"lat": 39.0, "lon": -77.0}
    schools = pd.DataFrame({"school_id": ["public", "charter"], "proficiency": 50.0} | place)
    students = {"public": 1000 * (1 - RIVAL_SHARE), "charter": 1000 * RIVAL_SHARE}
    town = City(
        CitySettings(name="two", year=2020, outside_share_k8=0.001, outside_share_high=0.001),
        schools.assign(sector=schools["school_id"]),
        pd.DataFrame(
            [
                (name, grade, round(count))
                for name, count in students.items()
                for grade in range(13)
            ],
            columns=["school_id", "grade", "students"],
        ),
        pd.DataFrame({"zone_id": ["1"], "children": 13_000} | place),
    )
    yield _rival_row("Mehta's Tables 9 and 11", "", 2.44, 2.65, 0.016)
    for size in (1, 2):
        model = build(town, p.NoCharters(), effort_market_size=size, spending_effect=False)
        with_rival = model.metrics["effort"]
        alone = played(model, 2).metrics
        yield _rival_row("The city model", size, alone["effort"], with_rival, -alone[EFFORT])
        yield _rival_row("The duopoly model", size, *_mean_duopoly(size))


def _mean_duopoly(size):
    """The charter is as far away as gives it the paper's share, in the Nash equilibrium."""
    means = nc1998().drop(columns="market_id").mean().to_frame().T

    def solved(km):
        table = means.assign(market_id="mean", size=size, extra_km_1=km, extra_km_2=km)
        economy = economy_of("mean", table.assign(capital_charter=0.43), DuopolyParameters())
        solution = economy.solution()
        return solution, economy.effects(solution, solution.monopoly_effort, solution.efforts)

    solution, effects = solved(brentq(lambda km: solved(km)[1].share[0] - RIVAL_SHARE, -15, 15))
    spillover = effects.spillover[0] * effects.at_public[0]
    return solution.monopoly_effort[0], solution.efforts[0, 0], spillover


def _rival_row(source, size, alone, with_rival, spillover):
    return {
        "One rival": source,
        "Market size": size,
        "Hours alone": f"{alone:.2f}",
        "With the rival": f"{with_rival:.2f}",
        "Spillover": f"{spillover:.4f}",
    }


def every_market():
    """The city's rule is given only each market's size and its charter's share."""
    economy = economy_of("nc1998", nc1998(), DuopolyParameters())
    solution = economy.solution()
    shares = duopoly.sort_all(economy.technology, economy.markets, solution.efforts.copy())[0]
    payoff = build("dc2007").city.mechanisms.effort
    rises = []
    for market in np.flatnonzero(economy.markets.size <= 3):
        sized = replace(payoff, market_size=economy.markets.size[market])
        ours = np.diff(sized.best_effort(np.array([0, shares[market]]))).item()
        rises.append((ours, solution.efforts[market, 0] - solution.monopoly_effort[market]))
    ours, theirs = np.array(rises).T
    yield {
        "Markets of nc1998": len(rises),
        "Mean rise in hours, the city's rule": f"{ours.mean():.3f}",
        "In the Nash equilibrium": f"{theirs.mean():.3f}",
        "Correlation": f"{np.corrcoef(ours, theirs)[0, 1]:.3f}",
    }


def standing_still(cities):
    for name, city in cities.items():
        for dynamics in ("cohorts", "static"):
            model = played(build(city, dynamics=dynamics), 20)
            largest = max(abs(school.score_gain) for school in model.schools.values())
            yield {
                "Twenty years with no policy": f"{name}, {dynamics}",
                "Exposure": f"{model.metrics['exposure']:.1%}",
                "Largest gain of a school": f"{largest:.0e}",
            }


def charter_growth(cities):
    """Against a city that stands still, each gain counts from the base year."""
    growth = {"applications_per_year": 20}
    for name, city in cities.items():
        for refund in ((), (p.StateRefund(),)):
            models = [build(city, *refund, seed=n, **growth) for n in range(REPLICATIONS)]
            for years in (4, 10):
                for model in models:
                    played(model, model.base_year + years - model.year)
                rise = np.mean([_charter_share(m, -1) - _charter_share(m, 0) for m in models])
                effort, spending = (
                    np.mean([m.metrics[key] for m in models]) / rise for key in (EFFORT, SPENDING)
                )
                yield {
                    "Charter growth (predicted)": f"{name}, {'a' if refund else 'no'} refund",
                    "Years": years,
                    "Rise in charter share": f"{rise:.1%}",
                    "Score for a share of 1, by effort": f"{effort:+.3f}",
                    "By spending": f"{spending:+.3f}",
                    "Together": f"{effort + spending:+.3f}",
                }
    for name, (effect, error) in TABLE_5.items():
        yield {"Ridley and Terrier's Table 5": name, "Effect": effect, "Standard error": error}


def _charter_share(model, year):
    """Of the public and charter students, as in the paper."""
    metrics = model.history[year].metrics
    return metrics["share_charter"] / (metrics["share_charter"] + metrics["share_public"])


def responses(cities):
    cases = {
        "No charters": ([p.NoCharters()], {}),
        "A voucher of $7,500": ([p.Voucher(amount=7500)], {}),
        "The same, with private entry": ([p.Voucher(amount=7500)], {"private_entry": True}),
        "$1,000 more for public schools": ([p.PublicFunding(per_student=1000)], {}),
        "3% fewer children a year": ([], {"growth": -0.03}),
    }
    for name, city in cities.items():
        for case, (policies, parameters) in cases.items():
            model = played(build(city, *policies, **parameters), 10)
            yield _response(f"{name}: {case}", model)
    if (SHARED / "chicago").is_dir():
        model = played(build(with_scores(load_city(SHARED / "chicago")), p.NoCharters()), 10)
        yield _response("chicago, with made-up scores: No charters", model)
    small = {
        "A made-up town": make_town(sectors=["public"] * 6),
        "Five made-up villages": sm.Scenario(city=valley(miles_apart=8)).city,
    }
    for name, city in small.items():
        site = city.schools.loc[2, ["lat", "lon"]].to_dict()
        charter = p.OpenSchool(sector="charter", span="K-5", students=60, **site)
        yield _response(f"{name}: A charter opens", played(build(with_scores(city), charter), 10))


def _response(case, model):
    metrics = model.metrics
    dollars = [each.metrics["variable_per_public_student"] for each in model.history]
    return {
        "After ten years (predicted)": case,
        "Exposure": f"{model.history[0].metrics['exposure']:.1%} to {metrics['exposure']:.1%}",
        "Score by effort": f"{metrics[EFFORT]:+.4f}",
        "Variable spending": f"{dollars[-1] - dollars[0]:+,.0f}",
        "Score by spending": f"{metrics[SPENDING]:+.4f}",
    }


def followed_children():
    """Classes carry mean gains. Here each child also carries its own."""
    grant = p.PublicFunding(drawn=True, factor=3)
    model = build("dc2007", grant, households="individual", effort=False)
    own = {}
    for _ in range(8):
        added = {name: each.spending.added for name, each in played(model).state.schools.items()}
        own = {c: own.get(c, 0.0) + added.get(c.school_id, 0.0) for c in model.households.members}
    followed = pd.Series(list(own.values())).groupby([child.school_id for child in own]).mean()
    followed = followed[[model.schools[name].sector == "public" for name in followed.index]]
    ours = np.array([model.schools[name].score_gain for name in followed.index])
    yield {
        "Public schools' gains after eight years of uneven grants": "dc2007",
        "Mean by classes": f"{ours.mean():.4f}",
        "By children": f"{followed.mean():.4f}",
        "Correlation": f"{np.corrcoef(ours, followed)[0, 1]:.3f}",
    }


def times(cities):
    """Processor time, with the two models taking turns."""
    name, city = list(cities.items())[-1]
    for dynamics in ("cohorts", "static"):
        years = {True: [], False: []}
        for seed in range(5):
            options = {"extends": "baseline", "seed": seed, "dynamics": dynamics}
            models = {on: build(city, **options, **dict.fromkeys(BOTH, on)) for on in years}
            for _ in range(10):
                for on, model in models.items():
                    start = time.process_time()
                    model.step()
                    years[on].append(time.process_time() - start)
        added = np.median(np.divide(years[True], years[False])) - 1
        yield {
            "A year": f"{name}, {dynamics}",
            "Off": f"{1000 * np.median(years[False]):.1f} ms",
            "Both on": f"{1000 * np.median(years[True]):.1f} ms",
            "Added": f"{added:.0%}",
            "Target": "17%" + ("" if added <= 1 / 6 else " (missed)"),
        }
