"""What a click on a school, an applicant, a neighbourhood or a child shows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.competition import diversions
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.market import Option
from schoolmarket.agents.schools import CharterSchool, School
from schoolmarket.agents.vocabulary import GRADES, GROUPS, Floats
from schoolmarket.report import numbers
from schoolmarket.ui.child import Child, typical_zone
from schoolmarket.ui.map_view import MEASURES, area_values, colour_of
from schoolmarket.ui.session import Session

Card = dict[str, Any]

_RACES = {"black": "Black", "white_other": "white or other", "hispanic": "Hispanic"}
GROUP_NAMES = [f"{_RACES[kind.race]}, {'poor' if kind.poor else 'not poor'}" for kind in GROUPS]
_PARTS = ("distance", "peers", "quality", "tuition")
_SHOWN = 6


def _dollars(value: float) -> str:
    return numbers.level(value, "dollars")


def _bars(heading: str, shares: dict[str, float]) -> dict[str, Any]:
    rows = [{"label": label, "share": float(s), "text": f"{s:.0%}"} for label, s in shares.items()]
    return {"heading": heading, "rows": rows}


def _solved(model: CitySimulation, school: School) -> tuple[Choices, int] | None:
    market = school.profile.market
    names = [each.school_id for each in model.solver.rosters[market]]
    if school.school_id not in names:
        return None
    return model.solver.choices[market], names.index(school.school_id)


def homes_of(model: CitySimulation, school_id: str) -> Floats | None:
    """A school's students by area."""
    if school_id not in model.schools or not (found := _solved(model, model.schools[school_id])):
        return None
    choices, index = found
    areas = model.city.zone_areas[choices.model.population.zones]
    return np.bincount(areas, choices.flows[index], len(model.city.areas)).astype(float)


def school_card(session: Session, school_id: str) -> Card | None:
    model, profile = session.model, session.profiles.get(school_id)
    if profile is None:
        return None
    sector = profile.sector.replace("_", " ").capitalize()
    about = f"{sector}, grades {profile.span}, {profile.focus} focus, area {profile.area.name}."
    about += f" Id: {school_id}"
    card: Card = {"title": profile.name, "about": about}
    closings = [e for e in model.events if e.school_id == school_id and e.event == "closed"]
    school = model.schools.get(school_id)
    if closings and (school is None or school in model.pending_closures):
        card["note"] = f"Closed in {closings[-1].year}. Reason: {closings[-1].reason}."
    if school is None or not (found := _solved(model, school)):
        return {"note": "It opens this fall, and has no students yet."} | card
    white, hispanic, nonpoor = school.mix
    mix = {
        "Black": 1 - white - hispanic,
        "Hispanic": hispanic,
        "White, other": white,
        "Poor": 1 - nonpoor,
    }
    homes = homes_of(model, school_id)
    assert homes is not None
    top = {model.city.areas[a].name: homes[a] / (homes.sum() or 1) for a in np.argsort(-homes)[:4]}
    return card | {
        "closable": None if session.is_game else school_id,
        "facts": _school_facts(model, school),
        "bars": [_bars("Its students", mix), _bars("Where they live", top)],
        "rivals": _rivals(*found),
    }


def _school_facts(model: CitySimulation, school: School) -> list[tuple[str, str]]:
    size = school.expected_students
    facts = [
        ("Students", f"{size:,.0f}"),
        ("Proficiency", numbers.level(school.proficiency, "percent")),
    ]
    if (seats := school.profile.capacity) > 0:
        facts.append(
            ("Utilization", f"{(size + school.profile.other_students) / seats:.0%} of {seats:,.0f}")
        )
    if isinstance(school, CharterSchool):
        revenue, profit = size * school.reimbursement(model.rules), school.profit(model.rules)
        facts += [("Revenue", _dollars(revenue)), ("Costs", _dollars(revenue - profit))]
        facts.append(("Profit", _dollars(profit)))
        if not math.isnan(school.proficiency):
            risk = school.closing_chance if model.next_rules.closing else 0.0
            facts.append(("Risk of closing", f"{risk:.1%}"))
        return facts
    floor = model.behaviour.closing.exit_threshold * min(
        school.profile.observed.values(), default=0
    )
    funding = model.city.public_cost + school.profile.extra_funding
    price = school.profile.tuition if school.sector.is_private else funding
    facts.append(("Tuition" if school.sector.is_private else "Funding a student", _dollars(price)))
    return [*facts, ("Revenue", _dollars(size * price)), ("Closes below", f"{floor:,.0f} students")]


def _rivals(choices: Choices, index: int) -> dict[str, Any]:
    """Its strongest edges in the competition graph, fanned out to its right."""
    shares, schools = next(diversions(choices, [index])).shares, choices.model.schools
    top = [rival for rival in np.argsort(-shares)[:_SHOWN] if shares[rival] > 0]
    return {
        "colour": colour_of(schools[index]),
        "nodes": [
            {
                "id": schools[rival].school_id,
                "name": schools[rival].name[:32],
                "colour": colour_of(schools[rival]),
                "share": f"{shares[rival]:.0%}",
                "width": round(float(1 + 7 * shares[rival] / shares.max()), 1),
            }
            for rival in top
        ],
    }


def applicant_card(model: CitySimulation, school_id: str) -> Card | None:
    applicant = next((a for a in model.applicants if a.school_id == school_id), None)
    if applicant is None:
        return None
    early = not model.has_played("exit")
    states = {None: "Not yet decided.", True: "Approved.", False: "Rejected."}
    return {
        "title": f"Application: {applicant.focus}, grades {applicant.span}",
        "about": f"To open in {applicant.area} in {model.year + 1}.",
        "note": states[applicant.approved] + " The forecast uses last fall's market." * early,
        "facts": [
            ("Expected students", f"{applicant.expected_students:,.0f}"),
            ("The regulator counts on", f"{applicant.counted_students:,.0f}"),
            ("Revenue", _dollars(applicant.expected_revenue)),
            ("Costs", _dollars(applicant.expected_cost)),
            ("Profit", _dollars(applicant.expected_profit)),
            ("Chance of approval", f"{applicant.approval_chance:.0%}"),
        ],
    }


def area_card(session: Session, name: str, grade: int, kind: int) -> Card | None:
    model = session.model
    if name not in model.city.area_index:
        return None
    place = model.city.area_index[name]
    return {
        "title": name,
        "about": "A neighbourhood. The options are those of its largest zone.",
        "facts": [
            (label, numbers.level(area_values(session, measure)[place], unit))
            for measure, (label, unit) in MEASURES.items()
        ],
        "who": {"grades": GRADES, "kinds": GROUP_NAMES, "grade": grade, "kind": kind, "area": name},
        "options": _options(session, model.options(typical_zone(model, name), grade, kind, None)),
    }


def child_card(session: Session, child: Child) -> Card:
    options = child.options(session.model)
    columns = ["Fall", "Grade", "School", *["In the baseline"] * bool(session.baseline)]
    return {
        "title": f"A child in {child.area}",
        "about": f"{GROUP_NAMES[child.kind].capitalize()}. "
        f"The family earns {_dollars(child.income)}"
        + (" and holds aid." if child.has_scholarship else "."),
        "note": "Its own tastes are a lasting draw for each school."
        if options
        else "It has graduated.",
        "table": [columns, *([year, *row] for year, row in child.record.items())],
        "options": _options(session, options),
    }


def _options(session: Session, options: Sequence[Option]) -> list[dict[str, Any]]:
    """Each part of utility in dollars a year, against the mean of the schools it might choose."""
    schools = [option for option in options if option.school_id and option.probability > 0]
    if not schools:
        return []
    parts = np.array([[getattr(option, part) for part in _PARTS] for option in schools])
    parts -= np.average(parts, axis=0, weights=[option.probability for option in schools])
    parts /= session.model.behaviour.tastes.per_dollar
    return [
        {
            "id": option.school_id,
            "name": session.profiles[str(option.school_id)].name,
            "colour": colour_of(session.profiles[str(option.school_id)]),
            "chance": f"{option.probability:.0%}" if option.probability >= 0.005 else "<1%",
            "miles": f"{option.miles:.1f} mi",
            "parts": [numbers.change(round(value, -2), "dollars") for value in row.tolist()],
        }
        for option, row in zip(schools[:40], parts, strict=False)
    ]
