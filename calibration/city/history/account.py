"""An account, in sentences, of what a city's history taught and what is still assumed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.calibration.city.history.events import FEWEST_EVENTS, EventFit, Slack
from schoolmarket.calibration.city.history.panel import Panel, panels_of
from schoolmarket.calibration.city.history.peers import peer_evidence
from schoolmarket.calibration.city.history.totals import births_index, expected_totals
from schoolmarket.calibration.city.history.usual import on_new_sites
from schoolmarket.calibration.city.history.weights import YEARS_READ, Weights
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.tables.table import listed

NO_HISTORY = (
    "The data have no two years in a row, so there is no history to learn from: assumed that "
    "every school's intakes stay as they are."
)


class Account(NamedTuple):
    """Its parts join those of the calibration."""

    fitted: dict[str, float]
    learnt: tuple[str, ...]
    assumed: tuple[str, ...]
    warnings: tuple[str, ...]


def account_of(
    observed: Observed, parameters: CityParameters, city: CalibratedCity, events: EventFit
) -> Account:
    """Return the account of a city that follows its history."""
    panels = [panel for panel in panels_of(observed) if len(panel.steps)]
    weights = Weights.of(parameters)
    learnt = [_on_intakes(panels)]
    assumed = [*_on_gaps(observed, panels)]
    if (observed.city.projection["year"] > observed.year).any():
        assumed.append("The number of children follows projection.csv, and not the city's past.")
    else:
        learnt.append(_on_progression(panels, weights))
        is_known, sentence = _on_kindergarten(observed, panels, weights)
        (learnt if is_known else assumed).append(sentence)
    if entrants := sum(on_new_sites(panel, at).sum() for panel in panels for at in panel.steps):
        learnt.append(
            "A school that a plan opens with no size gets the first classes of the city's own new "
            f"schools ({entrants} on record), or those of one that has just left its site."
        )
    if events.steepness is not None:
        learnt.append(
            f"By the neighbours of {events.events} openings and closings, distance matters "
            f"{events.steepness:g} times as much as was assumed before."
        )
    for noun, slack, given in (
        ("public school", events.public, parameters.public_slack),
        ("charter", events.charter, parameters.charter_slack),
    ):
        if given is None and (observed.schools["sector"] == noun.split()[0]).any():
            (assumed if slack.own is None else learnt).append(_on_slack(noun, slack))
    if any(panel.steps[0] < len(panel.years) - 1 for panel in panels):
        learnt.append(
            "The yearly shocks are as large as this method's errors in the city's own past, by a "
            "school's size, sector and age."
        )
    else:
        assumed.append("Two years show no forecast errors: assumed other cities' yearly shocks.")
    learnt += _on_peers(observed, parameters, city)
    fitted = {"public_slack": events.public.slack, "charter_slack": events.charter.slack}
    return Account(fitted, tuple(learnt), tuple(assumed), tuple(_warnings(observed)))


def _on_intakes(panels: list[Panel]) -> str:
    years = np.concatenate([panel.years[-YEARS_READ:] for panel in panels])
    return f"Each class's intake is learnt from the falls of {years.min()} to {years.max()}."


def _on_progression(panels: list[Panel], weights: Weights) -> str:
    now, later = sum(expected_totals(panel, 1, weights) for panel in panels)  # type: ignore[misc]
    is_fed = (now[:-1] > 0) & (now[1:] > 0)
    ratio = later[1:][is_fed].sum() / max(now[:-1][is_fed].sum(), 1e-9)
    return (
        "The city's grades are scaled toward its own progression: 100 students in one grade "
        f"become about {100 * ratio:.0f} in the next."
    )


def _on_kindergarten(observed: Observed, panels: list[Panel], weights: Weights) -> tuple[bool, str]:
    births = observed.city.births
    if any(births_index(panel, panel.births, 1, weights) is not None for panel in panels):
        last = int(births["year"].max()) + 5
        return True, f"Kindergarten follows births up to the fall of {last}, and is level after it."
    why = "births.csv does not reach from five years before the base year to four or fewer"
    why = why if len(births) else "There is no births.csv"
    if any(panel.prek[-2:].all(axis=0).any() for panel in panels):
        return (
            False,
            f"{why}: assumed that kindergarten moves once with pre-kindergarten, then is level.",
        )
    return False, f"{why}: assumed that the city's kindergarten stays as it is."


def _on_slack(noun: str, slack: Slack) -> str:
    effect = f"a {noun} wins or loses {slack.slack:.0%} of the students that distance alone implies"
    if slack.own is None:
        return (
            f"Fewer than {FEWEST_EVENTS} openings and closings, or too few schools, are on record: "
            f"assumed that when a rival opens or closes, {effect}."
        )
    return (
        f"When a rival opens or closes, {effect}. That weighs a default with the city's own "
        f"{slack.own:.0%} (standard error {slack.error:.0%})."
    )


def _on_peers(observed: Observed, parameters: CityParameters, city: CalibratedCity) -> list[str]:
    tastes = city.behaviour.tastes
    found = peer_evidence(observed, tastes, parameters.stay_rate, Weights.of(parameters))
    if not np.isfinite(found.error):
        return ["Too few schools have shares in several years to say how families react to peers."]
    is_inside = abs(found.slope - tastes.peer_response) < 2 * found.error
    return [
        f"After a school's mix changed, its intake moved by {found.slope:.2f} of the published "
        f"taste for peers (standard error {found.error:.2f}). The model uses "
        f"{tastes.peer_response:g}, which this {'allows' if is_inside else 'speaks against'}. It "
        "is no experiment, so the model is not changed."
    ]


def _on_gaps(observed: Observed, panels: list[Panel]) -> Iterator[str]:
    listed_years = set(observed.city.enrollment["year"].dropna()) | {observed.year}
    first = int(min(listed_years))
    if missing := sorted(set(range(first, observed.year)) - listed_years):
        yield f"No enrolment is given for {listed(missing)}: nothing is learnt across the gap."
    if skipped := [
        y for y in observed.city.settings.skipped_years if y in listed_years and y < observed.year
    ]:
        yield f"Left out as unusual: {listed(skipped)}. skip_years in city.toml changes that."
    paused = []
    blank = 0
    for panel in panels:
        has_paused = (panel.is_gap.any(axis=2) & ~panel.is_open).any(axis=0)
        paused += np.array(panel.school_ids)[has_paused].tolist()
        blank += int(panel.is_gap[panel.is_open].sum())
    if paused:
        yield f"Schools that paused are learnt from their open years: {listed(paused)}."
    if blank:
        yield f"Classes that are blank or 0 between years with students are passed over: {blank}."
    without = [
        name
        for name, p in zip(observed.markets, panels_of(observed), strict=True)
        if not len(p.steps)
    ]
    if without:
        yield f"Markets with no two years in a row keep their intakes: {listed(without)}."


def _warnings(observed: Observed) -> Iterator[str]:
    if observed.year in observed.city.settings.skipped_years:
        yield (
            f"The base year, {observed.year}, is listed as unusual, and the years after it start "
            "from its classes. Set another year in city.toml, or skip_years = []."
        )
