"""IV difference-in-differences (equations 16 to 18), and the event study of section 9.1."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import stdtr

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.estimation.regression import WEAK, Fit, Within, independent, regress
from schoolmarket.calibration.estimation.spillovers.design import (
    Design,
    Findings,
    check_treated,
    p_value,
)
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError

_FEW = 10  # treated units, below which clustered errors are too small


class _Rows:
    """The rows with every value, and each unit's first treated period, or infinity."""

    def __init__(self, frame: pd.DataFrame, design: Design) -> None:
        self.design, self.frame = design, frame.dropna(subset=design.series)
        self.notes = [
            f"Left out {n:,} rows with a missing value."
            for n in [len(frame) - len(self.frame)]
            if n
        ]
        check_treated(design, self.frame.index)
        self.time = self.frame.index.get_level_values("time").to_numpy(float)
        units = self.frame.index.get_level_values("unit")
        self.units, self.dates = (
            units.unique(),
            np.asarray(_dates(frame, design).reindex(units.unique()), np.float64),
        )
        if np.isinf(self.dates).all():
            raise InputError(
                f"No unit has a date in {design.event}.",
                "Give each treated unit's first treated period.",
            )
        self.within = Within(units, self.time, trend=self.time if design.trends else None)
        if (gaps := len(self.units) * len(set(self.time)) - len(self.frame)) > 0:
            self.notes.append(
                f"The panel is unbalanced, and lacks {gaps:,} unit-periods. All the others are "
                "used."
            )
        if (count := int(np.isfinite(self.dates).sum())) < _FEW:
            self.notes.append(
                f"With {count} treated units, clustered errors are too small. Rely on the "
                "placebos' p."
            )

    def since(self, dates: Floats) -> Floats:
        since: Floats = self.time - dates[self.within.units]
        return since

    def shuffled(
        self, statistic: Callable[[Floats], Floats], progress: Callable[[int, int], None] | None
    ) -> Floats:
        """[placebo, statistic], with the dates dealt out to units at random."""
        random, most = np.random.default_rng(self.design.seed), self.design.placebos
        seen, found = {self.dates.tobytes()}, list[Floats]()
        for _ in range(50 * most):  # a small panel has few ways to deal them
            dates = random.permutation(self.dates)
            if dates.tobytes() not in seen:
                seen.add(dates.tobytes())
                found.append(statistic(dates))
                if progress:
                    progress(len(found), most)
            if len(found) == most:
                break
        shape = (len(found), len(self.design.series))
        effects = "Unit and period effects" + ", and a trend for each unit," * self.design.trends
        p = (
            f"p comes from {shape[0]} placebos that reassign the treatment"
            if found
            else "No placebos were run, so p is blank"
        )
        self.notes.append(f"{effects} are taken out, and errors are clustered by unit. {p}.")
        return np.reshape(found, shape)

    def findings(
        self, rows: list[tuple[str, float, float, float]], gaps: pd.DataFrame, sham: pd.DataFrame
    ) -> Findings:
        controls = self.units[np.isinf(self.dates)]
        placebos = (
            sham.rename_axis("placebo").reset_index().melt("placebo", None, "term", "estimate")
        )
        return Findings(
            pd.DataFrame(rows, columns=["term", "estimate", "se", "p"]),
            pd.DataFrame({"unit": controls, "weight": 1 / max(len(controls), 1)}),
            gaps,
            placebos.dropna().assign(kept=True),
            self.notes,
        )


def _dates(frame: pd.DataFrame, design: Design) -> "pd.Series[float]":
    if not design.event:
        units = frame.index.unique("unit")
        return pd.Series(np.where(units.isin(design.treated), design.start or 0, np.inf), units)
    by_unit = frame[design.event].groupby("unit")
    if len(several := by_unit.nunique().loc[lambda counts: counts > 1]):
        raise InputError(
            f"{design.event} differs between the rows of {listed(several.index)}.",
            "Give each unit one date, its first treated period, or leave it blank.",
        )
    dates = by_unit.first()
    # Zero is a common code for "never", unless the periods are numbered from there.
    return dates.mask((dates == 0) & (frame.index.unique("time").min() > 0)).fillna(np.inf)


def iv_did(
    frame: pd.DataFrame, design: Design, progress: Callable[[int, int], None] | None
) -> Findings:
    rows = _Rows(frame, design)
    centred, clusters = rows.within.frame(rows.frame[design.series]), rows.within.units
    offer = rows.within.frame(pd.DataFrame({"offer": rows.since(rows.dates) >= 0}))
    if not offer["offer"].any() or not centred[design.exposure].any():
        raise InputError(
            "The effects of units and periods leave no variation in the treatment or in "
            f"{design.exposure}.",
            "Add untreated units or more periods, or use --no-trends.",
        )
    outcome, exposure = (centred[name] for name in design.series)
    reduced, first = (
        regress(each, offer, clusters=clusters).table.iloc[0] for each in (outcome, exposure)
    )
    effect = regress(
        outcome, pd.DataFrame(), exposure.to_frame(), offer, clusters=clusters
    ).table.iloc[0]

    def slopes(dates: Floats) -> Floats:
        sham = rows.within(rows.since(dates) >= 0)
        return np.asarray(
            sham @ centred.to_numpy() / (sham @ sham if sham @ sham > 1e-9 else np.nan)
        )

    sham = pd.DataFrame(
        rows.shuffled(slopes, progress), columns=["reduced_form", "first_stage"]
    ).dropna()
    p = [
        p_value(fit["estimate"], sham[name].to_numpy())
        for name, fit in zip(sham, (reduced, first), strict=True)
    ]
    strength = (first["estimate"] / first["se"]) ** 2
    rows.notes.append("The effect is zero just when the reduced form is, so the two share their p.")
    if strength < WEAK or p[1] > 0.1:
        rows.notes.insert(
            0,
            f"Warning: a weak first stage (F = {strength:.1f}, p = {p[1]:.2f}), so do not trust "
            "the effect or its se.",
        )
    table = [
        (name, fit["estimate"], fit["se"], chance)
        for name, fit, chance in (
            ("effect", effect, p[0]),
            ("reduced_form", reduced, p[0]),
            ("first_stage", first, p[1]),
        )
    ]
    is_treated = np.isfinite(rows.dates)[clusters]
    means = {
        name: rows.frame[design.series][which].groupby("time").mean().unstack()
        for name, which in (("treated", is_treated), ("control", ~is_treated))
    }
    gaps = pd.DataFrame(means).dropna().rename_axis(["series", "time"]).reset_index()
    return rows.findings(
        [*table, ("first_stage_f", strength, np.nan, np.nan)],
        gaps.assign(gap=gaps["treated"] - gaps["control"]),
        sham,
    )


def event_study(
    frame: pd.DataFrame, design: Design, progress: Callable[[int, int], None] | None
) -> Findings:
    """The period before the event is the reference, and the window's ends hold all beyond them."""
    rows = _Rows(frame, design)
    outcome, window = rows.within(rows.frame[design.outcome]), range(-design.leads, design.lags + 1)
    # Lags come first, so that it is a lead which gives way when trends make them collinear.
    names = {
        f"lag_{k}" if k >= 0 else f"lead_{-k}": k
        for k in sorted(window, key=lambda k: (k < 0, abs(k)))
        if k != -1
    }

    def dummies(dates: Floats) -> pd.DataFrame:
        since = rows.since(dates)
        binned = np.where(np.isinf(since), -1, since.clip(window[0], window[-1]))
        table = rows.within.frame(pd.DataFrame({name: binned == k for name, k in names.items()}))
        return table[independent(table)]

    def mean_lag(table: pd.DataFrame) -> Floats:
        is_lag = np.array([names[name] >= 0 for name in table.columns], float)
        return np.asarray(is_lag / (is_lag.sum() or np.nan))

    def sham_effect(dates: Floats) -> Floats:
        table = dummies(dates)
        return np.array(
            [
                mean_lag(table) @ np.linalg.lstsq(table.to_numpy(), outcome)[0]
                if table.size
                else np.nan
            ]
        )

    table = dummies(rows.dates)
    if table.empty or np.isnan(mean := mean_lag(table)).any() or len(rows.units) < 3:
        raise InputError(
            "The dates leave nothing to compare after an event.",
            "Add untreated units, or units with other dates.",
        )
    if lost := [name for name in names if name not in table]:
        rows.notes.append(
            "Held at zero, as they are never seen or are collinear with the effects: "
            f"{listed(lost, 12)}."
        )
    fit = regress(outcome, table, clusters=rows.within.units)
    sham = pd.DataFrame(rows.shuffled(sham_effect, progress), columns=["effect"]).dropna()
    effect = float(mean @ fit.point)
    rows.notes.append(
        "The effect is the mean of the lags. Each lead and lag has the p of its own t test."
    )
    found = [
        (
            "effect",
            effect,
            float(np.sqrt(mean @ fit.covariance @ mean)),
            p_value(effect, sham["effect"].to_numpy()),
        )
    ]
    path = _path(fit, names)
    found += [
        (t, b, se, 2 * stdtr(len(rows.units) - 1, -abs(b / se)))
        for t, b, se in path[["term", "estimate", "se"]].to_numpy()
    ]
    gaps = pd.DataFrame(
        {
            "series": design.outcome,
            "time": [*path["time"], -1],
            "gap": [*path["estimate"], 0.0],
            "se": [*path["se"], 0.0],
        }
    )
    return rows.findings(found, gaps.sort_values("time"), sham)


def _path(fit: Fit, names: dict[str, int]) -> pd.DataFrame:
    return fit.table.assign(time=lambda table: table["term"].map(names)).sort_values("time")
