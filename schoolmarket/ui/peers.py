"""The peer equilibrium, round by round."""

import itertools
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.choice.with_vouchers import at_chances
from schoolmarket.abm.city.choice.with_zoning import sparing_zoned
from schoolmarket.report.basis import left_out
from schoolmarket.report.line_charts import Line, chart
from schoolmarket.report.style import BLUE, SERIES
from schoolmarket.ui.link import SLIDERS
from schoolmarket.ui.views import ChartView, PeersView

_ROUNDS = 30
_FOLLOWED = 12  # schools
_RUMOUR = 0.05  # how wrong the first beliefs are
_TIPPED = 0.1  # a share that ends this far from where it was


def peers_view(
    solved: Equilibrium, response: float | None, lacks: Collection[str] = ()
) -> tuple[PeersView, list[ChartView]]:
    """Families start a little wrong about each school, and believe each round's outcome next."""
    now = solved.model
    response = now.tastes.peer_response if response is None else response
    most_response = SLIDERS["peer_response"].high
    if not now.schools or not now.population.children.any():
        text = "With no schools or no children, there are no beliefs to settle."
        return PeersView(response=response, most=most_response, text=text), []
    if "race" in lacks:
        text = f"Left out: {left_out(['race'])}"
        return PeersView(response=response, most=most_response, text=text), []
    tastes = replace(now.tastes, peer_response=response)
    demand = ChoiceModel(
        now.population, now.schools, tastes, now.budgets, now.vouchers, now.additions
    )
    demand = sparing_zoned(at_chances(demand, now.voucher_chances), solved.shadow_prices)
    noise = np.random.default_rng(0).uniform(-_RUMOUR, _RUMOUR, demand.baseline_mix.shape)
    beliefs = [(demand.baseline_mix + noise).clip(0, 1)]
    for _ in range(_ROUNDS):
        mix = demand.update(demand.utility(beliefs[-1]) - solved.shadow_prices[:, None])[1]
        beliefs.append(
            mix.clip(demand.baseline_mix - tastes.band, demand.baseline_mix + tastes.band)
        )
    path = np.array(beliefs)
    gaps = np.abs(np.diff(path, axis=0)).max(axis=(1, 2), initial=1e-8)
    unmoved = demand.update(demand.baseline_utility - solved.shadow_prices[:, None])[1]
    drift = np.abs(path[-1] - unmoved)
    tipped = int((drift.max(axis=1) > _TIPPED).sum())
    verdict = "Beliefs settle" if gaps[-1] < 1e-3 else f"Beliefs still move after {_ROUNDS} rounds"
    ending = f"{tipped} of {len(drift)} schools tip" if tipped else "no school tips"
    text = f"{verdict}, and {ending}. To tip is to end over 10 points from the usual mix."

    most = np.argsort(-np.ptp(path[..., 0], axis=0))[:_FOLLOWED]
    shares = [
        Line(path[:, s, 0].tolist(), c) for s, c in zip(most, itertools.cycle(SERIES), strict=False)
    ]
    error = [Line(np.log10(gaps).tolist(), BLUE)]
    return PeersView(response=response, most=most_response, text=text), [
        chart(
            "Expected share white",
            f"{len(most)} schools, by round",
            range(_ROUNDS + 1),
            shares,
            "{:.0%}".format,
            70,
            most=1,
        ),
        chart(
            "Largest error in beliefs",
            "by round",
            range(1, _ROUNDS + 1),
            error,
            lambda v: f"{10**v:.1g}",
            20,
        ),
    ]
