"""The duopoly model's parameters, and the economy that they make of a table of markets."""

from typing import ClassVar

import numpy as np
import pandas as pd

from schoolmarket.abm.duopoly.game import Economy
from schoolmarket.abm.kernels.duopoly import Markets, Technology, inputs_all
from schoolmarket.agents.duopoly import EntryCosts
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.published.parameters import FRACTION, POSITIVE, PaperParameters
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError

_SCHOOLS = ("public", "charter")


class DuopolyParameters(PaperParameters):
    papers = ("mehta",)
    ranges: ClassVar = {
        **dict.fromkeys(("effort_share_public", "effort_share_charter"), FRACTION),
        **dict.fromkeys(("productivity_charter", "returns_public", "returns_charter"), POSITIVE),
        **dict.fromkeys(("taste_spread", "entry_cost_spread", "staying_cost_spread"), POSITIVE),
        **dict.fromkeys(("effort_noise", "score_noise"), POSITIVE),
    }

    base_year: int = 1997
    """The year before charters may open."""


def technology_of(parameters: DuopolyParameters) -> Technology:
    def both(name: str) -> Floats:
        return np.array([parameters.term(f"{name}_{school}") for school in _SCHOOLS])

    costs = [both(f"effort_cost{part}") for part in ("", "_size", "_capital", "_ability")]
    return Technology(
        np.array([1.0, parameters.term("productivity_charter")]),
        both("effort_share"),
        both("substitution"),
        both("returns"),
        both("peers"),
        both("score_value"),
        np.column_stack(costs),
        *(float(parameters.term(name)) for name in Technology._fields[7:]),
    )


def economy_of(name: str, table: pd.DataFrame, parameters: DuopolyParameters) -> Economy:
    """`table` is what `markets.read_markets` returns."""

    def columns(pattern: str) -> Floats:
        return np.array(table.filter(regex=pattern).fillna(0.0), float, order="C")

    term, technology = parameters.term, technology_of(parameters)
    size, capital = (
        np.array(table["size"], float),
        np.array(table[["capital_public", "capital_charter"]], order="C"),
    )
    ability, spread = _abilities(table, technology, term("score_noise"))
    shares = columns(r"^bin_share_")
    return Economy(
        name=name,
        base_year=parameters.base_year,
        market_ids=tuple(table["market_id"]),
        markets=Markets(
            ability,
            spread,
            size,
            capital,
            columns(r"^extra_km_"),
            shares / shares.sum(axis=1, keepdims=True),
        ),
        technology=technology,
        appeal=term("entry_size") * size + term("entry_black") * table["share_black"].to_numpy(),
        entry_costs=EntryCosts(
            (term("entry_cost"), term("staying_cost")),
            (term("entry_cost_spread"), term("staying_cost_spread")),
        ),
        effort_noise=term("effort_noise"),
        size_appeal=term("entry_size"),
    )


def _abilities(table: pd.DataFrame, technology: Technology, noise: float) -> tuple[Floats, Floats]:
    """As given, or from the scores of a year in which all were in public school (equation 10)."""
    given = table.reindex(
        columns=["ability_mean", "ability_sd", "score_mean", "score_sd", "effort"]
    )
    ability, spread, mean, sd, effort = np.array(given, float).T.copy()
    made = inputs_all(technology, 0, effort, np.array(table["capital_public"], float))
    recovered = np.isnan(ability + spread)
    if (narrow := recovered & (sd <= noise)).any():
        raise InputError(
            f"score_sd is no more than the test's own noise, {noise:g}, "
            f"in {listed(table['market_id'][narrow])}.",
            "Give scores in standard deviations of all students, or lower score_noise.",
        )
    ability[recovered] = ((mean / made) ** (1 / (1 + technology.peers[0])))[recovered]
    spread[recovered] = (np.sqrt(np.abs(sd**2 - noise**2)) * ability / mean)[recovered]
    return ability, spread
