"""What a click on a school, an applicant, a neighbourhood or a child shows."""

import math

import numpy as np

from schoolmarket.abm.city.choice.additions import INTAKE_TERMS, MERGER, RATIONING
from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.competition import diversions
from schoolmarket.abm.city.choice.routes import ROUTE_TERMS
from schoolmarket.abm.city.choice.terms import BUILT_IN_TERMS
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.market import Chooser
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.schools import CharterSchool, School
from schoolmarket.agents.vocabulary import GRADES, GROUPS, Floats
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.provenance import assumed_tuition
from schoolmarket.report import numbers
from schoolmarket.ui.child import Child, typical_zone
from schoolmarket.ui.home_sums import home_sums
from schoolmarket.ui.map_view import area_values, colour_of, measures_of
from schoolmarket.ui.private_sums import private_sums
from schoolmarket.ui.score_sums import score_sums
from schoolmarket.ui.session import Session
from schoolmarket.ui.views import Bar, Bars, Card, ChildPicker, Fact, OptionRow, Rival, Rivals

_RACES = {"black": "Black", "white_other": "white or other", "hispanic": "Hispanic"}
_BUILT_IN_TERMS = {*BUILT_IN_TERMS, *ROUTE_TERMS, MERGER, RATIONING, *INTAKE_TERMS}
_DECISIONS = {None: "Not yet decided.", True: "Approved.", False: "Rejected."}
_MOST_RIVALS = 6
_LEFT_OUT = "n/a"
_MOST_OPTIONS = 40
_LONG_RUN = "In the long run, once every child has chosen again."
_AT_FULL_SPAN = "It bears the fixed cost of all its grades, and is judged as if it had them."
_FOR_A_CHOOSER = (
    "These are the chances of a child who chooses this fall. "
    "Quality includes how open the grade is to newcomers."
)


def group_names(session: Session) -> list[str]:
    """Name each group by what the data hold; one that then repeats another is blank."""
    names = [_group_name(session, group) for group in range(len(GROUPS))]
    return ["" if name in names[:place] else name for place, name in enumerate(names)]


def _group_name(session: Session, group: int) -> str:
    parts = {
        "race": _RACES[GROUPS[group].race],
        "poverty": "poor" if GROUPS[group].poor else "not poor",
    }
    return (
        ", ".join(text for name, text in parts.items() if name not in session.lacks) or "a family"
    )


def _dollars(value: float) -> str:
    return numbers.level(value, "dollars")


def _bars(heading: str, shares: dict[str, float]) -> Bars:
    rows = [Bar(label=label, share=float(s), text=f"{s:.0%}") for label, s in shares.items()]
    return Bars(heading=heading, rows=rows)


def _solved(model: CitySimulation, school: School) -> tuple[Choices, int] | None:
    market = school.profile.market
    names = [each.school_id for each in model.solver.rosters[market]]
    if school.school_id not in names:
        return None
    return model.solver.equilibria[market].long_run.choices, names.index(school.school_id)


def _has_chosen(model: CitySimulation) -> bool:
    """Whether the latest equilibrium is the one in which families last chose."""
    return model.has_played("choose") or not model.has_played("exit")


def homes_of(model: CitySimulation, school_id: str) -> Floats | None:
    """A school's students by area."""
    if school_id not in model.schools or not (found := _solved(model, model.schools[school_id])):
        return None
    choices, index = found
    areas = model.city.zone_areas[choices.model.population.zones]
    market = model.schools[school_id].profile.market
    flows = model.attendance[market].flows if _has_chosen(model) else choices.flows
    if flows.shape != choices.flows.shape:  # a stage has solved the market early
        flows = choices.flows
    return np.bincount(areas, flows[index], len(model.city.areas)).astype(float)


def school_card(session: Session, school_id: str) -> Card | None:
    model = session.model
    profile = session.profiles.get(school_id)
    if profile is None:
        return None
    sector = profile.sector.replace("_", " ").capitalize()
    about = f"{sector}, {_grades(profile)}, {profile.focus} focus, area {profile.area.name}."
    card = Card(title=profile.name, about=f"{about} Id: {school_id}")
    closings = [e for e in model.events if e.school_id == school_id and e.event == "closed"]
    school = model.schools.get(school_id)
    if closings and (school is None or school in model.pending_closures):
        card["note"] = f"Closed in {closings[-1].year}. Reason: {closings[-1].reason}."
    if school is None:
        card.setdefault("note", "It is not open.")
        return card
    solved = _solved(model, school)
    homes = homes_of(model, school_id)
    if solved is None or homes is None:
        card.setdefault("note", "It opens this fall, and has no students yet.")
        card["facts"] = _quality(school)
        return card
    card["closable"] = None if session.is_game else school_id
    card["facts"] = _school_facts(session, school)
    card["sums"] = score_sums(model, school_id) + private_sums(model, school_id)
    if isinstance(school, CharterSchool) and profile.full_span != profile.span:
        card.setdefault("note", _AT_FULL_SPAN)
    if homes.sum() > 0:
        bars = [_grade_bars(model, school), _mix_bars(session, school), _home_bars(model, homes)]
        card["bars"] = [each for each in bars if each["rows"]]
        card["rivals"] = _rivals(*solved, _LONG_RUN if model.city.dynamics else "")
    return card


def _grades(profile: Profile) -> str:
    if profile.full_span == profile.span:
        return f"grades {profile.span}"
    return f"grades {profile.full_span} (now only {profile.span})"


def _grade_bars(model: CitySimulation, school: School) -> Bars:
    """Who is new to a school is known only once families have chosen."""
    market = school.profile.market
    index = [each.school_id for each in model.solver.rosters[market]].index(school.school_id)
    expected = model.solver.equilibria[market].choices.students
    attendance = model.attendance[market]
    has_chosen = _has_chosen(model) and attendance.students.shape == expected.shape
    students = (attendance.students if has_chosen else expected)[index].sum(axis=1)
    turnover = attendance.turnover if has_chosen else None
    bars = Bars(heading="Students by grade", rows=[])
    for grade in np.flatnonzero(students > 0).tolist():
        count = float(students[grade])
        bar = Bar(
            label=f"Grade {GRADES[grade]}", share=count / students.max(), text=f"{count:,.0f}"
        )
        if turnover:
            new = max(0.0, count - float(turnover.continuing[index, grade]))
            bar["part"] = new / count
            bar["text"] += f" ({new:,.0f} new)"
            bars["key"] = "New to the school this fall"
        bars["rows"].append(bar)
    return bars


def _mix_bars(session: Session, school: School) -> Bars:
    white, hispanic, nonpoor = school.mix
    mix = {}
    if session.shows("share_black"):
        mix = {"Black": 1 - white - hispanic, "Hispanic": hispanic, "White, other": white}
    if session.shows("share_poor"):
        mix["Poor"] = 1 - nonpoor
    return _bars("Its students", mix)


def _home_bars(model: CitySimulation, homes: Floats) -> Bars:
    largest = np.argsort(-homes)[:4]
    shares = {model.city.areas[area].name: homes[area] / homes.sum() for area in largest}
    return _bars("Where they live", shares)


def _quality(school: School) -> list[Fact]:
    return [("Added quality", f"{school.quality:+.3g}")] if school.quality else []


def _school_facts(session: Session, school: School) -> list[Fact]:
    facts = [("Students", f"{school.expected_students:,.0f}")]
    if session.shows("proficiency"):
        facts.append(("Proficiency", numbers.level(school.proficiency, "percent")))
    facts += _quality(school)
    seats = school.profile.capacity
    if seats > 0:
        filled = school.expected_students + school.profile.other_students
        facts.append(("Utilization", f"{filled / seats:.0%} of {seats:,.0f}"))
    if school.profile.seats_per_grade > 0:
        facts.append(("Planned seats a grade", f"{school.profile.seats_per_grade:,.0f}"))
    if isinstance(school, CharterSchool):
        return facts + _charter_money(session, school)
    return facts + _other_money(session, school)


def _charter_money(session: Session, school: CharterSchool) -> list[Fact]:
    model = session.model
    facts: list[Fact] = []
    if session.shows("expected_profit"):
        revenue = school.expected_students * school.reimbursement(model.rules)
        profit = school.profit(model.rules)
        amounts = {"Revenue": revenue, "Costs": revenue - profit, "Profit": profit}
        facts = [(label, _dollars(amount)) for label, amount in amounts.items()]
    if not math.isnan(school.proficiency):
        is_reviewed = model.regulator and model.next_rules.closing
        risk = school.closing_chance if is_reviewed else 0.0
        facts.append(("Risk of closing", f"{risk:.1%}"))
    return facts


def _other_money(session: Session, school: School) -> list[Fact]:
    if school.sector.is_private:
        label = "Tuition"
        price = school.tuition
        is_known = price != assumed_tuition(observe(session.study.city)).get(school.school_id)
    else:
        label = "Funding a student"
        price = session.model.city.public_cost + school.profile.extra_funding
        is_known = session.shows("spending_per_public_student")
    facts: list[Fact] = []
    if is_known:
        facts = [(label, _dollars(price)), ("Revenue", _dollars(school.expected_students * price))]
    if school.fewest_students:
        facts.append(("Closes below", f"{school.fewest_students:,.0f} students"))
    return facts


def _rivals(choices: Choices, index: int, note: str) -> Rivals:
    """Its strongest edges in the competition graph, fanned out to its right."""
    shares = next(diversions(choices, [index])).shares
    schools = choices.model.schools
    nodes = [
        Rival(
            id=schools[rival].school_id,
            name=schools[rival].name[:32],
            colour=colour_of(schools[rival]),
            share=f"{shares[rival]:.0%}",
            width=round(float(1 + 7 * shares[rival] / shares.max()), 1),
        )
        for rival in np.argsort(-shares)[:_MOST_RIVALS]
        if shares[rival] > 0
    ]
    return Rivals(colour=colour_of(schools[index]), nodes=nodes, note=note)


def applicant_card(session: Session, school_id: str) -> Card | None:
    model = session.model
    applicant = next((a for a in model.applicants if a.school_id == school_id), None)
    if applicant is None:
        return None
    note = _DECISIONS[applicant.approved]
    if not model.has_played("exit"):
        note += " The forecast uses last fall's market."
    if model.city.lives.plans:
        note += " The figures are for all its grades; it would open with the lowest."
    chance = applicant.approval_chance if model.regulator else 0.0
    money = [
        ("Revenue", _dollars(applicant.expected_revenue)),
        ("Costs", _dollars(applicant.expected_cost)),
        ("Profit", _dollars(applicant.expected_profit)),
    ]
    return Card(
        title=f"Application: {applicant.focus}, grades {applicant.span}",
        about=f"To open in {applicant.area} in {model.year + 1}.",
        note=note,
        facts=[
            ("Expected students", f"{applicant.expected_students:,.0f}"),
            ("The regulator counts on", f"{applicant.counted_students:,.0f}"),
            *(money if session.shows("expected_profit") else []),
            ("Chance of approval", f"{chance:.0%}"),
        ],
    )


def area_card(session: Session, name: str, grade: int, group: int) -> Card | None:
    model = session.model
    if name not in model.city.area_index:
        return None
    place = model.city.area_index[name]
    zone = typical_zone(model, name)
    return Card(
        title=name,
        about="A neighbourhood. The options are those of its largest zone.",
        facts=[
            (label, numbers.level(area_values(session, measure)[place], unit))
            for measure, (label, unit) in measures_of(session).items()
        ],
        who=ChildPicker(
            grades=GRADES, groups=group_names(session), grade=grade, group=group, area=name
        ),
        sums=home_sums(model, zone, group, _group_name(session, group)),
        options=_options(session, Chooser(zone, grade, group)),
        options_note=_options_note(session),
    )


def child_card(session: Session, child: Child) -> Card:
    chooser = child.chooser(session.model)
    columns = ["Fall", "Grade", "School"]
    if session.baseline:
        columns.append("In the baseline")
    family = _group_name(session, child.group)
    about = f"{family.capitalize()}."
    if session.shows("income"):
        aid = " and holds aid" if child.has_scholarship else ""
        about += f" The family earns {_dollars(child.income)}{aid}."
    return Card(
        title=f"A child in {child.area}",
        about=about,
        note=_how_it_chooses(session.model) if chooser else "It has graduated.",
        table=[columns, *([str(year), *row] for year, row in child.record.items())],
        sums=home_sums(session.model, chooser.zone, child.group, family) if chooser else [],
        options=_options(session, chooser) if chooser else [],
        options_note=_options_note(session),
    )


def _how_it_chooses(model: CitySimulation) -> str:
    if model.city.dynamics is None:
        return "It chooses every fall. Its own tastes are a lasting draw for each school."
    return (
        "If its school has its next grade, it stays with a chance of up to "
        f"{model.city.dynamics.stay_rate:.0%}. Otherwise it chooses, and may choose the same again."
    )


def _options_note(session: Session) -> str:
    notes = [_FOR_A_CHOOSER] if session.model.city.dynamics else []
    if _borrowed_parts(session):
        notes.append(f"A part is {_LEFT_OUT} where the city's files lack its data.")
    return " ".join(notes)


def _borrowed_parts(session: Session) -> list[int]:
    """The columns of peers and of tuition, where they would only repeat a borrowed input."""
    figures = {1: ("share_white", "share_poor"), 3: ("tuition",)}
    return [column for column, names in figures.items() if not all(map(session.shows, names))]


def _options(session: Session, chooser: Chooser) -> list[OptionRow]:
    """Each part of utility in dollars a year, against the mean of the schools it might choose."""
    view = session.model.child_view(chooser)
    options = [each for each in view.options() if each.school_id and each.probability > 0]
    if not options:
        return []
    school_ids = [str(option.school_id) for option in options]
    own_names = [name for name in view.utility_terms(school_ids[0]) if name not in _BUILT_IN_TERMS]

    utility = []
    for option, school_id in zip(options, school_ids, strict=True):
        terms = view.utility_terms(school_id) if own_names else {}
        own = [terms[name] for name in own_names]
        quality = option.quality - sum(own)  # an option counts the scenario's terms as quality
        utility.append([option.distance, option.peers, quality, option.tuition, *own])
    mean = np.average(utility, axis=0, weights=[option.probability for option in options])
    dollars = (np.array(utility) - mean) / session.model.behaviour.tastes.per_dollar

    rows = []
    for option, school_id, values in zip(
        options[:_MOST_OPTIONS], school_ids, dollars, strict=False
    ):
        profile = session.profiles[school_id]
        shown = [numbers.change(round(value, -2), "dollars") for value in values.tolist()]
        for column in _borrowed_parts(session):
            shown[column] = _LEFT_OUT
        first_own = len(shown) - len(own_names)
        rows.append(
            OptionRow(
                id=school_id,
                name=profile.name,
                colour=colour_of(profile),
                chance=f"{option.probability:.0%}" if option.probability >= 0.005 else "<1%",
                miles=f"{option.miles:.1f} mi",
                parts=shown[:first_own],
                terms=list(zip(own_names, shown[first_own:], strict=True)),
            )
        )
    return rows
