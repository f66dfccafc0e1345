"""Charters' effect on their students, from lotteries, and scores net of it (equations 19, 20)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from schoolmarket.calibration.arguments import as_optional_text, as_text, as_texts
from schoolmarket.calibration.counting import counted, having
from schoolmarket.calibration.estimation.regression import (
    WEAK,
    Within,
    codes,
    conditional_f,
    independent,
    orthonormal,
    regress,
)
from schoolmarket.calibration.estimation.spillovers.design import Source, table_of
from schoolmarket.calibration.estimation.spillovers.spellings import unified
from schoolmarket.errors import InputError, raise_all


class Lottery(NamedTuple):
    estimates: pd.DataFrame  # term, estimate, se, p
    scores: pd.DataFrame  # by row of the data: the columns of `by`, and the residualised score
    means: pd.DataFrame  # that score's mean for each group of `by`
    notes: list[str]


def lottery(
    students: Source,
    *,
    outcome: str,
    attended: Iterable[str] | str,
    offers: Iterable[str] | str,
    controls: Iterable[str] | str = (),
    risk_set: str | None = None,
    by: Iterable[str] | str = (),
    cluster: str | None = None,
) -> Lottery:
    """Two-stage least squares of `outcome` on `attended`, instrumented by `offers`.

    `risk_set` names the lotteries that a student entered, and `by` the district and year. Both get
    fixed effects. The residualised score is the outcome net of attendance and `controls`.

    Args:
        students: A file or a DataFrame, with a row for each student.
        outcome: The column of scores.
        attended: The columns that say whether a student attended each kind of charter.
        offers: The columns of lottery offers, at least as many.
        controls: The columns to hold fixed.
        risk_set: The column that names the lotteries entered.
        by: The columns by which to average the residualised score.
        cluster: The column by which to cluster the standard errors.

    Returns:
        A named tuple of `estimates`, each student's `scores`, their `means`, and `notes`.

    Raises:
        InputError: If a column is unknown, or the offers do not move attendance.

    Example:
        ```python
        found = sm.lottery(students, outcome="math", attended="charter", offers="offer")
        found.estimates
        ```
    """
    outcome = as_text(outcome, "outcome")
    attended = as_texts(attended, "attended")
    offers = as_texts(offers, "offers")
    controls = as_texts(controls, "controls")
    risk_set = as_optional_text(risk_set, "risk_set")
    by = as_texts(by, "by")
    cluster = as_optional_text(cluster, "cluster")
    numbers = [outcome, *attended, *offers, *controls]
    labels = [*by, *filter(None, [risk_set, cluster])]
    if len(set(numbers)) < len(numbers) or not 0 < len(attended) <= len(offers):
        raise InputError(
            "Each column can have one role, and each of `attended` needs an offer.",
            "Check the lists.",
        )
    table = table_of(students, [*numbers, *labels])
    given = pd.DataFrame(
        {name: table.raw(name) for name in labels} | {name: table.numbers(name) for name in numbers}
    )
    raise_all(table.errors)
    rows, notes = given.dropna(), table.notes
    for label in (label for label in labels if label not in numbers):
        spelt, remarks = unified(rows[label].tolist())
        rows = rows.assign(**{label: spelt})
        notes += remarks
    if lost := len(given) - len(rows):
        notes.append(f"Left out {counted(lost, 'row')} with a missing value.")
    if len(rows) <= len(numbers):
        raise InputError(
            f"Only {having(len(rows), 'row')} every value.", "Add students, or use fewer controls."
        )
    groups = codes(map(tuple, rows[by].to_numpy()))
    within = Within(groups, rows[risk_set] if risk_set else np.zeros(len(rows)))
    centred = within.frame(rows[numbers].astype(float))
    usable = independent(centred[[*controls, *offers]])
    if dropped := [name for name in (*controls, *offers) if name not in usable]:
        notes.append(f"Left out as collinear: {', '.join(dropped)}.")
    controls, offers = ([name for name in names if name in usable] for names in (controls, offers))
    known = orthonormal(centred[controls])
    net = centred - known @ (known.T @ centred.to_numpy())
    strength = conditional_f(
        net[attended], orthonormal(net[offers]), len(rows) - within.count - len(controls)
    )
    for name, value in strength.items():
        if value < 1e-9:
            raise InputError(
                f"The offers do not move {name} within a risk set.",
                "Check the offers, or leave it out.",
            )
        notes.append(
            "Warning: a weak first stage. " * bool(value < WEAK)
            + f"The first-stage F of {name} is {value:.1f}."
        )
    fit = regress(
        centred[outcome],
        centred[controls],
        centred[attended],
        centred[offers],
        clusters=rows[cluster] if cluster else None,
    )
    if not cluster:  # the regression does not know of the effects taken out
        spare = len(rows) - len(fit.values)
        fit = fit._replace(covariance=fit.covariance * spare / max(spare - within.count, 1))
    found = fit.of([*attended, *controls]).table
    score = rows[outcome] - rows[list(fit.values.index)].to_numpy() @ fit.point
    # Applicants differ from other students, so a group's mean holds the risk sets fixed.
    means = (
        rows[by]
        .groupby(groups)
        .first()
        .assign(residualised=within.unit_effects(score.to_numpy()[:, None])[:, 0])
    )
    return Lottery(
        found.assign(p=2 * ndtr(-(found["estimate"] / found["se"]).abs())),
        rows[by].assign(residualised=score),
        means,
        notes,
    )
