"""Ferreyra's minimum distance (equations 5 to 8), and metropolises drawn from the model.

The data are a folder of metropolis folders, each with an observed.csv.
"""

from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from schoolmarket.abm.metro.economy import Metropolis, Solution
from schoolmarket.abm.metro.equilibrium import solve_benchmark
from schoolmarket.abm.metro.metrics import DISTRICT_METRICS, sum_up_year
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.estimation.choosing import Choice
from schoolmarket.calibration.estimation.job import Estimation, Job, fit_table, refuse_rows
from schoolmarket.calibration.estimation.regression import Fit
from schoolmarket.calibration.estimation.search import Found, best_of, checked_inverse, descend
from schoolmarket.calibration.metro.economy import MetroParameters, metropolis_of
from schoolmarket.calibration.metro.folder import Metro, read_metro
from schoolmarket.calibration.published import estimates
from schoolmarket.calibration.tables.table import Table
from schoolmarket.errors import ConvergenceError, InputError, SchoolmarketError, raise_all

TERMS = list(estimates("ferreyra"))
BY_DISTRICT = ["mean_income", "house_price", "spending_public", "share_public"]
BY_METROPOLIS = ["share_catholic", "catholics_in_catholic"]
WHOLE = "all"  # the row of observed.csv for the metropolis as a whole
_RELIGIOUS = ["catholic_premium", "religious_spread"]
_FEWEST = 3  # metropolises, for the religious tastes
_STEP = 1e-3


def predictions(metropolis: Metropolis, solution: Solution) -> "pd.Series[float]":
    """By district and quantity."""
    books = sum_up_year(metropolis, solution, solution)
    table = pd.DataFrame(books.districts, list(metropolis.districts), list(DISTRICT_METRICS))
    found = {(name, column): table[column][name] for name in table.index for column in BY_DISTRICT}
    return pd.Series(found | {(WHOLE, name): books.metrics[name] for name in BY_METROPOLIS})


class _Distance:
    """`rows` has a row for each observed figure, by metropolis."""

    def __init__(self, metros: list[Metro], rows: pd.DataFrame, held: MetroParameters) -> None:
        self.metros, self.rows, self.held, self.terms = metros, rows, held, TERMS
        self._keys = [
            pd.MultiIndex.from_frame(own[["district", "quantity"]])
            for _, own in rows.groupby("metro")
        ]
        self._near: list[Solution | None] = [None] * len(metros)

    def predicted(self, point: Floats) -> Floats:
        parameters, found = (
            self.held.replace(dict(zip(self.terms, point.tolist(), strict=True))),
            [],
        )
        for place, (metro, keys) in enumerate(zip(self.metros, self._keys, strict=True)):
            metropolis, near, self._near[place] = (
                metropolis_of(metro, parameters),
                self._near[place],
                None,
            )
            self._near[place] = solution = solve_benchmark(metropolis, near)
            found.append(predictions(metropolis, solution)[keys].to_numpy())
        return np.concatenate(found)

    def slopes(self, point: Floats, steps: Floats | None = None) -> Floats:
        """From the changes over `steps` [step, term], or over a small step in each term."""
        if steps is None:
            steps = np.diag(_STEP * np.minimum(point, 1 - point).clip(0.01))
        here = self.predicted(point)
        changes = [self._change(point, here, step) for step in steps]
        return np.asarray(np.linalg.solve(steps, changes).T)

    def error_steps(self, point: Floats, scale: Floats) -> Floats:
        """Steps of two standard errors, in directions whose errors are uncorrelated.

        Median voters make the predictions ripple, and some terms nearly offset each other. Small
        steps in one term at a time mistake the ripples for information that tells those apart.
        """
        steps = None
        for _ in range(2):
            slopes = self.slopes(point, steps) / scale[:, None]
            steps = 2 * np.linalg.cholesky(checked_inverse(slopes.T @ slopes, self.terms)).T
        return np.asarray(steps)

    def _change(self, point: Floats, here: Floats, step: Floats) -> Floats:
        """A step may tip a district, which is no slope. Each metropolis takes its calmer side."""
        metro, size, near = self.rows["metro"].to_numpy(), np.abs(here) + 1e-3, list(self._near)
        for length in 0.5 ** np.arange(30):
            sides = []
            for part in (length, -length):
                with suppress(SchoolmarketError):  # out of range, or no equilibrium
                    sides.append((self.predicted(point + part * step) - here) / part)
                self._near = list(near)
            if sides:
                roughness = [np.bincount(metro, (side / size) ** 2) for side in sides]
                return np.asarray(np.choose(np.argmin(roughness, axis=0)[metro], sides))
        raise ConvergenceError(
            "The model has no equilibrium beside the search's point.", "Try another --seed."
        )

    def search(self, scale: Floats, steps: Floats | None, start: Floats) -> Found:
        observed = self.rows["observed"].to_numpy()
        return descend(
            lambda point: (self.predicted(point) - observed) / scale,
            lambda point: self.slopes(point, steps) / scale[:, None],
            start,
            np.array([MetroParameters.ranges[name] for name in self.terms]).T,
            self.terms,
            is_at_rest=lambda found: found.status > 0,
            most_steps=40,
            tolerance=1e-5,
        )


def estimate(job: Job) -> Estimation:
    held, choice = MetroParameters.parse(job.parameters, "parameters"), Choice(job, TERMS, TERMS)
    metros, rows = _read(job.data)
    if rows["metro"][rows["quantity"] == "share_catholic"].nunique() < _FEWEST:
        reason = (
            f"religious tastes show only in the Catholic shares of {_FEWEST} metropolises or more"
        )
        choice.give_up(_RELIGIOUS, reason, "Add metropolises, each with its share_catholic.")
    distance, by_quantity = _Distance(metros, rows, held), rows.groupby("quantity")["observed"]
    distance.terms = choice.terms
    start = np.array([held.term(name) for name in choice.terms])
    if len(rows) <= 2 * len(start):
        raise InputError(
            f"{len(rows)} figures are too few for {len(start)} terms.",
            "Add metropolises, or use --terms.",
        )
    start_spread = np.random.default_rng(job.seed).uniform(-1, 1, (job.starts - 1, len(start)))
    others = list(start + 0.15 * np.minimum(start, 1 - start) * start_spread)

    # First each quantity in its own standard deviations, then in those of its sampling error.
    least = 0.01 * by_quantity.transform("mean") + 1e-6
    spread = by_quantity.transform("std").fillna(0).clip(lower=least).to_numpy(float)
    first, _ = best_of(
        partial(distance.search, spread, None), [start, *others], job.part(0, 2), "first stage"
    )
    scale = np.sqrt(
        np.diag(_covariance(rows, distance.predicted(first), distance.slopes(first), spread))
    )
    steps = distance.error_steps(first, scale)
    point, agreement = best_of(
        partial(distance.search, scale, steps), [first, *others], job.part(1, 2), "second stage"
    )
    predicted, slopes = distance.predicted(point), distance.slopes(point, steps)
    weighted = slopes / scale[:, None] ** 2
    bread = checked_inverse(weighted.T @ slopes, choice.terms) @ weighted.T
    fit = Fit(
        pd.Series(point, choice.terms),
        bread @ _covariance(rows, predicted, slopes, scale) @ bread.T,
    )

    points = rows.assign(
        predicted=predicted, metro=[metros[place].settings.name for place in rows["metro"]]
    )
    means = points.groupby("quantity", sort=False)[["observed", "predicted"]].mean()
    loss = (((predicted - rows["observed"]) / scale) ** 2).sum()
    note = (
        f"{len(metros)} metropolises give {len(rows)} figures, with a weighted sum of squares of "
        f"{loss:,.1f}."
    )
    return Estimation(
        fit.table,
        fit_table(list(means.itertuples(name=None))),
        dict(job.parameters) | fit.as_dict(),
        [f"{note} {agreement}", *choice.summary(len(point), held.term, TERMS)],
        {"points": points.drop(columns="sampled")},
        {name: held.published(name) for name in TERMS},
    )


def _covariance(rows: pd.DataFrame, predicted: Floats, slopes: Floats, scale: Floats) -> Floats:
    """Sample means: one district's covary, in proportion to 1 / its sample.

    A quantity with few figures is partly fitted away, so each residual is raised by its leverage.
    """
    basis = np.linalg.qr(slopes / scale[:, None])[0]
    root = np.sqrt(rows["sampled"].to_numpy(float))
    residuals = (
        (rows["observed"] - predicted) * root / np.sqrt((1 - (basis**2).sum(axis=1)).clip(0.05))
    )
    table = rows.assign(residual=residuals).pivot_table(
        "residual", ["metro", "district"], "quantity"
    )
    filled, known = table.fillna(0.0).to_numpy(), table.notna().to_numpy(float)
    counts = np.sqrt(known.sum(axis=0))
    moments = filled.T @ filled / np.outer(counts, counts)
    kind, unit = (
        table.columns.get_indexer(pd.Index(rows["quantity"])),
        rows.groupby(["metro", "district"]).ngroup().to_numpy(),
    )
    covariance: Floats = (
        moments[np.ix_(kind, kind)] * (unit[:, None] == unit) / np.outer(root, root)
    )
    return covariance + np.diag((1e-6 * scale) ** 2)


def _read(folder: Path) -> tuple[list[Metro], pd.DataFrame]:
    found = [path.parent for path in sorted(folder.glob("*/metro.toml"))] or [folder]
    metros, parts = [read_metro(path) for path in found], []
    for place, (path, metro) in enumerate(zip(found, metros, strict=True)):
        table = Table.read(
            path / "observed.csv", ["district", "sampled", *BY_DISTRICT, *BY_METROPOLIS]
        )
        table.require(["district"])
        rows = pd.DataFrame(
            {
                name: table.numbers(
                    name, 0, 1 if name in ("share_public", *BY_METROPOLIS) else 1e12
                )
                for name in ("sampled", *BY_DISTRICT, *BY_METROPOLIS)
            }
        )
        rows["district"] = table.values("district", str, required=True)
        raise_all(table.errors)
        houses, is_whole = (
            metro.neighbourhoods.groupby("district")["houses"].sum(),
            rows["district"] == WHOLE,
        )
        problems = {
            f"Its district is neither in districts.csv nor '{WHOLE}'.": ~rows["district"].isin(
                [*houses.index, WHOLE]
            ),
            "This district has a row already.": rows["district"].duplicated(),
            f"The row '{WHOLE}' is for the two Catholic shares, and no other row is.": np.where(
                is_whole,
                rows[BY_DISTRICT].notna().any(axis=1),
                rows[BY_METROPOLIS].notna().any(axis=1),
            ),
            "Its sample is zero.": rows["sampled"] == 0,
        }
        refuse_rows(table, problems)
        rows["sampled"] = rows["sampled"].fillna(rows["district"].map(houses)).fillna(houses.sum())
        parts.append(
            rows.melt(["district", "sampled"], None, "quantity", "observed")
            .dropna()
            .assign(metro=place)
        )
        if parts[-1].empty:
            raise InputError(
                "It has no figures.", f"Give some of: {', '.join(BY_DISTRICT)}.", table.name
            )
    return metros, pd.concat(parts, ignore_index=True)
