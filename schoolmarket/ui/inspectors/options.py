"""The schools on offer to a child, with what each part of their appeal is worth in dollars."""

import math
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.choice.additions import INTAKE_TERMS, MERGER, RATIONING
from schoolmarket.abm.city.choice.options import ChildView
from schoolmarket.abm.city.choice.routes import ROUTE_TERMS
from schoolmarket.abm.city.choice.terms import BUILT_IN_TERMS
from schoolmarket.abm.city.people.followed import Placement
from schoolmarket.agents.market import Chooser, Option
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.report import numbers
from schoolmarket.report.style import GREY
from schoolmarket.ui.map_view import colour_of
from schoolmarket.ui.session import Session
from schoolmarket.ui.sums.writing import dollars
from schoolmarket.ui.views import Card, OptionRow

_BUILT_IN_TERMS = {*BUILT_IN_TERMS, *ROUTE_TERMS, MERGER, RATIONING, *INTAKE_TERMS}
_COLUMNS = ["Distance", "Peers", "Other", "Tuition"]
_OTHER = _COLUMNS.index("Other")
_RESTS_ON = {"Peers": ("share_white", "share_poor"), "Tuition": ("tuition",)}
_LEFT_OUT = "n/a"
_FULL = "the chance of finding no seat"
_MOST_LIKELY = 20
_MOST_RANKED = 10


class _Worths(NamedTuple):
    """A child's options, in dollars a year against the average school that such a child chooses."""

    view: ChildView
    options: list[Option]  # the likeliest first
    dollars: Floats  # [option, part]: the four columns, and then the scenario's own terms
    own_terms: list[str]
    hidden: list[int]  # columns that would only repeat a borrowed input


def likeliest(session: Session, chooser: Chooser, placement: Placement | None = None) -> Card:
    """Return the options by their chances. A child that has not chosen has its school first."""
    worths = _worths(session, chooser)
    rows = [
        _row(session, worths, place, placement)
        for place, option in enumerate(worths.options)
        if _is_own(option, placement) or (option.school_id and place < _MOST_LIKELY)
    ]
    note = ""
    if placement:
        note = "It did not weigh these this fall. They are its chances, were it to choose."
    elif session.model.city.dynamics:
        note = "These are the chances of a child who chooses this fall."
    doubling = math.log(2) / session.model.behaviour.tastes.per_dollar
    scale = f"Among free schools, {dollars(round(doubling, -2))} more in total doubles the chance."
    return Card(
        options_heading="The likeliest schools",
        options_note=f"{note} {scale}".strip(),
        options_help=_how_to_read(session, worths),
        options_columns=_COLUMNS,
        options=sorted(rows, key=lambda row: not row["is_own"]),
    )


def as_chosen(session: Session, chooser: Chooser, placement: Placement, number: int) -> Card:
    """Return the best options of a child that has chosen, with its own tastes and their totals."""
    model = session.model
    worths = _worths(session, chooser)
    draws = worths.view.tastes(number, model.streams.stream("tastes"))
    tastes = np.array([draws[option.school_id] for option in worths.options]) - np.euler_gamma
    tastes /= model.behaviour.tastes.per_dollar
    totals = worths.dollars.sum(axis=1) + tastes
    best = np.argsort(-totals)[:_MOST_RANKED].tolist()
    # Whole dollars are shown if hundreds would make the best two look alike.
    digits = -2 if len(set(totals[best[:2]].round(-2))) == len(best[:2]) else 0
    note = (
        "It takes the largest total. Taste is its own luck, drawn for each school, and the percent "
        "is the chance before that draw."
    )
    return Card(
        options_heading="How it chose",
        options_note=note,
        options_help=_how_to_read(session, worths),
        options_columns=[*_COLUMNS, "Taste"],
        options=[_row(session, worths, each, placement, tastes[each], digits) for each in best],
    )


def _worths(session: Session, chooser: Chooser) -> _Worths:
    view = session.model.child_view(chooser)
    options = [each for each in view.options() if each.probability > 0 or not each.school_id]
    schools = [option.school_id for option in options if option.school_id]
    first_terms = view.utility_terms(schools[0]) if schools else {}
    own_terms = [name for name in first_terms if name not in _BUILT_IN_TERMS]
    utility = np.zeros((len(options), len(_COLUMNS) + len(own_terms)))
    for place, option in enumerate(options):
        if option.school_id:
            terms = view.utility_terms(option.school_id) if own_terms else {}
            own = [terms[name] for name in own_terms]
            quality = option.quality - sum(own)  # an option counts the scenario's terms as quality
            utility[place] = [option.distance, option.peers, quality, option.tuition, *own]
    if schools:
        weights = [option.probability if option.school_id else 0.0 for option in options]
        utility -= np.average(utility, axis=0, weights=weights)
    hidden = [
        _COLUMNS.index(column)
        for column, figures in _RESTS_ON.items()
        if not all(map(session.shows, figures))
    ]
    utility[:, _OTHER] += utility[:, hidden].sum(axis=1)
    utility[:, hidden] = 0.0
    # Attending no school has one worth, with no trip, peers or price of its own.
    outside = next(place for place, option in enumerate(options) if not option.school_id)
    utility[outside] = utility[outside].sum() * (np.arange(utility.shape[1]) == _OTHER)
    per_dollar = session.model.behaviour.tastes.per_dollar
    return _Worths(view, options, utility / per_dollar, own_terms, hidden)


def _row(
    session: Session,
    worths: _Worths,
    place: int,
    placement: Placement | None,
    taste: float | None = None,
    digits: int = -2,
) -> OptionRow:
    """It is the running totals that are rounded, so that the row adds up."""
    option = worths.options[place]
    parts = worths.dollars[place].tolist()
    terms = list(worths.own_terms)
    if rationing := round(_rationing(session, worths, option), digits):
        parts[_OTHER] -= rationing
        parts.append(rationing)
        terms.append(_FULL)
    running = np.cumsum([*parts, taste or 0.0]).round(digits)
    *shown, shown_taste = map(_worth, np.diff(running, prepend=0))
    profile = session.profiles[option.school_id] if option.school_id else None
    columns = [
        _LEFT_OUT if n in worths.hidden else text if profile or n == _OTHER else ""
        for n, text in enumerate(shown[: len(_COLUMNS)])
    ]
    return OptionRow(
        id=option.school_id or "",
        name=profile.name if profile else "No school in the city",
        colour=colour_of(profile) if profile else GREY,
        is_own=_is_own(option, placement),
        chance=f"{option.probability:.0%}" if option.probability >= 0.005 else "<1%",
        miles=f"{option.miles:.1f} mi" if profile else "",
        parts=columns if taste is None else [*columns, shown_taste],
        terms=list(zip(terms, shown[len(_COLUMNS) :], strict=True)) if profile else [],
        total=_worth(running[-1]),
    )


def _rationing(session: Session, worths: _Worths, option: Option) -> float:
    """Return what a school loses, in dollars, because its seats or vouchers may run out."""
    model = session.model
    if not option.school_id or not (model.city.seats_bind or model.rules.vouchers):
        return 0.0
    utility = worths.view.utility_terms(option.school_id).get(RATIONING, 0.0)
    return utility / model.behaviour.tastes.per_dollar if math.isfinite(utility) else 0.0


def _is_own(option: Option, placement: Placement | None) -> bool:
    return placement is not None and option.school_id == placement.school_id


def _worth(amount: float) -> str:
    return numbers.change(float(amount), "dollars")


def _how_to_read(session: Session, worths: _Worths) -> str:
    notes = ["Each part is in dollars a year, against the average school chosen."]
    notes.append("A mile weighs differently for public, charter and private schools.")
    notes.append("Other is whatever else makes a school as large as it is, and is no rating.")
    if session.model.city.dynamics:
        notes.append("It includes how open the grade is to newcomers.")
    if session.model.city.seats_bind:
        notes.append("A full school is marked down until no more choose it than it can take.")
    if worths.hidden:
        notes.append(f"A part whose data the city's files lack is {_LEFT_OUT}, and within Other.")
    return " ".join(notes)
