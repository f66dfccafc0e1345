"""The log-odds of proficiency by two-stage least squares (equation 24)."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from schoolmarket.agents.vocabulary import TRAIT_NAMES
from schoolmarket.calibration.city.incumbents import RATE_FLOOR
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.shares import MIX
from schoolmarket.calibration.estimation.choosing import FEWEST, Choice
from schoolmarket.calibration.estimation.city import instruments
from schoolmarket.calibration.estimation.city.decomposition import decompose
from schoolmarket.calibration.estimation.city.panel import city_at, panel_of
from schoolmarket.calibration.estimation.job import Estimation, Job, estimates_table, fit_table
from schoolmarket.calibration.estimation.regression import (
    NO_FIT,
    Within,
    combined,
    independent,
    orthonormal,
    regress,
)
from schoolmarket.calibration.published import estimates
from schoolmarket.errors import InputError

TERMS = [name for name in estimates() if name.startswith("score_")]
_PEERS = [f"score_{trait}" for trait in TRAIT_NAMES]
_MEANS = [name for name in TERMS if name not in (*_PEERS, "score_noise")]


def estimate(job: Job) -> Estimation:
    panel, parameters = (
        panel_of(city_at(job.data)),
        CityParameters.parse(job.parameters, "parameters"),
    )
    schools, choice = panel.schools, Choice(job, TERMS, TERMS)
    tested = (
        schools["proficiency"].notna() & schools["is_current"] & (schools["group"] != "private")
    )
    if schools["school_id"][tested].nunique() < 2 * FEWEST:
        cause = f"Fewer than {2 * FEWEST} public or charter schools have a proficiency."
        raise InputError(cause, "Fill in that column.", "schools.csv")
    rows = schools[tested]
    units = rows["school_id"] + rows["dummies"].astype(str)
    # A school's size in one year responds to that year's shock, and its mean size hardly does.
    weights = rows.groupby(units)["students"].transform("mean").to_numpy()
    within = Within(units, rows["year"], weights)
    freedom, root = len(rows) - within.count, np.sqrt(weights)[:, None]
    if freedom < 2 * FEWEST:
        reason = "too few schools are tested in two years, and their effects absorb the rest"
        choice.give_up([*_PEERS, "score_noise"], reason, "Add years to schools.csv.")

    peers = 100 * rows[MIX].set_axis(_PEERS, axis=1)
    excluded, centred = within.frame(instruments.for_years(panel)[tested]), within.frame(peers)
    choice.drop_collinear(centred)
    choice.drop_weak(centred * root, orthonormal(excluded * root), freedom)
    terms, fit = choice.among(_PEERS), NO_FIT
    log_odds = logit((rows["proficiency"].to_numpy() / 100).clip(RATE_FLOOR, 1 - RATE_FLOOR))
    outcome = log_odds - combined(peers.drop(columns=terms), parameters.term)
    if terms:
        fit = regress(
            within(outcome),
            pd.DataFrame(),
            centred[terms],
            excluded[independent(excluded)],
            weights=weights,
            clusters=rows["school_id"],
        )
    net = outcome - peers[terms].to_numpy() @ fit.values.to_numpy()
    dummies = panel.dummies().add_prefix("score_").reindex(columns=_MEANS, fill_value=0.0)
    traits = dummies[tested].groupby(within.units).first()
    means, productivity = decompose(
        within.unit_effects(np.column_stack([net, -peers[terms].to_numpy()])),
        fit.covariance,
        traits,
        pd.DataFrame(index=traits.index),
        choice,
        parameters.term,
    )
    shocks, tables = within(net), [means.table, fit.table]
    if choice.among(["score_noise"]):
        noise = np.sqrt(shocks @ shocks / (freedom - len(terms)))
        tables.append(estimates_table(["score_noise"], [noise], [noise / np.sqrt(2 * freedom)]))
    table = pd.concat(tables, ignore_index=True)

    predicted = 100 * expit(log_odds - shocks - productivity[within.units])
    points = rows[["year", "school_id"]].assign(
        quantity="proficiency", observed=rows["proficiency"], predicted=predicted
    )
    levels = np.where([span.is_secondary for span in rows["span"]], "secondary", "elementary")
    by_group = points.groupby("proficiency, " + rows["sector"] + " " + levels)
    fitted = by_group[["observed", "predicted"]].mean().itertuples(name=None)
    described = (
        f"{len(traits):,} schools give {len(rows):,} rates, weighted by the school's mean size. "
        "Predictions leave out each school's own productivity."
    )
    named = rows.groupby(within.units)[["school_id", "name", "sector"]].first()
    return Estimation(
        table,
        fit_table(list(fitted)),
        dict(job.parameters) | dict(zip(table["term"], table["estimate"].tolist(), strict=True)),
        [described, *choice.summary(len(table), parameters.term, TERMS)],
        {"points": points, "qualities": named.assign(quality=productivity)},
    )
