"""Tables 8 to 11 of Mehta (2016), and the counterfactuals of his sections 6.2 and 6.3."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from schoolmarket.abm.duopoly.metrics import Year, mean, measure, pooled, treatment_effects
from schoolmarket.scenarios.duopoly.study import DuopolyStudy
from schoolmarket.scenarios.plan import adjusted
from schoolmarket.scenarios.replications.verdicts import Replicated, Request, beside, reconstructed

# Each scenario, and the years after the base year over which the paper pools it.
_PERIODS = {
    "nc-baseline": slice(1, 5),
    "nc-lift-cap": slice(5, 9),
    "nc-charter-monopoly": slice(1, 5),
}
_SECONDS = 0.2  # a replication, roughly


def replicate(request: Request) -> Replicated:
    options = {"seed": request.seed, "replications": request.replications}
    studies = {name: DuopolyStudy(adjusted(name, options)) for name in _PERIODS}
    found = defaultdict(list)
    for figures in request.each(partial(_played, studies), range(request.replications), _SECONDS):
        for name, quantity, value in figures:
            found[name, quantity].append(value)

    def ours(scenario: str, words: list[str]) -> tuple[float, float]:
        values = pd.Series(found[scenario, " ".join(words)]).dropna()
        return values.mean(), values.std() / len(values) ** 0.5

    return Replicated(beside("mehta", "published", ours), reconstructed("nc1998"))


def _played(studies: Mapping[str, DuopolyStudy], replication: int) -> list[tuple[str, str, float]]:
    found = []
    for name, study in studies.items():
        model = study.build(replication)
        for _ in study.years[1:]:
            model.step()
        figures = _figures(study, pooled(model.history[_PERIODS[name]]))
        found += [(name, quantity, value) for quantity, value in figures]
    return found


def _figures(study: DuopolyStudy, years: Year) -> Iterator[tuple[str, float]]:
    repeats = len(years.size) // len(study.table)
    overall = measure(years, np.tile(study.economy.markets.ability, repeats))
    yield from overall.items()
    for name, value in treatment_effects(years, ~years.entered).items():
        yield f"{name} where_none_opened", value
    columns = {
        "share_entered": (years.entered.astype(float), np.ones_like(years.entered)),
        "effort_charter": (years.efforts[:, 1], years.entered),
        "effort_public": (years.efforts[:, 0], years.entered),
        "effort_monopoly": (years.monopoly_effort, ~years.entered),
    }
    for trait in ("size", "capital_charter", "capital_public", "score_mean"):
        is_high = np.tile(study.table[trait] > study.table[trait].median(), repeats)
        for name, (values, counted) in columns.items():
            yield f"{name} high_{trait}", mean(values, counted & is_high)
            yield f"{name} low_{trait}", mean(values, counted & ~is_high)
