"""Families who move house: an oracle, both resolutions, Ferreyra's directions, Chicago, time."""

import time

import numpy as np

import schoolmarket as sm
from benchmarks.common import CITY
from schoolmarket import policies
from schoolmarket.abm.city.choice.equilibrium import base_equilibria
from schoolmarket.agents.vocabulary import IS_POOR
from tests.housing_oracle import clearing_rents, two_districts
from tests.support import SHARED, played

YEARS = 10
NO_CHARTERS = policies.NoCharters()


def city_with(policy, city=CITY, years=YEARS, extends="frozen", **parameters):
    scenario = sm.Scenario(extends=extends, policies=policy or [], city=city, years=years)
    return played(sm.CityModel(scenario, **{"housing": True} | parameters), years)


def column(model, name):
    return np.array([year.metrics[name] for year in model.history])


def children_of(model):
    """By [grade, group, zone]."""
    children = np.empty(model.city.by_zone("children").shape)
    for people in model.households.populations():
        children[..., people.zones] = people.children
    return children


def checks():
    def row(what, value):
        return {"Check": what, "Result": value}

    still = city_with(None, years=20)
    for name in ("rent_change", "share_moved"):
        yield row(f"The largest {name} in 20 years with no policy", column(still, name).max())
    on, off = (city_with(NO_CHARTERS, extends="baseline", housing=h) for h in (True, False))
    for what, axes in {"a zone's homes": (0, 1), "a grade of a group": 2}.items():
        gap = children_of(on).sum(axis=axes) / children_of(off).sum(axis=axes) - 1
        yield row(f"The largest relative error in {what}", f"{np.abs(gap).max():.0e}")

    model = city_with(NO_CHARTERS, years=2)
    phi = model.behaviour.tastes.per_dollar
    summer = model.state.housing.summer
    usual = model.city.by_zone("children").reshape(-1, len(summer.rents)).T
    rents = clearing_rents(usual, phi * np.tile(summer.schools, (13, 1)).T) / phi
    yield row("The largest gap from SciPy's rents, $", f"{np.abs(rents - summer.rents).max():.0e}")
    for households in ("groups", "individual"):
        model = city_with(NO_CHARTERS, years=5, households=households)
        moved = column(model, "share_moved").sum()
        size = model.metrics["rent_change"]
        yield row(f"Five years without charters, as {households}", f"${size:,.0f}, {moved:.2%}")


def sizes():
    cases = {
        "dc2007": ("dc2007", {}),
        "Defaults": (CITY, {}),
        "Static": (CITY, {"dynamics": "static"}),
        "share_looking=0.07": (CITY, {"share_looking": 0.07}),
        "share_looking=0.15": (CITY, {"share_looking": 0.15}),
        "housing_response=0.25": (CITY, {"housing_response": 0.25}),
    }
    for name, (city, parameters) in cases.items():
        yield {"No charters": name} | outcome(city_with(NO_CHARTERS, city, **parameters))
    if (SHARED / "chicago").is_dir():
        for name, policy in {"Chicago": NO_CHARTERS, "Chicago, with them": None}.items():
            model = city_with(policy, SHARED / "chicago", extends="forecast", shocks=0)
            yield {"No charters": name} | outcome(model)


def outcome(model):
    low, high = np.percentile(model.state.housing.summer.rents, [5, 95])
    return {
        "rent_change": f"{model.metrics['rent_change']:,.0f}",
        "5th to 95th percentile of zones": f"{low:+,.0f} to {high:+,.0f}",
        "Moved in ten years": f"{column(model, 'share_moved').sum():.2%}",
    }


def directions():
    """Her gaps are between the best and the worst districts; ours are between fifths of homes."""
    voucher = policies.Voucher(amount=5000)
    ample = {"private_capacity": 100}
    cases = {
        "Two districts, voucher": (voucher, two_districts(), ample),
        "Washington, no charters": (NO_CHARTERS, CITY, {}),
        "dc2007, no charters": (NO_CHARTERS, "dc2007", {}),
        "dc2007, voucher": (voucher, "dc2007", ample),
        "Washington, voucher": (voucher, CITY, ample),
        "Washington, voucher, usual seats": (voucher, CITY, {}),
        "borough2005, voucher": (voucher, "borough2005", ample | {"demand": "new_york"}),
    }
    for name, (policy, city, parameters) in cases.items():
        model = city_with(policy, city, dynamics="static", **parameters)
        before = model.city.by_zone("children").sum(axis=0)
        after = children_of(model).sum(axis=0)
        homes = before.sum(axis=0)
        others = (after - before)[~IS_POOR].sum(axis=0) / homes
        row = {"Case": name}
        for what, rank in rankings(model).items():
            rents = model.state.housing.summer.rents
            row[f"Rent gap by {what}"] = f"{gap(rents, rank, homes):+,.0f}"
            row[f"Non-poor gap by {what}"] = f"{100 * gap(others, rank, homes):+.2f}"
        yield row


def rankings(model):
    """Each zone's income, and what its public schools alone are worth to a non-poor family."""
    city = model.city
    worth = np.empty(len(city.zone_ids))
    for solved in base_equilibria(city):
        choices = solved.choices
        others = np.flatnonzero(~solved.model.is_public)
        log_sums = solved.model.choices(choices.without(others)).log_sums
        people = solved.model.population
        weights = people.children.sum(axis=2) * ~IS_POOR
        worth[people.zones] = np.einsum("gt,gtz->z", weights / weights.sum(), log_sums)
    return {"income": city.by_zone("median_income"), "public schools": worth}


def gap(values, rank, homes):
    """The mean over the top fifth of homes, less that over the bottom fifth."""
    order = np.argsort(rank, kind="stable")
    up_to = homes[order].cumsum() / homes.sum()
    top = np.diff(up_to.clip(0.8, 1), prepend=0.8)
    bottom = np.diff(up_to.clip(0, 0.2), prepend=0)
    return (top - bottom) @ values[order] / 0.2


def times():
    cases = {
        "baseline": sm.Scenario(),
        "baseline, with a voucher": sm.Scenario(policies=policies.Voucher(amount=7500)),
        "baseline, static": sm.Scenario(parameters={"dynamics": "static"}),
        "frozen, without charters": sm.Scenario(extends="frozen", policies=NO_CHARTERS),
    }
    for name, scenario in cases.items():
        models = [sm.CityModel(scenario, city=CITY, housing=each) for each in (False, True)]
        seconds = np.zeros((YEARS, 2))
        for year, place in np.ndindex(seconds.shape):
            start = time.process_time()
            models[place].step()
            seconds[year, place] = time.process_time() - start
        off, on = 1000 * seconds[1:].mean(axis=0)  # in the first year nobody moves
        yield {
            "A year of": name,
            "Off": f"{off:.0f} ms",
            "On": f"{on:.0f} ms",
            "Ratio": f"{on / off:.2f}",
        }


def rows():
    for table in (checks, sizes, directions, times):
        yield from table()
