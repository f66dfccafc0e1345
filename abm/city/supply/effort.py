"""Public schools work harder, or less hard, as their exposure to rivals changes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.supply.effort_payoff import EffortPayoff
from schoolmarket.abm.rule_calls import numbers_from
from schoolmarket.agents.schools import PublicSchool
from schoolmarket.agents.state import Effort, SchoolState
from schoolmarket.agents.vocabulary import Floats

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation

_NUDGE = 1e-6  # of utility
_FEWEST_CHOOSERS = 1e-9


def choose_efforts(model: CitySimulation) -> None:
    """Public schools choose their effort, knowing last fall's exposure to rivals."""
    payoff = model.city.mechanisms.effort
    if payoff is None:
        return
    schools = []
    this_fall = []
    for roster, choices in zip(model.solver.rosters, model.solver.choices, strict=True):
        public = np.flatnonzero(choices.model.is_public)
        schools += [roster[place] for place in public]
        this_fall += exposures(choices, payoff.private_rivalry)[public].tolist()
    if schools:
        _respond(model, payoff, schools, np.array(this_fall))


def exposures(choices: Choices, private_rivalry: float) -> Floats:
    """Return, for each public school, the chance that a child who chose it would choose a rival.

    That is sum(P[i, school] * P[i, rivals]) / sum(P[i, school]) over this fall's choosers. In a
    logit it is also the share of its intake that the school loses for each unit of utility that
    its rivals gain, which is how it is found. A school that nobody chooses has NaN.
    """
    model = choices.model
    rivalry = model.is_charter + private_rivalry * model.is_private
    if not rivalry.any():
        return np.zeros(len(rivalry))
    nudged = model.enrolment(choices.utility + _NUDGE * rivalry[:, None]).intake
    intake = np.where(choices.intake > _FEWEST_CHOOSERS, choices.intake, np.nan)
    found: Floats = ((1 - nudged / intake) / _NUDGE).clip(0, 1)
    return found


def _respond(
    model: CitySimulation, payoff: EffortPayoff, schools: list[SchoolState], this_fall: Floats
) -> None:
    """A school with no last fall knows this one's exposure, and one with no choosers its last."""
    last_fall = np.array([each.effort.exposure if each.effort else np.nan for each in schools])
    known = np.nan_to_num(np.where(np.isnan(last_fall), this_fall, last_fall))
    this_fall = np.where(np.isnan(this_fall), known, this_fall)
    best = payoff.best_effort(known).tolist()
    first_efforts = model.state.first_efforts
    for school, hours in zip(schools, best, strict=True):
        first_efforts.setdefault(school.school_id, hours)
    first = [first_efforts[school.school_id] for school in schools]

    # The base year is as observed, whatever a user's rule says.
    chosen = best if model.year == model.base_year else _decisions(model, schools, best)
    gains = payoff.score(np.array(chosen)) - payoff.score(np.array(first))
    rows = zip(this_fall.tolist(), known.tolist(), best, chosen, first, gains.tolist(), strict=True)
    for school, row in zip(schools, rows, strict=True):
        school.effort = Effort(*row)


def _decisions(model: CitySimulation, schools: list[SchoolState], best: list[float]) -> list[float]:
    agents = [model.registry.view_of(school) for school in schools]
    answers = []
    for agent, hours in zip(agents, best, strict=True):
        assert isinstance(agent, PublicSchool)
        answers.append(agent.choose_effort(hours))
    return numbers_from(agents, "choose_effort", answers, positive=True)
