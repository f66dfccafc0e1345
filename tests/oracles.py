"""Choice computed the plain way, and by pyblp, from the formula in docs/model.md."""

import numpy as np
import pandas as pd
import pyblp
from scipy.spatial.distance import cdist
from scipy.special import roots_hermitenorm
from scipy.stats import lognorm

from schoolmarket.abm.city.geography import points
from schoolmarket.agents.vocabulary import IS_POOR, TRAITS
from schoolmarket.calibration.city.parameters import INTERACTIONS, CityParameters
from schoolmarket.calibration.estimation.city.moments import PEERS, features_of, markets_of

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
        self.grade_utility = np.array([s.grade_utility for s in schools])
        self.baseline_mix = np.array([s.baseline_mix for s in schools])
        self.price = np.array(
            [[_price(s, poor, demand.vouchers) for s in schools] for poor in IS_POOR]
        )
        own = np.array([tastes.school[s.category] + s.group_utility for s in schools]).T
        self.base = own + tastes.peers @ self.baseline_mix.T - tastes.per_dollar * self.price
        self.grades = [g for g in range(13) if np.isfinite(self.grade_utility[:, g]).any()]
        self.offered = {
            g: np.flatnonzero(np.isfinite(self.grade_utility[:, g])) for g in self.grades
        }

        # An income class is those who can pay one price and not the next.
        self.prices = np.union1d(self.price, [0])
        income = lognorm(demand.budgets.income_spread, scale=people.median_income)
        able = []
        for price in self.prices:
            below = income.cdf(price / demand.budgets.tuition_limit)
            poor = 1 - np.minimum(below / people.share_poor, 1)
            nonpoor = np.minimum((1 - below) / (1 - people.share_poor), 1)
            own_means = np.where(IS_POOR[:, None], poor, nonpoor)
            able.append(1 - (1 - people.scholarships[:, None]) * (1 - own_means))
        self.classes = -np.diff(able, axis=0, append=0).transpose(1, 2, 0)  # [type, zone, class]
        self.open_to = (self.price[:, :, None] <= self.prices).astype(
            float
        )  # [type, school, class]

    def utility(self, beliefs, grade):
        """[type, zone, school offering the grade]."""
        tastes, offered = self.demand.tastes, self.offered[grade]
        by_type = self.base + tastes.peer_response * tastes.peers @ (beliefs - self.baseline_mix).T
        return (by_type[:, offered] + self.grade_utility[offered, grade])[:, None] + self.travel[
            :, offered
        ]

    def students(self, beliefs):
        """[school, grade, type]."""
        students = np.zeros((*self.grade_utility.shape, 6))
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


def new_york_students(demand):
    """[school, grade] from equations 22 and 23, one grade and one taste at a time."""
    softmax, tastes = Softmax(demand), demand.tastes.by_grade
    sectors = np.array([school.sector for school in demand.schools])
    students, (nodes, weights) = np.zeros(softmax.grade_utility.shape), roots_hermitenorm(5)
    for grade, offered in softmax.offered.items():
        miles, public = demand.miles[offered].T, sectors[offered] == "public"
        nearest = np.where(public, miles, np.inf).argmin(axis=1)
        zoned = public & (nearest[:, None] == np.arange(len(offered)))
        utility = softmax.base[:, None, offered] + softmax.grade_utility[offered, grade]
        utility = utility + tastes.per_mile[grade] * miles + tastes.zoned[grade] * zoned
        private, open_to = ~public & (sectors[offered] != "charter"), softmax.open_to[:, offered]
        families = demand.population.children[grade, :, :, None] * softmax.classes
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            pull = np.exp(utility + node * tastes.private_spread[grade] * private)
            taken = pull.mT @ (families / (1 + pull @ open_to)) * open_to
            students[offered, grade] += weight * taken.sum(axis=(0, 2))
    return students


def _price(school, poor, vouchers):
    scholarships = sum(
        v.amount
        for v in vouchers
        if (poor or not v.poor_only)
        and (school.sector == "nonsectarian" or not v.nonsectarian_only)
    )
    return max(school.tuition - scholarships, 0)


def pyblp_market(softmax, beliefs):
    """A grade is a pyblp market, and an agent a type, zone and income class that has children."""
    products, agents = [], []
    for grade, offered in softmax.offered.items():
        grade_utility = softmax.grade_utility[offered, grade]
        products.append(
            pd.DataFrame({"market_ids": grade, "school": offered, "effect": grade_utility})
        )
        families = softmax.demand.population.children[grade, :, :, None] * softmax.classes
        kind, zone, income = np.nonzero(families)
        tastes = (softmax.utility(beliefs, grade) - grade_utility)[kind, zone]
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


def pyblp_estimation(model):
    """The share moments of `DemandMoments` as a pyblp problem, for a city of free schools.

    A grade and year is a market, and an agent a type and zone. The terms are the two slopes and
    peer_white; every other taste is a known part of utility.
    """
    panel, products, agents = model.panel, [], []
    values = np.array([model.values[name] for name in INTERACTIONS])
    own = features_of(model.traits, INTERACTIONS) @ values
    own += (model.traits[PEERS[1:]].to_numpy() @ [model.values[p] for p in PEERS[1:]])[:, None]
    for year, rows, market in markets_of(panel, CityParameters()):
        miles, people = market.demand(np.zeros(3)).miles, market.population
        for grade in np.flatnonzero(market.students.any(axis=0)):
            offered, children = np.flatnonzero(market.students[:, grade]), people.children[grade]
            here, name = panel.schools.iloc[rows].iloc[offered], 100 * year + grade
            shares = market.students[offered, grade] / children.sum()
            products.append(
                here.assign(market_ids=name, shares=shares, grade=grade, row=here.index)
            )
            kind, zone = np.nonzero(children)
            columns = {"market_ids": name, "weights": children[kind, zone] / children.sum()}
            columns |= {f"miles{j}": miles[school, zone] for j, school in enumerate(offered)}
            columns |= {f"own{j}": own[rows][school, kind] for j, school in enumerate(offered)}
            agents.append(pd.DataFrame(columns))
    products = pd.concat(products, ignore_index=True)
    place = pd.MultiIndex.from_arrays(np.nonzero(panel.students)).get_indexer(
        pd.MultiIndex.from_frame(products[["row", "grade"]])
    )
    excluded = model.equations[0].instruments[place]
    data = {
        "market_ids": products["market_ids"].to_numpy(),
        "shares": products["shares"].to_numpy(),
        "prices": products["white"].to_numpy(),  # pyblp's one endogenous regressor
        "charter": (products["sector"] == "charter").to_numpy(float),
        "public": (products["sector"] == "public").to_numpy(float),
        "unit": model.within.units[place],
        "clustering_ids": model.equations[0].clusters[place],
        "demand_instruments": excluded,
    }
    problem = pyblp.Problem(
        (
            pyblp.Formulation("0 + prices", absorb="C(unit) + C(market_ids)"),
            pyblp.Formulation("1 + public + charter"),
        ),
        data,
        pyblp.Formulation("0 + miles + own"),
        pd.concat(agents, ignore_index=True).fillna(0.0).copy().assign(nodes0=0.0),
    )
    start = np.array(
        [[0, 1], [model.values["distance_public"], 0], [model.values["distance_charter"], 0]]
    )
    low, high = np.where(start < 0, -10, start), np.where(start < 0, 2, start)
    return lambda: problem.solve(
        sigma=np.zeros((3, 3)),
        pi=start,
        pi_bounds=(low, high),
        optimization=pyblp.Optimization("l-bfgs-b", {"gtol": 1e-6}),
        iteration=pyblp.Iteration("squarem", {"atol": 1e-10}),
        W_type="clustered",
        se_type="clustered",
        check_optimality="gradient",
    )
