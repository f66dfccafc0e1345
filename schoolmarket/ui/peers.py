"""The Peers tab: which schools of the run have tipped, and the equilibrium round by round."""

import itertools
from dataclasses import replace

import numpy as np

from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.choice.with_vouchers import at_chances
from schoolmarket.abm.city.choice.with_zoning import sparing_zoned
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.replay.baseline import Arm
from schoolmarket.report.basis import left_out
from schoolmarket.report.line_charts import Line, chart
from schoolmarket.report.style import BLUE, SERIES
from schoolmarket.ui.link import SLIDERS
from schoolmarket.ui.session import Session
from schoolmarket.ui.teaching_views import PeersView
from schoolmarket.ui.views import ChartView

_ROUNDS = 30
_FOLLOWED = 12  # schools
_RUMOUR = 0.05  # how wrong the first beliefs are
_SETTLED = 1e-3  # the largest change in beliefs that counts as none
TIPPED = 0.1  # a share that ends this far from where it would have been


def peers_view(session: Session, response: float | None) -> tuple[PeersView, list[ChartView]]:
    """Return the run's own state, and an experiment in its largest market at some response."""
    solved = max(session.model.solver.equilibria.values(), key=lambda each: len(each.beliefs))
    in_run = session.model.behaviour.tastes.peer_response
    response = in_run if response is None else response
    view = PeersView(
        response=response, most=SLIDERS["peer_response"].high, in_run=in_run, text="", run_text=""
    )
    if not solved.model.schools or not solved.model.population.children.any():
        view["text"] = "With no schools or no children, there are no beliefs to settle."
        return view, []
    if "race" in session.lacks:
        view["text"] = f"Left out: {left_out(['race'])}"
        return view, []
    path, usual = _beliefs_by_round(solved, response)
    gaps = np.abs(np.diff(path, axis=0)).max(axis=(1, 2), initial=1e-8)
    tipped = int((np.abs(path[-1] - usual).max(axis=1) > TIPPED).sum())
    verdict = "settle" if gaps[-1] < _SETTLED else f"still move after {_ROUNDS} rounds"
    ending = f"{tipped} of {len(usual)} schools tip" if tipped else "no school tips"
    where = f"At {response:.2f}" + ("" if response == in_run else ", which is not your run's")
    view["text"] = (
        f"{where}, beliefs {verdict}, and {ending}. "
        f"To tip is to end over {100 * TIPPED:.0f} points from the usual mix."
    )
    view["run_text"] = _of_run(session, in_run)
    return view, _charts(path, gaps)


def tipped_schools(model: CitySimulation, baseline: Arm) -> list[Profile]:
    """Return the schools of both arms whose mix by race or poverty has drawn apart."""
    others = baseline.schools
    return [
        school.profile
        for name, school in model.state.schools.items()
        if name in others and np.abs(school.mix - others[name].mix).max() > TIPPED
    ]


def _of_run(session: Session, response: float) -> str:
    text = f"Its peer response is {response:.2f}."
    if session.baseline is None:
        return text
    count = len(tipped_schools(session.model, session.baseline))
    verb = "has" if count < 2 else "have"
    return (
        f"{text} So far {count or 'none'} of its {len(session.model.schools)} schools {verb} a mix "
        f"over {100 * TIPPED:.0f} points from the baseline's."
    )


def _beliefs_by_round(solved: Equilibrium, response: float) -> tuple[Floats, Floats]:
    """Return beliefs by [round, school, trait], and the mixes if nobody responded to peers.

    Families start a little wrong about each school, and believe each round's outcome next.
    """
    now = solved.model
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
    unmoved = demand.update(demand.baseline_utility - solved.shadow_prices[:, None])[1]
    return np.array(beliefs), unmoved


def _charts(path: Floats, gaps: Floats) -> list[ChartView]:
    most = np.argsort(-np.ptp(path[..., 0], axis=0))[:_FOLLOWED]
    shares = [
        Line(path[:, s, 0].tolist(), c) for s, c in zip(most, itertools.cycle(SERIES), strict=False)
    ]
    error = [Line(np.log10(gaps).tolist(), BLUE)]
    return [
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
