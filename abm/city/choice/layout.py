"""A market, arranged as the choice kernels need it.

An offer is one grade of one route. Children who face the same offers at the same prices form a
segment, whose offers are sorted into tiers by price. The families of a tier can pay for it and for
every cheaper one, but not for the next. A school that takes vouchers makes each offer twice: at
the net price and at the full one, as voucher_use.py explains.
"""

from itertools import pairwise

import numpy as np

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.choice.additions import NO_ADDITIONS, Additions
from schoolmarket.abm.city.choice.routes import Routes
from schoolmarket.abm.kernels import choice
from schoolmarket.abm.kernels.jit import aligned_empty, aligned_zeros
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.parameters import Budgets, Tastes
from schoolmarket.agents.vocabulary import Flags, Floats, Ints
from schoolmarket.errors import InputError

_ACCESS_LIMITS = (-300.0, 50.0)  # of a route's utility, so that no product overflows
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)  # of the taste for private schools


def access_of(utility: Floats) -> Floats:
    """Return exp(utility) by [route, zone], with the empty zones that the kernels expect."""
    zones = utility.shape[1]
    access = aligned_zeros(len(utility), _padded(zones))
    np.exp(utility.clip(*_ACCESS_LIMITS, out=utility), out=access[:, :zones])
    return access


def scaled_access(access: Floats, factors: Floats) -> Floats:
    """Return `access` times factors [route, zone], which lack the empty zones."""
    zones = slice(factors.shape[1])
    scaled = aligned_empty(*access.shape)
    scaled[:, zones.stop :] = 0.0
    np.multiply(access[:, zones], factors, out=scaled[:, zones])
    return scaled


def _padded(zones: int) -> int:
    return zones + -zones % choice.ZONE_BLOCK


class Layout:
    """The kernels' arrays, and what each of their offers, tiers and segments stands for."""

    def __init__(
        self,
        population: Population,
        routes: Routes,
        access: Floats,
        net_tuition: Floats,
        voucher_amounts: Floats,
        is_private: Flags,
        tastes: Tastes,
        budgets: Budgets,
        additions: Additions,
    ) -> None:
        grades, groups, _ = population.children.shape
        if groups != choice.GROUP_BLOCK:
            raise ValueError(f"The kernels take {choice.GROUP_BLOCK} groups, and not {groups}.")
        # A node is one level of the children's own taste for all private schools.
        self.node_shares = np.ones(1)
        self.node_pull = np.ones((1, grades))
        if tastes.by_grade:
            self.node_shares = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
            self.node_pull = np.exp(np.outer(_NODES, tastes.by_grade.private_spread))
        both_prices = np.stack([net_tuition, net_tuition + voucher_amounts])
        payers = _payers(both_prices.reshape(-1, groups))
        prices = np.union1d(both_prices, [0.0])
        segments = (len(self.node_shares), len(payers), grades)
        self.segment_grade: Ints = np.indices(segments)[2].ravel()

        # A tier's key orders it by node, payer, grade and price.
        route, grade = np.nonzero(routes.weights)
        takes_vouchers = voucher_amounts.sum(axis=1) > 0
        twice = takes_vouchers[routes.school[route]]
        is_full_price = np.repeat([0, 1], [len(route), twice.sum()])
        route = np.append(route, route[twice])
        grade = np.append(grade, grade[twice])
        levels = prices.searchsorted(both_prices[..., payers.argmax(axis=1)])
        level = levels[is_full_price, routes.school[route]]
        bands = np.arange(segments[0] * segments[1]).reshape(*segments[:2], 1)
        keys = ((bands * grades + grade) * len(prices) + level.T).ravel()
        order = keys.argsort(kind="stable")
        keys = keys[order]
        free_tiers = np.arange(len(self.segment_grade)) * len(prices)
        tiers = np.union1d(keys, free_tiers)
        segment_start = np.append(tiers.searchsorted(free_tiers), len(tiers))
        own_tiers = (slice(*ends) for ends in pairwise(segment_start.tolist()))
        self._segments = list(zip(self.segment_grade.tolist(), own_tiers, strict=True))

        self.tier_node, tier_payer, self.tier_grade, tier_level = np.unravel_index(
            tiers, (*segments, len(prices))
        )
        self.tier_price = prices[tier_level]
        self.tier_groups = payers[tier_payer]
        self.tier_pull = self.node_pull[self.tier_node, self.tier_grade]  # of a private school

        offer_route = np.tile(route, bands.size)[order]
        self.offer_school = routes.school[offer_route]
        self.offer_grade = np.tile(grade, bands.size)[order]
        self.offer_tier = tiers.searchsorted(keys)
        self.offer_pull = np.where(
            is_private[self.offer_school], self.tier_pull[self.offer_tier], 1.0
        )
        self.offer_is_full_price: Ints = np.tile(is_full_price, bands.size)[order]
        self._twice = np.flatnonzero(takes_vouchers[self.offer_school])
        payer = self.tier_groups[self.offer_tier[self._twice]].argmax(axis=1)
        amounts = voucher_amounts[self.offer_school[self._twice], payer]
        self._without_voucher = np.exp(-tastes.per_dollar * amounts)
        self._own_pull = self.offer_pull
        self.offer_pull = self.pull_at(np.ones(len(is_private)))

        shape = (tuple(prices.tolist()), tuple(tiers.tolist()), tuple(map(tuple, payers.tolist())))
        nodes = tuple(self.node_shares.tolist())
        # By [tier, group, zone], the share of a grade's children who are in the tier.
        if additions.overrides("share_affording"):
            self.shares = _shares(population, budgets, *shape, nodes, additions)
            families = self.families(population.children)
        else:
            self.shares = _usual_shares(population.homes, budgets, *shape, nodes)
            known = _known_families(population, budgets, *shape, nodes)
            if not known:
                known.append(self.families(population.children))
            families = known[0]
        self.arrays = choice.Layout(
            access=access,
            families=families,
            segment_start=segment_start,
            tier_start=np.append(keys.searchsorted(tiers), len(keys)),
            offer_row=offer_route,
            offer_school=self.offer_school,
            offer_weight=routes.weights[offer_route, self.offer_grade] * self.offer_pull,
        )
        most_tiers = np.diff(self.arrays.segment_start).max()
        self._totals = aligned_empty(most_tiers, groups, access.shape[1])
        self._weights = aligned_empty(groups, access.shape[1])

    def pull_at(self, of_seat: Floats) -> Floats:
        """Return `offer_pull` when a voucher can be used at each school with this chance."""
        twice = self._twice
        chance = of_seat[self.offer_school[twice]]
        pull = self._own_pull.copy()
        pull[twice] *= np.where(
            self.offer_is_full_price[twice], (1 - chance) * self._without_voucher, chance
        )
        return pull

    def families(self, children: Floats) -> Floats:
        """Divide children [grade, group, zone] among the tiers."""
        padded = np.zeros((len(children), *self.shares.shape[1:]))
        padded[..., : children.shape[2]] = children
        families = aligned_empty(*self.shares.shape)
        for grade, tiers in self._segments:
            np.multiply(self.shares[tiers], padded[grade], out=families[tiers])
        return families

    def by_grade(self, families: Floats) -> Floats:
        """Sum families [tier, group, zone] by grade, which undoes `families`."""
        children = np.zeros((self.node_pull.shape[1], *families.shape[1:]))
        for grade, tiers in self._segments:
            children[grade] += families[tiers].sum(axis=0)
        return children

    def choose(
        self, arrays: choice.Layout, appeal: Floats, unit: Floats, totals: Floats | None = None
    ) -> Floats:
        """Return expected students by [offer, group], and fill any `totals` with denominators."""
        return choice.choose(
            arrays, appeal, unit, self._totals if totals is None else totals, self._weights
        )

    def tiers_of(self, grade: int, group: int) -> Ints:
        """Return the tiers among which the children of one grade and group are divided."""
        return np.flatnonzero((self.tier_grade == grade) & self.tier_groups[:, group])


def _payers(net_tuition: Floats) -> Flags:
    """[payer, group]. Groups that pay differently may rank prices differently, so they part."""
    if (net_tuition == net_tuition[:, :1]).all():
        return np.ones((1, net_tuition.shape[1]), bool)
    pays_alike = (net_tuition[:, :, None] == net_tuition[:, None, :]).all(axis=0)
    payers: Flags = pays_alike[np.unique(pays_alike.argmax(axis=1))]
    return payers


def _shares(
    people: Population,
    budgets: Budgets,
    prices: tuple[float, ...],
    tiers: tuple[int, ...],
    payers: tuple[tuple[bool, ...], ...],
    nodes: tuple[float, ...],
    additions: Additions = NO_ADDITIONS,
) -> Floats:
    """[tier, group, zone]: the share who can pay a tier's price and not the next one's."""
    grades, groups, zones = people.children.shape
    able = np.zeros((len(prices) + 1, groups, zones))
    for place, price in enumerate(prices):
        able[place] = additions.share_affording(budgets, price, people)
    if additions.overrides("share_affording") and (np.diff(able, axis=0) > 1e-12).any():
        raise InputError(
            f"{additions.family.__name__}.share_affording rises with the price.",
            "Make the share fall, or stay, as tuition rises.",
        )
    shape = (len(nodes), len(payers), grades, len(prices))
    node, payer, _, level = np.unravel_index(tiers, shape)
    next_level = np.append(level[1:], 0)
    next_level[next_level == 0] = len(prices)
    share = able[level] - able[next_level]
    share *= (np.array(payers)[payer] * np.take(nodes, node)[:, None])[..., None]
    shares = np.zeros((len(tiers), groups, _padded(zones)))
    shares[..., :zones] = share
    return shares


_usual_shares = per_owner(3)(_shares)  # tiers change only when a tuition or a voucher does


@per_owner(3)
def _known_families(people: Population, *tiers: object) -> list[Floats]:
    """A place to keep a population's families, once they are worked out."""
    return []
