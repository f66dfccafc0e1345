"""The duopoly model's metrics. Scores are in standard deviations."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schoolmarket.abm.duopoly.game import Effects
from schoolmarket.abm.metric import Metric
from schoolmarket.agents.vocabulary import Floats

_WHO = {"treated": "those who choose it", "untreated": "those who do not", "all": "all students"}
_WHAT = {
    "direct_effect": "The charter's score less the monopolist's",
    "spillover_effect": "The public rival's score less the monopolist's",
    "lottery_effect": "The charter's score less the public rival's, which a lottery study measures",
}

METRICS = {
    "share_entered": Metric(
        "Markets with a charter", "share", "Markets in which a charter is open"
    ),
    "charters_open": Metric("Charters open", "count", "Markets in which a charter is open"),
    "share_charter": Metric("Charter share", "share", "Students in charters, in all markets"),
    "share_charter_where_open": Metric(
        "Share where open", "share", "The mean share of an open charter"
    ),
    "share_exposed": Metric(
        "Students with a choice", "share", "Students in markets with a charter"
    ),
    "effort_charter": Metric("Effort, charter", "hours", "Mean homework at charters"),
    "effort_public": Metric(
        "Effort, public rival", "hours", "At public schools that face a charter"
    ),
    "effort_monopoly": Metric("Effort, monopolist", "hours", "At public schools that face none"),
    "score": Metric("Mean score", "score", "The mean test score of all students"),
    "score_charter": Metric("Score, charter", "score", "The mean score in charters"),
    "score_public": Metric("Score, public rival", "score", "In public schools that face a charter"),
    "score_monopoly": Metric("Score, monopolist", "score", "In public schools that face none"),
    **{
        f"{what}_{who}": Metric(
            f"{what.replace('_', ' ').capitalize()}, {who}",
            "score",
            f"{meaning}: where one is open, for {whom}",
        )
        for what, meaning in _WHAT.items()
        for who, whom in _WHO.items()
    },
    "lottery_bias": Metric(
        "Lottery bias", "score", "The direct effect on the treated less a lottery's"
    ),
    "markets_unsolved": Metric(
        "Unsolved markets", "count", "No equilibrium was found, so no charter opens"
    ),
}


class Year(NamedTuple):
    """What happened in each market. Efforts and effects are given whether or not it entered."""

    year: int
    entered: NDArray[np.bool]
    size: Floats
    monopoly_effort: Floats
    efforts: Floats  # [market, school]
    effects: Effects


def pooled(years: Sequence[Year]) -> Year:
    """Several years as one, with each market in it several times."""
    _, entered, size, alone, efforts, effects = zip(*years, strict=True)
    join = np.concatenate
    together = Effects(*map(join, zip(*effects, strict=True)))
    return Year(0, join(entered), join(size), join(alone), join(efforts), together)


def mean(values: Floats, weights: Floats | NDArray[np.bool]) -> float:
    """Return the weighted mean of the values that are not NaN, or NaN if there are none."""
    used = (weights > 0) & ~np.isnan(values)
    counted = weights[used]
    return float(values[used] @ counted / counted.sum()) if len(counted) else math.nan


def treatment_effects(year: Year, markets: NDArray[np.bool]) -> dict[str, float]:
    """Equation 18, over some markets."""
    e = year.effects
    size = year.size * markets
    everyone = e.share * e.at_charter + (1 - e.share) * e.at_public
    groups = {
        "treated": (e.at_charter, size * e.share),
        "untreated": (e.at_public, size * (1 - e.share)),
        "all": (everyone, size),
    }
    gains = dict(zip(_WHAT, (e.direct, e.spillover, e.direct - e.spillover), strict=True))
    return {
        f"{what}_{who}": mean(gain * ability, weights)
        for what, gain in gains.items()
        for who, (ability, weights) in groups.items()
    }


def measure(year: Year, ability: Floats) -> dict[str, float]:
    """Return a year's metrics. `ability` is each market's mean."""
    e = year.effects
    entered = year.entered
    size = year.size
    share = np.where(entered, e.share, 0.0)
    scores = {
        "score_charter": (e.at_charter * (e.monopoly + e.direct), size * share),
        "score_public": (e.at_public * (e.monopoly + e.spillover), size * (1 - share) * entered),
        "score_monopoly": (ability * e.monopoly, size * ~entered),
    }
    effects = treatment_effects(year, entered)
    return {
        "share_entered": float(entered.mean()),
        "charters_open": float(entered.sum()),
        "share_charter": mean(share, size),
        "share_charter_where_open": mean(share, entered),
        "share_exposed": mean(entered.astype(float), size),
        "effort_charter": mean(year.efforts[:, 1], entered),
        "effort_public": mean(year.efforts[:, 0], entered),
        "effort_monopoly": mean(year.monopoly_effort, ~entered),
        "score": mean(*map(np.concatenate, zip(*scores.values(), strict=True))),
        **{name: mean(*parts) for name, parts in scores.items()},
        **effects,
        "lottery_bias": effects["spillover_effect_treated"],
        "markets_unsolved": float(np.isnan(year.efforts[:, 1]).sum()),
    }
