"""IV difference-in-differences (equations 16 to 18), and the event study of section 9.1."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import stdtr

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.counting import counted
from schoolmarket.calibration.estimation.regression import WEAK, Within, independent, regress
from schoolmarket.calibration.estimation.spillovers.design import (
    Design,
    Findings,
    check_treated,
    p_value,
)
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError

_FEW = 10  # units on either side of a comparison, below which clustered errors are too small
_ENOUGH_PLACEBOS = 19  # for a p of 0.05


class _Rows:
    """The rows with every value, and each unit's first treated period, or infinity."""

    def __init__(self, frame: pd.DataFrame, design: Design) -> None:
        self.design, self.frame = design, frame.dropna(subset=design.series)
        self.notes = [
            f"Left out {counted(n, 'row')} with a missing value."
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

    def rests_on_few(self, is_counted: np.ndarray) -> bool:
        """Whether few units have any of these rows, or few others can be compared with them."""
        dates = self.dates[np.unique(self.within.units[is_counted])]
        others = max(((self.dates != date).sum() for date in np.unique(dates)), default=0)
        return bool(min(len(dates), others) < _FEW)

    def note_errors(self, what: str, count: int) -> None:
        """Say where the errors come from. `what` names those that are from `count` placebos."""
        if not what:
            self.notes.append("Errors are clustered by unit.")
            return
        source = "is the spread of the placebos" if count > 1 else "is blank for want of placebos"
        self.notes.append(
            f"Errors clustered by unit are too small with under {_FEW} treated or untreated units, "
            f"so the se of {what} {source}."
        )

    def since(self, dates: Floats) -> Floats:
        since: Floats = self.time - dates[self.within.units]
        return since

    def shuffled(
        self,
        statistic: Callable[[Floats], Floats],
        shape: tuple[int, ...],
        progress: Callable[[int, int], None] | None,
    ) -> Floats:
        """[placebo, *shape], with the dates dealt out to units at random."""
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
        effects = "Unit and period effects" + ", and a trend for each unit," * self.design.trends
        p = (
            f"p comes from {len(found)} placebos that reassign the treatment"
            if found
            else "No placebos were run, so p is blank"
        )
        self.notes.append(f"{effects} are taken out. {p}.")
        if 0 < len(found) < _ENOUGH_PLACEBOS:
            self.notes.append(f"With so few, p cannot fall below {1 / (len(found) + 1):.2f}.")
        return np.reshape(found, (len(found), *shape))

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


def _spread(placebos: Floats) -> float:
    """A standard error, from placebos run on residuals so that no real effect is in it."""
    known = placebos[~np.isnan(placebos)]
    return float(np.sqrt(np.mean(known**2))) if len(known) > 1 else np.nan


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

    residuals = [
        outcome - effect["estimate"] * exposure,
        outcome - reduced["estimate"] * offer["offer"].to_numpy(),
        exposure - first["estimate"] * offer["offer"].to_numpy(),
    ]
    series = np.column_stack([outcome, exposure, *residuals])

    def slopes(dates: Floats) -> Floats:
        sham = rows.within(rows.since(dates) >= 0)
        return np.asarray(sham @ series / (sham @ sham if sham @ sham > 1e-9 else np.nan))

    draws = rows.shuffled(slopes, series.shape[1:], progress)
    sham = pd.DataFrame(draws[:, :2], columns=["reduced_form", "first_stage"]).dropna()
    is_thin = rows.rests_on_few(rows.since(rows.dates) >= 0)
    rows.note_errors("each estimate" if is_thin else "", len(sham))
    if is_thin:
        effect, reduced, first = effect.copy(), reduced.copy(), first.copy()
        effect["se"] = _spread(draws[:, 2]) / abs(first["estimate"])
        reduced["se"] = _spread(draws[:, 3])
        first["se"] = _spread(draws[:, 4])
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

    def binned(dates: Floats) -> Floats:
        since = rows.since(dates)
        return np.where(np.isinf(since), -1, since.clip(window[0], window[-1]))

    def dummies(dates: Floats) -> pd.DataFrame:
        periods = binned(dates)
        table = rows.within.frame(pd.DataFrame({name: periods == k for name, k in names.items()}))
        return table[independent(table)]

    def mean_lag(table: pd.DataFrame) -> Floats:
        is_lag = np.array([names[name] >= 0 for name in table.columns], float)
        return np.asarray(is_lag / (is_lag.sum() or np.nan))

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
    terms = ["effect", *table.columns]
    series = np.column_stack([outcome, outcome - table.to_numpy() @ fit.point])

    def sham_terms(dates: Floats) -> Floats:
        """[term, series]. A term that these dates leave unseen is NaN."""
        dealt = dummies(dates)
        found = np.full((len(terms), 2), np.nan)
        if dealt.size:
            point = np.linalg.lstsq(dealt.to_numpy(), series)[0]
            places = dealt.columns.get_indexer(table.columns)
            found[0] = mean_lag(dealt) @ point
            found[1:][places >= 0] = point[places[places >= 0]]
        return found

    draws = rows.shuffled(sham_terms, (len(terms), 2), progress)
    estimates = [float(mean @ fit.point), *fit.point]
    errors = np.sqrt([mean @ fit.covariance @ mean, *np.diag(fit.covariance)])
    periods = binned(rows.dates)
    counted = [periods >= 0, *(periods == names[term] for term in table.columns)]
    by_term, thin = {}, []
    for place, term in enumerate(terms):
        estimate, se = estimates[place], errors[place]
        placebos, noise = draws[:, place].T
        p = p_value(estimate, placebos[~np.isnan(placebos)])
        if rows.rests_on_few(counted[place]):
            se = _spread(noise)
            thin.append(term)
        elif term != "effect":
            p = 2 * stdtr(len(rows.units) - 1, -abs(estimate / se))
        by_term[term] = (term, estimate, se, p)
    rows.notes.append("The effect is the mean of the lags.")
    rows.note_errors("each estimate" if thin == terms else listed(thin, 12), len(draws))
    if set(table.columns) - set(thin):
        which = "Each other" if thin else "Each"
        rows.notes.append(f"{which} lead and lag has the p of its own t test.")
    in_order = sorted(table.columns, key=names.__getitem__)
    path = [by_term[term] for term in in_order]
    gaps = pd.DataFrame(
        {
            "series": design.outcome,
            "time": [*(names[term] for term in in_order), -1],
            "gap": [*(estimate for _, estimate, _, _ in path), 0.0],
            "se": [*(se for _, _, se, _ in path), 0.0],
        }
    )
    sham = pd.DataFrame({"effect": draws[:, 0, 0]}).dropna()
    return rows.findings([by_term["effect"], *path], gaps.sort_values("time"), sham)
