"""A whole year of groups and of individual children, on one core."""

import itertools

import mesa
import numpy as np

from benchmarks.common import CITY, ratio, side_by_side
from schoolmarket.abm.city.choice.equilibrium import base_choice_models
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.calibration.city.catalogue import load_city
from tests.oracles import Softmax, pyblp_market
from tests.support import calibrated_city, played

YEARS = 11  # the base year, which includes building the model, and ten more
MOST_UPDATES = 40
LEAST_GAIN = 10


class Child(mesa.Agent):
    """The usual way to write it, with the year's utilities worked out once for all."""

    def __init__(self, model, like):
        super().__init__(model)
        self.zone, self.kind, self.grade = like.zone, like.kind, like.grade
        self.ceiling = like.ceiling

    def step(self):
        model = self.model
        offered, utility, price = model.by_grade[self.grade]
        shocks = model.rng.gumbel(size=len(offered) + 1)
        value = np.where(price <= self.ceiling, utility[self.kind, self.zone] + shocks[1:], -np.inf)
        best = value.argmax()
        self.school = offered[best] if value[best] > shocks[0] else -1


class Ordinary(mesa.Model):
    def __init__(self, plain, children):
        super().__init__(rng=0)
        self.plain = plain
        for child in children:
            Child(self, child)

    def step(self):
        plain = self.plain
        self.by_grade = {
            grade: (offered, plain.utility(plain.baseline_mix, grade), plain.price[0, offered])
            for grade, offered in plain.offered.items()
        }
        self.agents.do("step")


def decade(calibrated, *, with_agents=False):
    """Return a job that plays a new replication."""
    replications = itertools.count()

    def job():
        model = CitySimulation(calibrated, replication=next(replications))
        if with_agents:
            model.list_every_agent()
        played(model, YEARS - 1)

    job()
    return job


def groups(city):
    calibrated = calibrated_city(city)
    (demand,) = base_choice_models(calibrated)
    beliefs = demand.baseline_mix
    _, peer = pyblp_market(Softmax(demand), beliefs)
    cohorts, static, update, theirs = side_by_side(
        decade(calibrated),
        decade(calibrated_city(city, dynamics="static")),
        lambda: demand.update(demand.utility(beliefs)),
        peer.compute_shares,
    )
    updates = cohorts / YEARS / update
    yield {
        "Work": "A year of cohorts",
        "Against": "One update",
        "Ours": f"{1000 * cohorts / YEARS:,.2f} ms",
        "Theirs": f"{1000 * update:,.2f} ms",
        "Ratio": f"{updates:.0f} updates",
        "Target": f"at most {MOST_UPDATES}" + ("" if updates <= MOST_UPDATES else " (missed)"),
    }
    yield ratio("A static year", "One pyblp `compute_shares`", static / YEARS, theirs, 1)


def individuals(city):
    static = calibrated_city(city, households="individual", dynamics="static")
    cohorts = calibrated_city(city, households="individual")
    model = CitySimulation(static)
    ordinary = Ordinary(Softmax(base_choice_models(static)[0]), model.households.members)
    ordinary.step()
    counts = np.bincount([child.school + 1 for child in ordinary.agents])[1:]
    sizes = np.array([school.students for school in model.roster])
    assert np.abs((counts - sizes) / np.sqrt(counts + sizes)).max() < 4.5
    del model
    jobs = {
        f"A static year of {len(ordinary.agents):,} children": decade(static),
        "Their year in cohorts": decade(cohorts),
    }
    *times, listed, theirs = side_by_side(
        *jobs.values(), decade(static, with_agents=True), ordinary.step, rounds=5
    )
    against = "Their choices in a per-agent Mesa `step`"
    for work, ours in zip(jobs, times, strict=True):
        yield ratio(work, against, ours / YEARS, theirs, LEAST_GAIN)
    work = "The static year, once `model.agents` has been read"
    yield ratio(work, against, listed / YEARS, theirs, 0) | {"Target": ""}


def rows():
    city = load_city(CITY)
    yield from groups(city)
    yield from individuals(city)
