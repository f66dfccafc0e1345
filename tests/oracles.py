"""Choice computed the plain way, and by pyblp, from the formula in docs/model.md."""

import numpy as np
import pandas as pd
import pyblp
from scipy.spatial.distance import cdist
from scipy.stats import lognorm

from schoolmarket.abm.city.geography import points
from schoolmarket.agents.vocabulary import IS_POOR, TRAITS

pyblp.options.verbose = False


class Softmax:
    """All that does not depend on beliefs is worked out once, as anyone would."""

    def __init__(self, demand):
        self.demand, tastes, people, schools = (
            demand,
            demand.tastes,
            demand.population,
            demand.schools,
        )
        sites = points([s.lat for s in schools], [s.lon for s in schools])
        slopes = np.array([tastes.per_mile[s.category[0]] for s in schools])
        self.travel = slopes * cdist(people.points.T, sites.T)  # [zone, school]
        self.effects = np.array([s.effects for s in schools])
        self.anchor = np.array([s.anchor for s in schools])
        self.price = np.array(
            [[_price(s, poor, demand.vouchers) for s in schools] for poor in IS_POOR]
        )
        own = np.array([tastes.school[s.category] + s.match for s in schools]).T
        self.base = own + tastes.peers @ self.anchor.T - tastes.per_dollar * self.price
        self.grades = [g for g in range(13) if np.isfinite(self.effects[:, g]).any()]
        self.offered = {g: np.flatnonzero(np.isfinite(self.effects[:, g])) for g in self.grades}

        # An income class is those who can pay one price and not the next.
        self.prices = np.union1d(self.price, [0])
        income = lognorm(demand.budgets.income_spread, scale=people.median_income)
        able = []
        for price in self.prices:
            below = income.cdf(price / demand.budgets.tuition_limit)
            poor = 1 - np.minimum(below / people.share_poor, 1)
            nonpoor = np.minimum((1 - below) / (1 - people.share_poor), 1)
            own_means = np.where(IS_POOR[:, None], poor, nonpoor)
            able.append(1 - (1 - people.aid[:, None]) * (1 - own_means))
        self.classes = -np.diff(able, axis=0, append=0).transpose(1, 2, 0)  # [type, zone, class]
        self.open_to = (self.price[:, :, None] <= self.prices).astype(
            float
        )  # [type, school, class]

    def utility(self, beliefs, grade):
        """[type, zone, school offering the grade]."""
        tastes, offered = self.demand.tastes, self.offered[grade]
        by_type = self.base + tastes.peer_response * tastes.peers @ (beliefs - self.anchor).T
        return (by_type[:, offered] + self.effects[offered, grade])[:, None] + self.travel[
            :, offered
        ]

    def students(self, beliefs):
        """[school, grade, type]."""
        students = np.zeros((*self.effects.shape, 6))
        for grade, offered in self.offered.items():
            weights, open_to = np.exp(self.utility(beliefs, grade)), self.open_to[:, offered]
            families = self.demand.population.children[grade, :, :, None] * self.classes
            per_weight = families / (1 + weights @ open_to)
            students[offered, grade] = (weights.mT @ per_weight * open_to).sum(axis=2).T
        return students

    def update(self, beliefs):
        by_type = self.students(beliefs).sum(axis=1)
        return by_type.sum(axis=1), by_type @ TRAITS / by_type.sum(axis=1, keepdims=True)

    def welfare(self, beliefs):
        total = 0.0
        for grade, offered in self.offered.items():
            sums = 1 + np.exp(self.utility(beliefs, grade)) @ self.open_to[:, offered]
            total += (
                self.demand.population.children[grade, :, :, None] * self.classes * np.log(sums)
            ).sum()
        return total / self.demand.tastes.per_dollar


def _price(school, poor, vouchers):
    aid = sum(
        v.amount
        for v in vouchers
        if (poor or not v.poor_only)
        and (school.sector == "nonsectarian" or not v.nonsectarian_only)
    )
    return max(school.tuition - aid, 0)


def pyblp_market(softmax, beliefs):
    """A grade is a pyblp market, and an agent a type, zone and income class that has children."""
    products, agents = [], []
    for grade, offered in softmax.offered.items():
        effects = softmax.effects[offered, grade]
        products.append(pd.DataFrame({"market_ids": grade, "school": offered, "effect": effects}))
        families = softmax.demand.population.children[grade, :, :, None] * softmax.classes
        kind, zone, income = np.nonzero(families)
        tastes = (softmax.utility(beliefs, grade) - effects)[kind, zone]
        columns = {"market_ids": grade, "weights": families[kind, zone, income] / families.sum()}
        columns |= {f"taste{j}": column for j, column in enumerate(tastes.T)}
        open_to = softmax.open_to[:, offered][kind, :, income]
        columns |= {f"availability{j}": column for j, column in enumerate(open_to.T)}
        agents.append(pd.DataFrame(columns))
    products = pd.concat(products, ignore_index=True).assign(firm_ids=0, prices=1.0)
    simulation = pyblp.Simulation(
        (pyblp.Formulation("0 + prices"), pyblp.Formulation("1")),
        products,
        beta=[-1],
        sigma=[[0]],
        pi=[[1]],
        agent_formulation=pyblp.Formulation("0 + taste"),
        agent_data=pd.concat(agents, ignore_index=True).fillna(0.0).assign(nodes0=0.0),
        xi=products["effect"] + 1,
    )
    ones = np.ones(len(products))
    solved = simulation.replace_endogenous(
        ones, ones, pyblp.Iteration("return"), compute_gradients=False, compute_hessians=False
    )
    return products, solved
