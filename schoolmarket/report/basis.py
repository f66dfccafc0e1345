"""The box that says what an answer rests on, and how to supply what is left out."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from schoolmarket.report.words import capitalised, joined
from schoolmarket.scenarios.figure_inputs import lacking

HEADING = "What this rests on"
MADE_UP = "Made up for this example"
ESTIMATED = "Estimated from those"
EVERY_FIGURE = ("race", "poverty", "proficiency", "spending")

_NAMES = {
    "proficiency": "test scores",
    "homes": "where children live",
    "income": "family incomes",
    "distance": "how much distance matters",
    "tastes": "what families value in a school",
    "tuition": "private schools' tuition",
    "prices": "the dollar's value in 2000",
    "savings": "what a closure saves",
}
# For each input, the figures that go with it, and how to supply it.
_REMEDIES = {
    "race": ("figures by race", "share_black and share_hispanic to schools.csv or zones.csv"),
    "poverty": ("figures by poverty", "share_poor to schools.csv or zones.csv"),
    "proficiency": ("test scores", "proficiency to schools.csv"),
    "spending": ("costs and budgets", "yearly spending a student to city.toml as reimbursement"),
    "savings": (
        "savings",
        "fixed_cost to schools.csv, or yearly spending a student to city.toml as reimbursement",
    ),
    "tuition": ("tuition", "tuition to schools.csv"),
    "income": ("incomes", "median_income to zones.csv"),
}


class Line(NamedTuple):
    label: str
    text: str

    def __str__(self) -> str:
        return f"{self.label}: {self.text}"


def basis_of(
    runs: Sequence[Mapping[str, Any]],
    figures: Collection[str] = EVERY_FIGURE,
    unused: Collection[str] = (),
) -> list[Line]:
    """Return the lines of a city's box.

    Args:
        runs: What run.json says of each scenario.
        figures: The inputs whose figures this kind of report would show, if it had them.
        unused: The inputs that play no part in it.
    """
    is_made_up = any(run.get("data", {}).get("reconstruction") for run in runs)
    own = MADE_UP if is_made_up else "From the city's files"
    labels = {"read": own, "derived": ESTIMATED, "set": "Set or estimated by you", "borrowed": ""}
    phrases: dict[str, list[str]] = {}
    for source, label in labels.items():
        for name, each in _inputs(runs, source):
            if name in unused:
                continue
            words = _NAMES.get(name, name)
            if source == "borrowed":
                lender = f"Borrowed from a study of {each['note'] or 'Washington'}"
                phrases.setdefault(lender, []).append(words)
            else:
                note = f" ({each['note']})" if each["note"] else ""
                phrases.setdefault(label, []).append(words + note)
    lines = [
        Line(label, f"{capitalised(joined(dict.fromkeys(found)))}.")
        for label, found in phrases.items()
    ]
    if not lines:
        lines = [Line("Not recorded", "This result is older than the record of inputs' sources.")]
    if sentence := left_out(lacking(runs) & set(figures)):
        lines.append(Line("Left out", sentence))
    return lines


def _inputs(runs: Iterable[Mapping[str, Any]], source: str) -> list[tuple[str, dict[str, Any]]]:
    every = (item for run in runs for item in run.get("inputs", {}).items())
    return [(name, each) for name, each in every if each["source"] == source]


def left_out(lacks: Collection[str]) -> str:
    """Say which figures are not shown for lack of data, and how to supply it."""
    found = [remedy for name, remedy in _REMEDIES.items() if name in lacks]
    if not found:
        return ""
    figures, remedies = zip(*found, strict=True)
    return (
        f"{capitalised(', '.join(figures))}, as the files say too little. "
        f"To see them, add {'; '.join(remedies)}."
    )
