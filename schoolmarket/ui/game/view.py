"""Be the regulator: the rules, the applications of a round, and the score."""

import numpy as np

from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.regulator import Regulator
from schoolmarket.agents.vocabulary import area_label
from schoolmarket.calibration.counting import counted
from schoolmarket.report import numbers
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.figure_inputs import lacking
from schoolmarket.ui.game.class_table import ClassTable
from schoolmarket.ui.game.play import (
    DECISION_STAGE,
    Game,
    most_approvals,
    opening_years,
    round_of,
    scored_years,
)
from schoolmarket.ui.game.ratings import BEST, RELIABILITY, Ratings, ratings_of, scales_of
from schoolmarket.ui.game.score import Line, Part, in_thousands, parts_of, score_lines
from schoolmarket.ui.game.settings import game_code, settings_in_words, study_of, usual_game
from schoolmarket.ui.link import ROUNDS, Link
from schoolmarket.ui.session import Session
from schoolmarket.ui.teaching_views import (
    Application,
    ClassRow,
    ClassView,
    GameView,
    RatingKey,
    ScoreRow,
    Terms,
)

NO_APPLICANTS = (
    "Nobody applies to open a charter here, so there is nothing to decide. To play, start the app "
    "with a scenario that sets applications_per_year."
)


def game_view(session: Session) -> GameView:
    """Return the Regulator tab, before, during or after a game."""
    if session.game is None:
        return _invitation(session)
    view = GameView(
        state="playing",
        terms=_terms(session, session.link, session.study),
        record=_record(session, session.game),
    )
    if session.is_over:
        view.update(_score(session, session.game))
    elif session.is_waiting:
        view.update(_round(session))
    return view


def has_applicants(study: CityStudy) -> bool:
    """Return whether anyone may apply. A scenario's own agents may have a rule of their own."""
    own_class = any(issubclass(each, CharterApplicant) for each in study.scenario.agents)
    return own_class or bool(study.calibrated.entry_chances.any())


def _invitation(session: Session) -> GameView:
    opening = session.opening
    usual = usual_game(opening, session.link.seed)
    study = study_of(opening, usual)
    if not has_applicants(study):
        return GameView(state="off", note=NO_APPLICANTS)
    view = GameView(state="off", terms=_terms(session, usual, study))
    applications = study.calibrated.entry_chances.sum()
    if 0 < applications < 2:
        view["note"] = f"Only about {applications:.1f} apply in a year here, so it is a thin game."
    on_screen = settings_in_words(opening, session.link.replace(frozen=False), session.study)
    if not set(on_screen) <= set(view["terms"]["settings"]):
        view["own_settings"] = on_screen
    return view


def _terms(session: Session, link: Link, study: CityStudy) -> Terms:
    years = scored_years(study.calibrated)
    about = f"It is the mean year from {years[0]} to {years[-1]}, for the whole city."
    if years[-1] > opening_years(study.calibrated)[-1]:
        about += " The paper's regulator takes over after you, while your schools grow or fail."
    lacks = lacking([study.provenance])
    if "spending" in lacks:
        about += " The city's files give no spending, so costs are not scored."
    if "proficiency" in lacks:
        about += " They give" if "spending" in lacks else " The city's files give"
        about += " no test scores."
    return Terms(
        code=game_code(study),
        seed=str(link.seed),  # JavaScript would round a large one
        settings=settings_in_words(session.opening, link, study),
        parts=[_part_row(part) for part in parts_of(study)],
        about=about,
    )


def _part_row(part: Part) -> ScoreRow:
    if part.unit:
        weight = f"{numbers.change(part.weight, 'dollars')} {part.unit}"
    else:
        weight = f"{'+' if part.weight > 0 else '-'}$1 a dollar"
    return ScoreRow(label=part.label, basis=part.basis, help=part.meaning, value=weight)


# A round.


def _round(session: Session) -> GameView:
    model = session.model
    number = round_of(model)
    rounds = session.link.game or ()
    ticked = rounds[number] if number < len(rounds) else ()
    ratings = ratings_of(model)
    return GameView(
        state="waiting",
        title=f"Year {number + 1} of {ROUNDS}",
        note=_caveat(session),
        marked=[place for place in range(len(model.applicants)) if place in ticked],
        most=most_approvals(model),
        applications=[
            _application(session, applicant, ratings[applicant.school_id])
            for applicant in model.applicants
        ],
        key=_rating_key(session),
    )


def _caveat(session: Session) -> str:
    """Say so where the scenario may set the player's decisions aside."""
    model = session.model
    if model.regulator is None:
        return "The scenario has removed the regulator, so your approvals open no school."
    stage = next(stage for stage in model.stages if stage.name == DECISION_STAGE)
    has_own_rule = type(model.regulator).approve is not Regulator.approve
    has_decided = any(applicant.approved is not None for applicant in model.applicants)
    if has_own_rule or has_decided or not session.is_built_in(stage):
        return "The scenario has its own rule for approvals, which may overrule you."
    if model.next_rules.max_tuition_share is not None:
        return "A cap on the district's spending may overrule you."
    return ""


def _application(session: Session, applicant: CharterApplicant, ratings: Ratings) -> Application:
    return Application(
        id=applicant.school_id,
        name=f"{applicant.focus.capitalize()}, {applicant.span}",
        area=area_label(applicant.area),
        students=f"{applicant.expected_students:,.0f}",
        profit=in_thousands(applicant.expected_profit) if session.shows("expected_profit") else "",
        appeal=ratings.appeal,
        teaching=ratings.teaching if session.shows("proficiency") else None,
    )


def _rating_key(session: Session) -> RatingKey:
    scales = scales_of(session.model.city)
    gaps = scales.teaching.outcomes if session.shows("proficiency") else ()
    return RatingKey(
        reliability=(
            f"Ratings run from 1 to {BEST}. They come from an impression that correlates "
            f"{RELIABILITY} with the truth (assumed), so they often mislead. A school that "
            "teaches badly or loses money may be closed later."
        ),
        appeal=[f"\u00d7{multiple:.1f}" for multiple in scales.appeal.outcomes],
        teaching=[numbers.signed(100 * gap, 0) for gap in gaps],
    )


def _record(session: Session, game: Game) -> list[list[str]]:
    """Return what has become of each school that the player approved, and that has opened."""
    events = session.model.events
    closings = {event.school_id: event.year for event in events if event.event == "closed"}
    rows = []
    for event in events:
        if event.event == "opened" and event.school_id in game.approved:
            name = event.school_id
            school = session.model.schools.get(name)
            if school is None or name in closings:
                fate = f"closed in {closings.get(name, session.model.year)}"
            else:
                fate = counted(round(school.students), "student")
            rows.append(
                [name, session.profiles[name].name, f"{area_label(event.area)}, {event.year}", fate]
            )
    return rows


# The score.


def _score(session: Session, game: Game) -> GameView:
    children = np.mean([tally.children for tally in game.yours.values()])
    if not children:
        return GameView(state="over", verdict="With no children there is no score.")
    lines = score_lines(session.study, game.yours, game.papers)
    total = sum(line.dollars for line in lines)
    verdict = "You tie with the paper's regulator."
    if total:
        verdict = (
            f"You {'beat' if total > 0 else 'trail'} the paper's regulator by "
            f"{in_thousands(total)[1:]} a year, or ${abs(total) / children:,.2f} a child."
        )
    return GameView(
        state="over",
        verdict=verdict,
        lines=[_line_row(line) for line in lines],
        total=in_thousands(total),
        rows=_counts(session),
        query=session.link.query,
    )


def _line_row(line: Line) -> ScoreRow:
    part = line.part
    working = ""
    if part.unit:
        working = f"{line.amount:+,.1f} at {numbers.change(part.weight, 'dollars')} {part.unit}"
    elif part.weight < 0 and line.dollars:
        working = f"It is {'lower' if line.dollars > 0 else 'higher'} under you."
    return ScoreRow(
        label=part.label, basis=part.basis, help=working, value=in_thousands(line.dollars)
    )


def _counts(session: Session) -> list[list[str]]:
    """Return the schools of the game's rounds that opened and that failed, in each arm."""
    rows = [["Charters opened"], ["Closed since"]]
    years = opening_years(session.model.city)
    for arm in session.arms:
        opened = {
            event.school_id
            for event in arm.events
            if event.event == "opened" and event.reason == "approved" and event.year in years
        }
        closed = {event.school_id for event in arm.events if event.event == "closed"}
        rows[0].append(str(len(opened)))
        rows[1].append(str(len(opened & closed)))
    return rows


# The class.


def class_view(table: ClassTable | None) -> ClassView:
    """Return the teacher's table, as far as it has been worked out."""
    if table is None:
        return ClassView(text="", step=0, progress="", about="", rows=[], yardsticks=[])
    rows = [
        ClassRow(
            rank=str(rank or ""),
            name=entry.name,
            score="" if entry.score is None else in_thousands(entry.score),
            flags=" ".join(entry.flags),
        )
        for rank, entry in table.rows()
    ]
    about = "None of these links holds a game that opens here."
    if table.ranked:
        count = sum(entry.score is not None for entry in table.entries)
        about = " ".join(
            [
                f"Game {table.ranked.code}, seed {table.ranked.link.seed}: {count} ranked, "
                f"{len(rows) - count} not.",
                *table.ranked.words,
            ]
        )
    return ClassView(
        text=table.text,
        step=table.steps_taken,
        progress="" if table.is_done else table.progress,
        about=about if table.is_done else "",
        rows=rows if table.is_done else [],
        yardsticks=[(name, in_thousands(score)) for name, score in table.yardsticks.items()],
    )
