"""A quick estimate of a plan's figures, with which the search chooses the plans to play.

It takes the forecast's mean students by school, grade, group and home zone, and removes the closed
schools from the logit. Peers and the order of the years are left out, so it learns its errors from
the plans that are played in full. No figure of a briefing comes from here.
"""

from collections.abc import Sequence

import numpy as np

from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.seats import district_of
from schoolmarket.agents.vocabulary import Floats, Ints, Sector
from schoolmarket.scenarios.closures.appraisal import Appraiser, Figures
from schoolmarket.scenarios.closures.receivers import CROWDING_MILES

_TINY = 1e-9
_LEAST_LEFT = 1e-6  # of a zone's children, so that the logarithm stays finite

# Assumed spreads of the error for each child of a closed school: the school's own, and the noise.
_LEARNT = {
    "harm": (0.25, 0.08),
    "revenue_lost": (0.25, 0.08),
    "over_capacity": (0.1, 0.1),
    "miles": (0.1, 0.05),
}
_COMMON_SPREAD = 0.5


class Screen:
    """Estimates any set of `candidates` in a fraction of a millisecond."""

    def __init__(self, appraise: Appraiser, candidates: Sequence[str]) -> None:
        city = appraise.city
        first = appraise.forecast[0]
        self.candidates = list(candidates)
        self._rows = {name: row for row, name in enumerate(candidates)}
        self._places = np.array([first.places[name] for name in candidates])
        schools = [first.school(name) for name in candidates]
        self._savings = np.array([appraise.saving(name) for name in candidates])
        self._sizes = np.array([first.sizes[name] for name in candidates])
        self._displaced = self._sizes + [school.other_students for school in schools]
        self._weights = np.array([appraise.weights.get(name, 1.0) for name in candidates])
        self._follow_children(appraise)

        self._room = appraise.receivers.room.copy()
        is_public = np.array([school.sector is Sector.PUBLIC for school in first.schools])
        self._room[~is_public] = np.inf
        districts = np.array([district_of(city, school) for school in first.schools])
        self._is_own = is_public & (districts == districts[self._places, None])
        crowded = (1 - self._room / np.maximum(self._sizes, 1)[:, None]).clip(0)
        miles = np.array([appraise.receivers.miles_to_possible(each) for each in self._places])
        self._as_receiver = miles + CROWDING_MILES * crowded

        # The pulled fill all grades but the lowest at first, and then graduate or choose again.
        self._pull = city.merger_pull
        grades = np.array([school.offered.sum() for school in schools])[:, None]
        years = np.arange(len(appraise.forecast))
        staying = city.dynamics.stay_rate**years if city.dynamics else 1.0
        still_there = (1 - (years + 1) / grades).clip(0) if city.dynamics else np.ones(grades.shape)
        self._pulled_first = self._pull * still_there[:, 0]
        self._pulled = self._pull * (still_there * staying).mean(axis=1)
        finance = city.behaviour.finance
        self._revenue = finance.public_cost * finance.revenue_response
        self._per_dollar = city.behaviour.tastes.per_dollar
        self._raw: dict[frozenset[str], tuple[Ints, Figures]] = {}
        self._factors = np.ones(len(_LEARNT))
        self._by_school = np.zeros((len(candidates), len(_LEARNT)))

    @property
    def estimated(self) -> list[Figures]:
        """Every set so far."""
        return [self(closed) for closed in self._raw]

    def __call__(self, closed: frozenset[str]) -> Figures:
        rows, raw = self._uncorrected(closed)
        corrected = self._factors * _sums(raw) + self._by_school[rows].sum(axis=0)
        harm, revenue_lost, over_capacity, miles = corrected.tolist()
        return raw._replace(
            harm=max(harm, 0.0),
            net_saving=raw.saving - max(revenue_lost, 0.0),
            over_capacity=max(over_capacity, 0.0),
            extra_miles=miles / max(raw.displaced, _TINY),
        )

    def learn(self, played: Sequence[Figures]) -> None:
        """Correct the estimates by the errors in some plans that were played in full.

        An error is taken to be a factor common to all plans, plus a part for each closed school,
        plus noise. All three are normal, so the best corrections are a ridge regression.
        """
        played = [plan for plan in played if plan.closed <= self._rows.keys()]
        if not played:
            return
        members = np.zeros((len(played), len(self.candidates)))
        raw = np.zeros((len(played), len(_LEARNT)))
        for place, plan in enumerate(played):
            rows, figures = self._uncorrected(plan.closed)
            members[place, rows] = self._displaced[rows] + 1
            raw[place] = _sums(figures)
        errors = np.nan_to_num([_sums(plan) for plan in played] - raw)
        shared = members @ members.T
        for figure, (spread, noise) in enumerate(_LEARNT.values()):
            # A spread of harm or revenue is a share of its usual level for a child.
            unit = np.abs(raw[:, figure]).sum() / members.sum() if figure < 2 else 1.0
            own = (spread * unit) ** 2
            common = _COMMON_SPREAD**2 * raw[:, figure]
            covariance = np.outer(raw[:, figure], common) + own * shared
            covariance += np.diag((noise * unit) ** 2 * shared.diagonal() + _TINY)
            weights = np.linalg.solve(covariance, errors[:, figure])
            self._factors[figure] = 1 + common @ weights
            self._by_school[:, figure] = own * (self._displaced + 1) * (weights @ members)

    def _uncorrected(self, closed: frozenset[str]) -> tuple[Ints, Figures]:
        if closed not in self._raw:
            rows = np.array(sorted(self._rows[name] for name in closed))
            self._raw[closed] = rows, self._estimate(closed, rows)
        return self._raw[closed]

    def _estimate(self, closed: frozenset[str], rows: Ints) -> Figures:
        shut = self._places[rows]
        each = np.arange(len(rows))
        sizes = self._sizes[rows]
        displaced = self._displaced[rows]
        left = np.maximum(1 - self._shares[rows].sum(axis=0), _LEAST_LEFT)
        utility = self._lost_by_pooling[rows].sum() - np.log(left) @ self._children
        harm = float(utility) / self._per_dollar

        # Those whose second choice closes too spread over the rest.
        going = self._going[rows]
        total = going.sum(axis=1) + self._to_none[rows]
        going[:, shut] = 0.0
        rest = np.maximum(going.sum(axis=1) + self._to_none[rows], _TINY)
        going *= (total / rest)[:, None]
        leaving = total - (going * self._is_own[rows]).sum(axis=1)

        as_receiver = self._as_receiver[rows]
        as_receiver[:, shut] = np.inf
        receivers = as_receiver.argmin(axis=1)
        pulled = self._pulled_first[rows]
        gained = (1 - pulled) @ going + np.bincount(receivers, pulled * sizes, going.shape[1])
        chosen_miles = (going * self._chosen_miles[rows]).sum(axis=1)
        pulled_miles = sizes * self._sent_miles[rows][each, receivers]
        miles = (1 - self._pull) * chosen_miles.sum() + self._pull * pulled_miles.sum()
        travelling = (1 - self._pull) * going.sum() + self._pull * sizes.sum()
        saving = float(self._savings[rows].sum())
        return Figures(
            closed=closed,
            saving=saving,
            net_saving=saving - self._revenue * float(leaving @ (1 - self._pulled[rows])),
            harm=harm * float(displaced.sum() / max(sizes.sum(), _TINY)),
            displaced=float(displaced.sum()),
            over_capacity=float((gained - self._room).clip(0).sum()),
            extra_miles=float(miles / max(travelling, _TINY)),
            weight=float(self._weights[rows] @ displaced / max(displaced.sum(), _TINY)),
        )

    def _follow_children(self, appraise: Appraiser) -> None:
        """Work out where each candidate's children live, and where they would go if it closed."""
        first = appraise.forecast[0]
        classes = appraise.classes.mean(axis=0)
        shape = (len(self.candidates), len(first.schools))
        self._going = np.zeros(shape)  # the children, to each school
        self._to_none = np.zeros(len(self.candidates))
        self._chosen_miles = np.zeros(shape)  # extra, for one who chooses that school
        self._sent_miles = appraise.receivers.extra_miles[self._places]  # and for one who is sent
        harms = np.zeros(len(self.candidates))  # of each alone, in utility
        shares = []  # by [candidate, zone], for each market and grade
        children = []
        for choices in appraise.long_run:
            places = np.array([first.places[each.school_id] for each in choices.model.schools], int)
            rows = np.flatnonzero(np.isin(self._places, places))
            if not len(rows):
                continue
            own = self._places[rows] - places[0]
            cells = np.ix_(rows, places)
            miles = choices.model.miles
            for grade in range(len(appraise.city.grades)):
                by_group, living_by_group = _of_grade(choices, grade, classes[places, grade])
                for flows, living in zip(by_group, living_by_group, strict=True):
                    chances = flows / np.maximum(living, _TINY)
                    left = np.maximum(1 - chances[own], _LEAST_LEFT)
                    moving = flows[own] / left
                    harms[rows] -= np.log(left) @ living
                    self._going[cells] += moving @ chances.T
                    self._to_none[rows] += moving @ (1 - chances.sum(axis=0))
                    farther = moving @ (chances * miles).T - (moving * miles[own]) @ chances.T
                    self._chosen_miles[cells] += farther
                children.append(living_by_group.sum(axis=0))
                chances = by_group.sum(axis=0)[own] / np.maximum(children[-1], _TINY)
                shares.append(np.zeros((len(self.candidates), miles.shape[1]), np.float32))
                shares[-1][rows] = np.where(chances > _TINY, chances, 0.0)  # tiny ones are slow
        self._chosen_miles /= np.maximum(self._going, _TINY)
        self._going[np.arange(len(self.candidates)), self._places] = 0.0
        self._shares = np.hstack(shares)
        self._children = np.concatenate(children)
        pooled = -np.log(np.maximum(1 - self._shares, _LEAST_LEFT)) @ self._children
        self._lost_by_pooling = harms - pooled


def _sums(plan: Figures) -> Floats:
    """Return the figures of `_LEARNT`, each of which is nearly a sum over the closed schools."""
    revenue_lost = plan.saving - plan.net_saving
    return np.array(
        [plan.harm, revenue_lost, plan.over_capacity, plan.extra_miles * plan.displaced]
    )


def _of_grade(choices: Choices, grade: int, sizes: Floats) -> tuple[Floats, Floats]:
    """Return a grade's students by [group, school, zone], at the forecast's `sizes`.

    Its children by [group, zone] come second.
    """
    everyone = choices.model.population.children
    by_group = []
    for group, living in enumerate(everyone[grade]):
        children = np.zeros(everyone.shape)
        children[grade, group] = living
        by_group.append(choices.made_by(children).flows)
    flows = np.array(by_group)
    in_no_school = (everyone[grade] - flows.sum(axis=1)).clip(0)
    flows *= (sizes / np.maximum(flows.sum(axis=(0, 2)), _TINY))[:, None]
    return flows, flows.sum(axis=1) + in_no_school
