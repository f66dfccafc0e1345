"""Finding the plans that cost families least for the money saved.

A local search on the screen's estimates nominates a plan, the full model plays it, and the screen
learns from the result. Only played plans are ranked. A plan that lacks seats is never nominated.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from schoolmarket.scenarios.closures.appraisal import Appraisal, Appraiser, Figures
from schoolmarket.scenarios.closures.screen import Screen

_RESERVES = 40  # schools outside a set that may be swapped into it
_MOST_LISTED = 3000  # if there are no more sets than this, all are estimated
_EXPLORATIONS = 4  # local searches for one goal; later nominees are among the sets that they met
_MARGIN = 0.005  # by which a goal is tightened for each turn in which no played plan meets it
FEWEST_PLAYS = 14
_MOST_PLAYS = 120
_WORK = 3e7  # classes times zones, summed over the plans played


@dataclass(frozen=True)
class Goal:
    """What a plan must do, and which of those that do it is best.

    With a least saving, the best has the least burden. Otherwise it has the least burden for each
    net dollar saved, or, given a `price`, the least burden less that price for each dollar.
    """

    count: int | None = None
    least_saving: float = -math.inf
    least_net_saving: float = -math.inf
    most_miles: float = math.inf
    price: float | None = None

    def shortfall(self, plan: Figures) -> float:
        """Return how far a plan is from being allowed; 0 if it is."""
        dollars = max(0.0, self.least_saving - plan.saving - 0.5)
        dollars += max(0.0, self.least_net_saving - plan.net_saving - 0.5)
        schools = abs(len(plan.closed) - (self.count or len(plan.closed)))
        miles = max(0.0, plan.extra_miles - self.most_miles)
        return 1e3 * schools + miles + dollars / max(self.least_saving, self.least_net_saving, 1e6)

    def rank(self, plan: Figures) -> tuple[float, bool, float]:
        """Return what orders plans, the best first."""
        if max(self.least_saving, self.least_net_saving) > -math.inf:
            return self.shortfall(plan), False, plan.burden
        if self.price is not None:
            return self.shortfall(plan), False, plan.burden - self.price * plan.net_saving
        if plan.net_saving <= 0:
            return self.shortfall(plan), True, plan.burden - plan.net_saving
        return self.shortfall(plan), False, plan.burden / plan.net_saving

    def tightened(self, share: float) -> "Goal":
        net = self.least_net_saving
        return replace(
            self,
            least_net_saving=net + share * abs(net) if math.isfinite(net) else net,
            most_miles=self.most_miles * (1 - share),
        )


def plays_allowed(appraise: Appraiser) -> int:
    """Return how many plans a search may play. It goes by size, so that a result repeats."""
    classes = np.count_nonzero(appraise.forecast[0].students)
    zones = len(appraise.city.zone_ids) / len(appraise.city.populations)
    return int(np.clip(_WORK / (classes * zones), FEWEST_PLAYS, _MOST_PLAYS))


def search(
    appraise: Appraiser,
    screen: Screen,
    goals: Sequence[Goal],
    plays: int,
    on_play: Callable[[], None] = lambda: None,
) -> None:
    """Play up to so many plans, the likeliest to be best; `best` then chooses among them."""
    is_listed = bool([screen(each) for each in _every_set(screen.candidates, goals[0].count)])
    misses = dict.fromkeys(goals, 0)
    explored = dict.fromkeys(goals, 0)
    # The first goal has every other turn.
    turns = itertools.cycle([each for goal in goals[1:] or goals for each in (goals[0], goal)])
    for turn, goal in enumerate(itertools.islice(turns, plays)):
        screen.learn([plan.figures for plan in appraise.played if not plan.without_seat])
        sought = goal.tightened(_MARGIN * misses[goal])
        if not is_listed and explored[goal] < _EXPLORATIONS:
            _explore(appraise, screen, sought, is_first=not explored[goal])
            explored[goal] += 1
        played = {plan.closed for plan in appraise.played}
        # Two turns in three go to plans that would win if they met the goal, near misses too.
        leader = best(appraise, goal)
        to_beat = leader.figures if leader and turn % 3 else None
        nominee = next(_in_order(appraise, screen, sought, played, to_beat), None)
        if nominee is None:
            return
        appraise.closing(nominee)
        on_play()
        misses[goal] = 0 if best(appraise, goal) else misses[goal] + 1


def allowed(appraise: Appraiser, goal: Goal) -> list[Appraisal]:
    """Return the played plans that seat every child and meet the goal, the best first."""
    found = [p for p in appraise.played if not (p.without_seat or goal.shortfall(p.figures))]
    return sorted(found, key=lambda plan: (goal.rank(plan.figures), sorted(plan.closed)))


def best(appraise: Appraiser, goal: Goal) -> Appraisal | None:
    return next(iter(allowed(appraise, goal)), None)


def frontier(plans: Sequence[Appraisal]) -> list[Appraisal]:
    """Return those that no other beats on both net saving and burden, the least saving first."""
    kept: list[Appraisal] = []
    for plan in sorted(plans, key=lambda plan: (-plan.figures.net_saving, plan.figures.burden)):
        if not kept or plan.figures.burden < kept[-1].figures.burden:
            kept.append(plan)
    return kept[::-1]


def _every_set(candidates: Sequence[str], count: int | None) -> Iterator[frozenset[str]]:
    """Yield all sets, if they are few."""
    sizes = [count] if count else range(1, len(candidates) + 1)
    if sum(math.comb(len(candidates), size) for size in sizes) <= _MOST_LISTED:
        for size in sizes:
            yield from map(frozenset, itertools.combinations(candidates, size))


def _in_order(
    appraise: Appraiser,
    screen: Screen,
    goal: Goal,
    left_out: Collection[frozenset[str]] = (),
    to_beat: Figures | None = None,
) -> Iterator[frozenset[str]]:
    """Yield the estimated sets that have seats, the best first."""

    def order(plan: Figures) -> tuple[bool, tuple[float, bool, float]]:
        rank = goal.rank(plan)
        return to_beat is not None and rank[1:] >= goal.rank(to_beat)[1:], rank

    sized = [plan for plan in screen.estimated if goal.count in (None, len(plan.closed))]
    for plan in heapq.nsmallest(_MOST_LISTED, sized, key=order):
        if plan.closed not in left_out and appraise.has_seats(plan.closed):
            yield plan.closed


def _explore(appraise: Appraiser, screen: Screen, goal: Goal, is_first: bool) -> None:
    """Estimate the sets that a local search meets, from the best estimate so far."""
    alone = [screen(frozenset([name])) for name in screen.candidates]
    by_merit = sorted(alone, key=Goal(most_miles=goal.most_miles, price=goal.price).rank)
    by_size = sorted(alone, key=lambda plan: plan.displaced)
    if is_first and not _filled(appraise, screen, goal, by_merit):
        _filled(appraise, screen, goal, by_size)
    if start := next(_in_order(appraise, screen, goal), None):
        _improve(appraise, screen, goal, screen(start))


def _filled(
    appraise: Appraiser, screen: Screen, goal: Goal, order: Sequence[Figures]
) -> Figures | None:
    """Close one school after another while seats last, until the set is large enough."""
    closed: frozenset[str] = frozenset()
    unlimited = replace(goal, most_miles=math.inf)
    for school in order:
        if appraise.has_seats(closed | school.closed):
            closed |= school.closed
            if len(closed) == goal.count or not unlimited.shortfall(screen(closed)):
                return screen(closed)
    return None


def _improve(appraise: Appraiser, screen: Screen, goal: Goal, plan: Figures) -> None:
    """Swap or drop one school at a time, for as long as that makes the estimate better."""
    while True:
        start = plan
        reserves = _reserves(screen, goal, plan)
        for name in sorted(start.closed):
            rest = plan.closed - {name}
            sets = [rest | {new} for new in reserves if new not in plan.closed]
            if rest and goal.count is None:
                sets.append(rest)
            better = [each for each in map(screen, sets) if goal.rank(each) < goal.rank(plan)]
            better.sort(key=goal.rank)
            plan = next((each for each in better if appraise.has_seats(each.closed)), plan)
        if plan is start:
            return


def _reserves(screen: Screen, goal: Goal, plan: Figures) -> list[str]:
    """Return the schools whose closing would add least burden for what it saves."""
    price = goal.price
    if price is None:
        price = plan.burden / max(plan.net_saving, plan.saving / 10, 1.0)
    merit = Goal(most_miles=goal.most_miles, price=price)
    others = [name for name in screen.candidates if name not in plan.closed]
    return sorted(others, key=lambda name: merit.rank(screen(plan.closed | {name})))[:_RESERVES]
