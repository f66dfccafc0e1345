"""Which terms to estimate. The default gives up on a term; a user's own list is refused."""

from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.estimation.job import Job
from schoolmarket.calibration.estimation.regression import (
    WEAK,
    conditional_f,
    explainers,
    independent,
)
from schoolmarket.errors import InputError

FEWEST = 5  # schools with a trait, for a taste for it to mean anything


class Choice:
    def __init__(self, job: Job, known: Sequence[str], default: Sequence[str]) -> None:
        self.terms, self.is_own = job.chosen(known, default), job.terms is not None
        self.notes: list[str] = []

    def among(self, terms: Iterable[str]) -> list[str]:
        return [term for term in terms if term in self.terms]

    def give_up(self, terms: Iterable[str], reason: str, remedy: str = "") -> None:
        if not (lost := self.among(terms)):
            return
        leave = f"Leave {'them' if len(lost) > 1 else 'it'} out of --terms."
        if self.is_own:
            cause = f"{', '.join(lost)} cannot be estimated: {reason}."
            raise InputError(cause, f"{remedy} Or {leave.lower()}" if remedy else leave)
        self.terms = [term for term in self.terms if term not in lost]
        self.notes.append(f"Not estimated, as {reason}: {', '.join(lost)}. {remedy}".strip())

    def drop_rare(self, columns: pd.DataFrame, schools: "pd.Series[str]") -> None:
        counts = (columns != 0).groupby(schools.to_numpy()).any().sum()
        self.give_up(counts.index[counts < FEWEST], f"fewer than {FEWEST} schools have the trait")

    def drop_collinear(self, columns: pd.DataFrame, controls: pd.DataFrame | None = None) -> None:
        table = columns[self.among(columns.columns)]
        table = table if controls is None else pd.concat([controls, table], axis=1)
        kept = independent(table)
        for term in self.among(name for name in table.columns if name not in kept):
            others = explainers(table[[*kept, term]], term)
            names = ", ".join(dict.fromkeys(n if n in columns else "the controls" for n in others))
            self.give_up([term], f"it is collinear with {names}" if names else "it does not vary")

    def drop_weak(self, columns: pd.DataFrame, basis: Floats, freedom: int) -> None:
        """They stand or fall together: one held at a wrong value would bias the others."""
        if not (terms := self.among(columns.columns)):
            return
        strength = conditional_f(columns[terms], basis, freedom)
        shown = ", ".join(f"{term} {value:.1f}" for term, value in strength.items())
        remedy = "More years, with schools that open, close or move, would strengthen them."
        if strength.min() >= WEAK:
            self.notes.append(f"First-stage F: {shown}.")
        elif self.is_own and strength.min() > 0:
            self.notes.append(
                f"Warning: the instruments are weak (first-stage F: {shown}), so do not trust "
                f"these terms. Leave them out of --terms. {remedy}"
            )
        else:
            remedy += " The terms for schools' traits depend on the values at which they are held."
            self.give_up(terms, f"the instruments are weak (first-stage F: {shown})", remedy)

    def summary(self, found: int, value: Callable[[str], float], known: Iterable[str]) -> list[str]:
        if not found:
            raise InputError("These data identify no term. " + " ".join(self.notes))
        held = any(term not in self.terms and value(term) for term in known)
        return (
            self.notes + ["Terms not estimated keep the paper's values, or those of --set."] * held
        )
