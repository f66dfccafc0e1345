"""Mehta's likelihood (equations 11 to 14 and 27), and panels drawn from it.

The data are a folder of markets.csv, years.csv and students.csv.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr
from scipy.stats import norm

from schoolmarket.abm.duopoly.game import Economy, Effects
from schoolmarket.abm.duopoly.model import DuopolySimulation
from schoolmarket.abm.kernels.duopoly import Markets
from schoolmarket.agents.duopoly import Students
from schoolmarket.agents.vocabulary import Floats, Ints
from schoolmarket.calibration.duopoly.economy import DuopolyParameters, economy_of
from schoolmarket.calibration.duopoly.markets import nc1998, read_markets
from schoolmarket.calibration.estimation.job import (
    Estimation,
    Job,
    fit_table,
    flag,
    read_columns,
    refuse_rows,
    text,
    year,
)
from schoolmarket.calibration.estimation.likelihood import maximise
from schoolmarket.calibration.published import estimates
from schoolmarket.calibration.tables.table import Table
from schoolmarket.calibration.tables.writing import write_csv
from schoolmarket.errors import InputError

# The paper fixes the first. The next three shape production where it is nearly flat, and the last
# three set the scale of a payoff, which choices hardly reveal. A search over them crawls.
_HELD = (
    *("score_noise", "effort_share_public", "substitution_public", "substitution_charter"),
    *("score_value_public", "score_value_charter", "taste_spread"),
)
_STUDENTS_A_YEAR = (10, 150)  # simulated, in a market without a charter and with one


class _Panel(NamedTuple):
    markets: pd.DataFrame
    market: Ints  # [market-year], and so are the next three
    entered: Any
    was_open: Ints
    efforts: Floats  # [market-year, school]
    place: Ints  # [student], its market-year
    in_charter: Any
    score: Floats
    extra_km: Floats


def estimate(job: Job) -> Estimation:
    panel, start = _read(job.data), DuopolyParameters.parse(job.parameters, "parameters")
    known = [term for term in estimates("mehta") if term != "score_noise"]
    terms = job.chosen(known, [term for term in known if term not in _HELD])
    economy_of("", panel.markets, start)

    def likelihood(values: dict[str, float]) -> Floats:
        try:
            return _likelihood(panel, start.replace(values))[0]
        except InputError:  # a step beyond the parameters' limits
            return np.full(1, np.nan)

    found, note = maximise(
        likelihood, {t: start.term(t) for t in terms}, start.ranges, job, "duopoly"
    )
    values = dict(job.parameters) | found.as_dict()
    held = ", ".join(
        f"{term} = {start.term(term):g}" for term in estimates("mehta") if term not in terms
    )
    fit = fit_table(_likelihood(panel, start.replace(values))[1])
    return Estimation(found.table, fit, values, [note, f"Held fixed: {held}."])


def _likelihood(
    panel: _Panel, parameters: DuopolyParameters
) -> tuple[Floats, list[tuple[str, float, float]]]:
    """Each observation's log-likelihood, and the means that the model predicts."""
    economy = economy_of("", panel.markets, parameters)
    solution, m, entered = economy.solve(1.0, False, ()), panel.market, panel.entered
    mean, spread = (
        np.array(pair)[panel.was_open]
        for pair in (economy.entry_costs.mean, economy.entry_costs.spread)
    )
    entry = (solution.entry_value[m] - mean) / spread
    public = np.where(entered, solution.efforts[m, 0], solution.monopoly_effort[m])
    charter = solution.efforts[m, 1][entered]
    shocks = np.log(np.append(panel.efforts[:, 0] / public, panel.efforts[entered, 1] / charter))

    by_year = solution._replace(markets=Markets(*(column[m] for column in solution.markets)))
    effects = economy.effects(by_year, panel.efforts[:, 0], panel.efforts)
    at, chose, has_choice = panel.place, panel.in_charter, entered[panel.place]
    made, gain, cost = _facing(economy, effects, entered, panel.efforts, at, panel.extra_km)
    slope, ability, variance = (
        np.where(chose, made[1], made[0]),
        by_year.markets.ability[at],
        by_year.markets.spread[at] ** 2,
    )

    # A score is normal, and so is ability given the score: the integral over ability is closed.
    noise = parameters.term("score_noise") ** 2
    total = slope**2 * variance + noise
    likely = ability + slope * variance / total * (panel.score - slope * ability)
    tastes = 2 * economy.technology.taste_spread**2
    choice = (likely * gain - cost) / np.sqrt(tastes + gain**2 * variance * noise / total)
    parts = [
        log_ndtr(np.where(entered, entry, -entry)),
        norm.logpdf(shocks, 0, economy.effort_noise),
        norm.logpdf(panel.score, slope * ability, np.sqrt(total))
        + np.where(has_choice, log_ndtr(np.where(chose, choice, -choice)), 0.0),
    ]
    shares = ndtr((ability * gain - cost) / np.sqrt(tastes + gain**2 * variance))[has_choice]
    shock = np.exp(economy.effort_noise**2 / 2)
    return np.concatenate(parts), [
        ("markets with a charter", entered.mean(), ndtr(entry).mean()),
        ("effort, charter", panel.efforts[entered, 1].mean(), shock * charter.mean()),
        ("effort, public rival", panel.efforts[entered, 0].mean(), shock * public[entered].mean()),
        ("effort, monopolist", panel.efforts[~entered, 0].mean(), shock * public[~entered].mean()),
        ("charter share", chose[has_choice].mean(), shares.mean()),
        (
            "score, monopolist",
            panel.score[~has_choice].mean(),
            (slope * ability)[~has_choice].mean(),
        ),
    ]


def _facing(
    economy: Economy, effects: Effects, entered: Any, efforts: Floats, at: Ints, extra_km: Floats
) -> tuple[Floats, Floats, Floats]:
    """By student: each school's score per unit of ability, and the charter's edge and cost."""
    t = economy.technology
    public = effects.monopoly + np.where(entered, effects.spillover, 0.0)
    made = np.array([public, effects.monopoly + effects.direct])[:, at]
    cost = economy.extra_cost(efforts[at], extra_km)
    return made, made[1] - made[0] - t.charter_cost_ability, cost


def _read(folder: Path) -> _Panel:
    def effort(table: Table, column: str) -> list[float]:
        return table.numbers(column, 1e-3, 24, required=column == "effort_public")

    def number(table: Table, column: str) -> list[float]:
        return table.numbers(column, -1000, 1000, required=True)

    markets = read_markets(folder / "markets.csv")
    keys: dict[str, Any] = {"market_id": text, "year": year}
    years, by_year = read_columns(
        folder / "years.csv",
        keys | {"entered": flag, "effort_public": effort, "effort_charter": effort},
    )
    students, by_student = read_columns(
        folder / "students.csv", keys | {"charter": flag, "score": number, "extra_km": number}
    )
    market, entered = (
        pd.Index(markets["market_id"]).get_indexer(pd.Index(years["market_id"])),
        years["entered"].to_numpy(bool),
    )
    refuse_rows(by_year, {"Its market is not in markets.csv.": market < 0})
    refuse_rows(by_year, {"This market and year have a row already.": years.duplicated(list(keys))})
    refuse_rows(
        by_year, {"An open charter needs its effort.": entered & years["effort_charter"].isna()}
    )
    index = pd.MultiIndex.from_frame(years[list(keys)])
    place, in_charter = (
        index.get_indexer(pd.MultiIndex.from_frame(students[list(keys)])),
        students["charter"].to_numpy(bool),
    )
    refuse_rows(by_student, {"Its market and year are not in years.csv.": place < 0})
    refuse_rows(
        by_student, {"No charter was open in that market and year.": in_charter & ~entered[place]}
    )
    if entered.all() or not entered.any():
        raise InputError(
            "Markets with and without a charter are both needed.", "Add them.", by_year.name
        )
    before = index.get_indexer(pd.MultiIndex.from_arrays([years["market_id"], years["year"] - 1]))
    efforts = np.array(years[["effort_public", "effort_charter"]], float, order="C")
    was_open = (entered[before] & (before >= 0)).astype(np.int64)
    score, extra_km = students["score"].to_numpy(), students["extra_km"].to_numpy()
    return _Panel(markets, market, entered, was_open, efforts, place, in_charter, score, extra_km)


def simulate(
    folder: Path, values: Mapping[str, Any], seed: int, markets: pd.DataFrame | None = None
) -> dict[str, Any]:
    """Eight years of nc1998, with a sample of students."""
    parameters, random = DuopolyParameters.parse(values, "parameters"), np.random.default_rng(seed)
    markets = nc1998() if markets is None else markets
    economy = economy_of("", markets, parameters)
    model, ids, m, years, students = (
        DuopolySimulation(economy, seed=seed),
        np.array(economy.market_ids),
        economy.markets,
        [],
        [],
    )
    for _ in range(8):
        model.step()
        when, entered, _, alone, efforts, effects = model.history[-1]
        public, charter = (
            np.where(entered, efforts[:, 0], alone),
            np.where(entered, efforts[:, 1], np.nan),
        )
        columns = {
            "entered": entered.astype(int),
            "effort_public": public,
            "effort_charter": charter,
        }
        years.append(pd.DataFrame({"market_id": ids, "year": when} | columns))

        at = np.repeat(np.arange(len(ids)), np.take(_STUDENTS_A_YEAR, entered.astype(int)))
        ability = random.normal(m.ability[at], m.spread[at])
        band = (random.random((len(at), 1)) > m.bin_share[at].cumsum(axis=1)[:, :-1]).sum(axis=1)
        made, gain, cost = _facing(economy, effects, entered, efforts, at, m.extra_km[at, band])
        chance = Students.chance_of_charter(ability, gain, cost, economy.technology.taste_spread)
        chose = entered[at] & (random.random(len(at)) < chance)
        score = ability * np.where(chose, made[1], made[0]) + random.normal(
            0, parameters.term("score_noise"), len(at)
        )
        columns = {"charter": chose.astype(int), "score": score, "extra_km": m.extra_km[at, band]}
        students.append(pd.DataFrame({"market_id": ids[at], "year": when} | columns))
    for name, table in (
        ("markets", markets),
        ("years", pd.concat(years)),
        ("students", pd.concat(students)),
    ):
        write_csv(table.round(5), folder / f"{name}.csv")
    return dict(values)
