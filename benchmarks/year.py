"""A whole year of the static game, on one core."""

import itertools

import mesa
import numpy as np

from benchmarks.common import CITY, ratio, side_by_side
from schoolmarket.abm.city.choice.equilibrium import base_choice_models
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.calibration.city.catalogue import load_city
from tests.oracles import Softmax, pyblp_market
from tests.support import calibrated_city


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


def rows():
    city, replications = load_city(CITY), itertools.count()
    calibrated = calibrated_city(city, dynamics="static")
    plain = Softmax(base_choice_models(calibrated)[0])
    _, peer = pyblp_market(plain, plain.baseline_mix)

    def decade():
        model = CitySimulation(calibrated, replication=next(replications))
        for _ in range(10):
            model.step()

    decade()
    ours, theirs = side_by_side(decade, peer.compute_shares)
    yield ratio("A year", "One pyblp `compute_shares`", ours / 11, theirs, 1)

    model = CitySimulation(calibrated_city(city, households="individual", dynamics="static"))
    ordinary = Ordinary(plain, model.households.members)
    ordinary.step()
    counts = np.bincount([child.school + 1 for child in ordinary.agents])[1:]
    sizes = np.array([school.students for school in model.roster])
    assert np.abs((counts - sizes) / np.sqrt(counts + sizes)).max() < 4.5
    work = f"A year of {len(model.households.members):,} children"
    whole, choices, theirs = side_by_side(model.step, model.households.attend, ordinary.step)
    yield ratio(work, "Their choices in a per-agent Mesa `step`", whole, theirs, 5)
    yield ratio("Their choices alone", "The same", choices, theirs, 5)
