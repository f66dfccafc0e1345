"""Synthetic control, and its ratio of two effects with one set of weights (equations 10 to 15)."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import Floats, Ints
from schoolmarket.calibration.estimation.spillovers import weights as solver
from schoolmarket.calibration.estimation.spillovers.design import (
    Design,
    Findings,
    Predictor,
    check_treated,
    p_value,
)
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError

_WORSE_FIT = 3.0  # a placebo may fit this many times worse than the real one


class Balanced(NamedTuple):
    units: list[str]  # the treated come first
    times: Ints
    paths: Floats  # [series, time, unit]
    predictors: Floats  # [predictor, unit]
    is_before: np.ndarray

    def fit(
        self, group: Sequence[int], donors: Sequence[int], importance: Sequence[float]
    ) -> tuple[Floats, Floats]:
        """The donors' weights for the mean of `group`, and the predictors' weights."""

        def gaps(rows: Floats, scale: Floats) -> Floats:
            own = rows[..., list(group)].mean(axis=-1, keepdims=True)
            scaled: Floats = (rows[..., list(donors)] - own) / np.where(scale > 0, scale, 1)
            return scaled.reshape(-1, len(donors))

        before = self.paths[:, self.is_before]
        paths = (
            gaps(before, before.std(axis=2).mean(axis=1)[:, None, None]) / before.shape[1] ** 0.5
        )
        predictors = gaps(self.predictors, self.predictors.std(axis=1, keepdims=True))
        return solver.solve(predictors, paths, np.array(importance))

    def gaps(self, group: Sequence[int], donors: Sequence[int], weights: Floats) -> Floats:
        """[series, time]."""
        gaps: Floats = (
            self.paths[..., list(group)].mean(axis=2) - self.paths[..., list(donors)] @ weights
        )
        return gaps

    def summary(self, gaps: Floats) -> Floats:
        """[2, series]: the mean gap from the start, and the root mean square before it."""
        return np.array(
            [
                gaps[:, ~self.is_before].mean(axis=1),
                np.sqrt((gaps[:, self.is_before] ** 2).mean(axis=1)),
            ]
        )


def balanced(frame: pd.DataFrame, design: Design, notes: list[str]) -> Balanced:
    """Drops the periods that the treated or most donors lack, and then the donors with gaps."""
    treated, known = list(dict.fromkeys(design.treated)), frame[design.series].notna().all(axis=1)
    check_treated(design, frame.index[known])
    seen = known.unstack("unit", fill_value=False).astype(bool)
    others = seen.drop(columns=treated)
    others = others.loc[:, others.any()]
    usable = seen[treated].all(axis=1) & (others.mean(axis=1) >= 0.5)
    skipped = sorted({*seen.index[~usable]})
    if skipped:
        notes.append(f"Left out {listed(skipped, 12)}, which a treated unit or most donors lack.")
    times = seen.index[usable].to_numpy()
    is_before = times < design.start
    if is_before.sum() < 2 or is_before.all():
        raise InputError(
            f"The treated units and the donors share {is_before.sum()} periods before "
            f"{design.start}, and {(~is_before).sum()} from it.",
            "A synthetic control needs two before and one after. Check --start, or leave out the "
            "units with gaps.",
        )
    predictors = pd.DataFrame(
        {text: _predictor(frame, text, design) for text in design.predictors}, seen.columns
    )
    if (
        design.predictors
        and design.exposure
        and design.exposure not in [Predictor.parse(p).column for p in design.predictors]
        and not design.predictor_weights
    ):
        predictors[design.exposure] = _predictor(frame, design.exposure, design)
    for name in predictors.columns[predictors.loc[treated].isna().any()]:
        raise InputError(
            f"A treated unit has no value for the predictor {name}.",
            "Choose other periods, or leave it out.",
        )
    whole = seen[usable].all() & predictors.notna().all(axis=1)
    donors = [name for name in seen.columns[whole] if name not in treated]
    if lost := list(seen.columns[~whole]):
        notes.append(f"Left out {len(lost)} donors with missing values: {listed(lost)}.")
    if len(donors) < 2:
        raise InputError(
            f"{len(donors)} donors have all the values needed.",
            "Add units, or narrow the periods with --since and --until.",
        )
    units = treated + donors
    paths = np.array([frame[name].unstack("unit").loc[times, units] for name in design.series])
    return Balanced(units, times, paths, predictors.loc[units].to_numpy(float).T, is_before)


def _predictor(frame: pd.DataFrame, text: str, design: Design) -> "pd.Series[float]":
    column, first, last = Predictor.parse(text)
    times = frame.index.get_level_values("time")
    if design.start is not None and design.start <= last < np.inf:
        raise InputError(
            f"The predictor {text} reaches into the treated periods.",
            f"End it before {design.start}.",
        )
    return (
        frame[column][(times >= first) & (times <= last) & (times < design.start)]
        .groupby("unit")
        .mean()
    )


def placebo_groups(donors: Sequence[int], size: int, design: Design) -> list[tuple[int, ...]]:
    """All groups of the treated group's size, or as many of them as were asked for."""
    if len(donors) < size + 2:
        return []
    if math.comb(len(donors), size) <= design.placebos:
        return list(itertools.combinations(donors, size))
    random, groups = np.random.default_rng(design.seed), dict[tuple[int, ...], None]()
    while len(groups) < design.placebos:
        groups[tuple(sorted(random.choice(donors, size, replace=False).tolist()))] = None
    return list(groups)


def estimate(
    frame: pd.DataFrame, design: Design, progress: Callable[[int, int], None] | None
) -> Findings:
    notes: list[str] = []
    data, size = balanced(frame, design, notes), len(set(design.treated))
    treated, donors = range(size), range(size, len(data.units))
    weights, importance = data.fit(treated, donors, design.predictor_weights)
    gaps = data.gaps(treated, donors, weights)
    effects, misfit = data.summary(gaps)

    groups, found = placebo_groups(donors, size, design), []
    for group in groups:
        rest = [unit for unit in donors if unit not in group]
        found.append(
            data.summary(data.gaps(group, rest, data.fit(group, rest, design.predictor_weights)[0]))
        )
        if progress:
            progress(len(found), len(groups))
    sham, sham_misfit = np.reshape(found, (-1, 2, len(effects))).transpose(1, 0, 2)
    kept = (sham_misfit <= _WORSE_FIT * misfit + solver.EXACT).all(axis=1)
    terms = ["reduced_form", "first_stage"] if design.exposure else ["effect"]
    rows = [
        (term, effect, others.std(ddof=1) if len(others) > 1 else np.nan, p_value(effect, others))
        for term, effect, others in zip(terms, effects, sham[kept].T, strict=True)
    ]
    if (misfit < solver.EXACT).all():
        notes.append(
            "Many sets of weights fit exactly before the start, so the fit is no evidence. These "
            "favour the most similar donors; check others with --donor."
        )
    notes.append(_placebo_note(len(groups), int(kept.sum())))
    if design.exposure:
        rows.insert(
            0, ("effect", _ratio(effects[0], effects[1], rows[1][3], design, notes), np.nan, np.nan)
        )
    names = ["pre_period_rmse", "pre_period_rmse_exposure"]
    rows += [(name, value, np.nan, np.nan) for name, value in zip(names, misfit, strict=False)]
    if len(importance) and not design.predictor_weights:
        shown = zip([*design.predictors, design.exposure], importance, strict=False)
        notes.append(
            "The predictors' weights: " + ", ".join(f"{n} {v:.3f}" for n, v in shown) + "."
        )
    own = data.paths[..., :size].mean(axis=2)
    index = pd.MultiIndex.from_product(
        [design.series, data.times.tolist()], names=["series", "time"]
    )
    paths = {"treated": own.ravel(), "control": (own - gaps).ravel(), "gap": gaps.ravel()}
    placebos = [
        (" + ".join(data.units[unit] for unit in group), term, value, keep)
        for group, values, keep in zip(groups, sham, kept, strict=True)
        for term, value in zip(terms, values, strict=True)
    ]
    return Findings(
        pd.DataFrame(rows, columns=["term", "estimate", "se", "p"]),
        pd.DataFrame({"unit": data.units[size:], "weight": weights}),
        pd.DataFrame(paths, index).reset_index(),
        pd.DataFrame(placebos, columns=["placebo", "term", "estimate", "kept"]),
        [*_out_of_range(data, size, design), *notes],
    )


def _placebo_note(tried: int, kept: int) -> str:
    if not tried:
        return (
            "No placebos were run, as there are too few donors or none were asked for: se and p "
            "are blank."
        )
    text = (
        f"{kept} of {tried} placebos fit within {_WORSE_FIT:g} times the real error before the "
        "start."
    )
    if kept < 2:
        return f"{text} That is too few for a standard error."
    few = f" With so few, p cannot fall below {1 / (kept + 1):.2f}." * (kept < 19)
    return f"{text} Their spread is the se, and p is the share at least as far from zero.{few}"


def _ratio(reduced: float, first: float, p: float, design: Design, notes: list[str]) -> float:
    if abs(first) < 1e-12:
        raise InputError(
            f"The first stage is zero: {design.exposure} does not respond.", "Use --method synth."
        )
    notes.append(
        "The effect is the reduced form over the first stage. A placebo's ratio is noise over "
        "noise, so it has no se or p."
    )
    if not p <= 0.1:
        notes.insert(
            0,
            f"Warning: a weak first stage. {design.exposure} moves no more than in the placebos, "
            "so do not trust the ratio.",
        )
    return reduced / first


def _out_of_range(data: Balanced, size: int, design: Design) -> list[str]:
    found = []
    for name, path in zip(design.series, data.paths[:, data.is_before], strict=True):
        own, donors = path[:, :size].mean(axis=1), path[:, size:]
        outside = data.times[data.is_before][
            (own < donors.min(axis=1)) | (own > donors.max(axis=1))
        ]
        if len(outside):
            found.append(
                f"Warning: the treated {name} is outside the donors' range in {listed(outside)}. "
                "No weights can match it there, so the gap is partly misfit."
            )
    return found
