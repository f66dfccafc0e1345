"""From a panel and a design to findings."""

from collections.abc import Callable

import pandas as pd
from threadpoolctl import threadpool_limits

from schoolmarket.calibration.estimation.spillovers import differences, synth
from schoolmarket.calibration.estimation.spillovers.design import (
    Design,
    Findings,
    Source,
    panel_for,
)

CITATION = "Ridley and Terrier (2018)"
_METHODS = {
    "synth": synth.estimate,
    "iv-synth": synth.estimate,
    "iv-did": differences.iv_did,
    "event-study": differences.event_study,
}


def findings_of(
    panel: Source, design: Design, progress: Callable[[int, int], None] | None = None
) -> Findings:
    return findings_in(panel_for(panel, design), progress)


def findings_in(
    read: tuple[pd.DataFrame, Design, list[str]], progress: Callable[[int, int], None] | None = None
) -> Findings:
    """The same from what `panel_for` returns, for a worker that cannot see the user's file."""
    frame, design, notes = read
    with threadpool_limits(1):  # its matrices are small
        found = _METHODS[design.method](frame, design, progress)
    return found._replace(notes=[*found.notes, *notes])


def answer(found: Findings, design: Design) -> str:
    _, effect, _, p = found.estimates.iloc[0]
    outcome = "the log of " * design.log + design.outcome
    cause = f"a rise of 1 in {design.exposure}" if design.exposure else "the treatment"
    chance = f" (p = {p:.3f})" if p == p else ""
    return f"By the method {design.method}, {cause} changes {outcome} by {effect:+,.4g}{chance}."
