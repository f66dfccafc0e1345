"""From a district's question to its plans, each with the tables that a board needs."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from pydantic import Field

from schoolmarket.abm.metric import ratio
from schoolmarket.agents.vocabulary import GROUPS, Sector, grades_in_words
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.catalogue import DEFAULT_CITY, CitySource
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.provenance import savings_input
from schoolmarket.calibration.frames import memory_note
from schoolmarket.calibration.tables.table import listed
from schoolmarket.calibration.validation import Settings, Several
from schoolmarket.errors import InputError
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.closures.appraisal import Appraisal, Appraiser
from schoolmarket.scenarios.closures.search import emptiest, frontier, search
from schoolmarket.scenarios.manifest import as_table
from schoolmarket.scenarios.plan import adjusted
from schoolmarket.scenarios.policies.base import Context, check_known
from schoolmarket.scenarios.policies.closures import CloseSchool
from schoolmarket.scenarios.products import write_tables

_SHOWN = 5  # plans along the trade-off
_HORIZON = 5  # years, of each plan's scenario and of the other trends tried


class Question(Settings):
    city: CitySource = DEFAULT_CITY
    count: int | None = Field(None, ge=1)
    close: Several[str] = ()
    district: str | None = None
    protect: Several[str] = ()
    max_extra_miles: float | None = Field(None, ge=0)
    parameters: dict[str, Any] = Field(default_factory=dict)


def write_briefing(
    question: Question, folder: Path, progress: Callable[[int, int], None] | None
) -> None:
    if question.parameters.get("dynamics", "static") != "static":
        raise InputError(
            "The briefing is on the long run, in which every child has chosen again.",
            "Leave out `dynamics`, and play a plan's scenario file under cohorts to see its years.",
        )
    fixed = {"households": "groups", "dynamics": "static"}
    parameters = {"seats": "binding"} | question.parameters | fixed
    options = {
        "city": question.city,
        "years": _HORIZON,
        "replications": 1,
        "parameters": parameters,
    }
    study = CityStudy(adjusted("frozen", options))
    appraise = Appraiser(
        study.calibrated, study.calibrated.base_year + 1, observe(study.city).price_level
    )
    plans, tried = _plans(question, study, appraise, progress)

    parts: dict[str, list[pd.DataFrame]] = {}
    ranges = _ranges(study, plans)
    (folder / "scenarios").mkdir()
    for name, plan in plans.items():
        scenario = study.scenario.replace(
            name=name, description="", policies=[CloseSchool(school_id=sorted(plan.closed))]
        )
        (folder / "scenarios" / f"{name}.toml").write_text(
            tomli_w.dumps(as_table(scenario)), encoding="utf-8"
        )
        found = {
            "receivers": _receivers(CityStudy(scenario), appraise),
            "burden": _burden(appraise, plan),
        }
        for kind, table in found.items():
            parts.setdefault(kind, []).append(
                pd.concat({name: table}, names=["plan"]).reset_index("plan")
            )
    tables = {
        "plans": ("", _summary(plans, appraise, ranges)),
        "receivers": ("Where the children go", pd.concat(parts["receivers"])),
        "burden": ("Who bears the loss", pd.concat(parts["burden"])),
        "ranges": ("Under other assumptions", ranges),
        "tried": (
            "",
            pd.DataFrame(
                [(p.saving, p.harm, appraise.seats(p.closed)) for p in tried],
                columns=["saving", "harm", "seats"],
            ),
        ),
    }
    title = f"Closing schools in {study.city.name}"
    about = {"question": question.model_dump()}
    about |= {key: study.provenance[key] for key in ("data", "fitted", "defaults", "place")}
    considered = {name for plan in (*tried, *plans.values()) for name in plan.closed}
    savings = savings_input(observe(study.city), considered)
    about["inputs"] = study.provenance["inputs"] | {"savings": savings._asdict()}
    if not isinstance(question.city, str):
        about["in_memory"] = memory_note("city")
    write_tables(
        folder,
        "closures",
        title,
        list(_lead(study, plans, savings.is_supported)),
        tables,
        about,
        "Ferreyra and Kosenok (2016)",
    )


def _plans(
    question: Question,
    study: CityStudy,
    appraise: Appraiser,
    progress: Callable[[int, int], None] | None,
) -> tuple[dict[str, Appraisal], list[Appraisal]]:
    Context(study.calibrated).check_schools([*question.protect, *question.close])
    if (question.count is None) == (not question.close):
        raise InputError("Say what to close.", "Give either --count N, or --close with schools.")
    if protected := sorted(set(question.close) & set(question.protect)):
        raise InputError(f"The plan closes the protected {listed(protected)}.", "Leave it out.")
    if question.count is None:
        return {"given": appraise(question.close)}, [appraise(question.close)]
    schools = observe(study.city).schools
    allowed = (schools["sector"] == Sector.PUBLIC) & ~schools["school_id"].isin(question.protect)
    if question.district is not None:
        check_known("district", question.district, sorted(set(schools["district"]) - {""}))
        allowed &= schools["district"] == question.district
    candidates = list(schools["school_id"][allowed])
    if question.count > len(candidates):
        raise InputError(f"Only {len(candidates)} public schools may be closed.", "Lower --count.")
    most_miles = math.inf if question.max_extra_miles is None else question.max_extra_miles
    found = search(appraise, candidates, question.count, most_miles, progress)
    usual = emptiest(appraise, candidates, question.count)
    if not found:
        cause = "No plan was found with room for every grade, within the limit on distance."
        if usual.short_grades:
            grades = grades_in_words(usual.short_grades)
            cause += f" Closing the emptiest leaves too few seats in {grades}."
        raise InputError(cause, "Lower --count, or raise the limit.")
    edge = frontier(found)
    chosen = [found[0], *[plan for plan in edge if plan.saving >= usual.saving][:1]]
    chosen += [edge[round(place)] for place in np.linspace(0, len(edge) - 1, _SHOWN - 2)]
    distinct = sorted({plan.closed: plan for plan in chosen}.values(), key=lambda plan: plan.ratio)
    return {f"plan-{n}": plan for n, plan in enumerate(distinct, 1)} | {"emptiest": usual}, found


def _summary(
    plans: dict[str, Appraisal], appraise: Appraiser, ranges: pd.DataFrame
) -> pd.DataFrame:
    harms = ranges.groupby("plan")["harm"]
    return pd.DataFrame(
        {
            "plan": name,
            "schools": "; ".join(appraise.schools[school].name for school in sorted(plan.closed)),
            "saving": plan.saving,
            "harm": plan.harm,
            "harm_low": harms.min()[name],
            "harm_high": harms.max()[name],
            "harm_per_dollar": plan.ratio,
            "displaced": plan.displaced,
            "leave_district": plan.leaving,
            "extra_miles": plan.extra_miles,
            "seats": appraise.seats(plan.closed),
            "count": len(plan.closed),
        }
        for name, plan in plans.items()
    )


def _receivers(study: CityStudy, appraise: Appraiser) -> pd.DataFrame:
    """The schools that gain the most, with everyone's choices and any full school allowed for."""
    model = study.build(0)
    model.step()
    rows = [
        (
            name,
            p.name,
            str(p.sector),
            school.students - before,
            (before + p.other_students) / p.capacity,
            (school.students + p.other_students) / p.capacity,
        )
        for name, school in model.schools.items()
        for p, before in [(school.profile, appraise.sizes[name])]
    ]
    columns = [
        "school_id",
        "name",
        "sector",
        "students_gained",
        "utilization_before",
        "utilization",
    ]
    table = pd.DataFrame(rows, columns=columns).sort_values("students_gained", ascending=False)
    return table[table["students_gained"] >= 1]


def _burden(appraise: Appraiser, plan: Appraisal) -> pd.DataFrame:
    children = np.sum(
        [solved.model.population.children.sum(axis=(0, 2)) for solved in appraise.before], axis=0
    )
    return pd.DataFrame(
        {
            "race": [group.race for group in GROUPS],
            "poverty": ["poor" if group.poor else "nonpoor" for group in GROUPS],
            "harm_per_child": ratio(plan.harm_by_group, children),
            "share_of_harm": plan.harm_by_group / (plan.harm or np.nan),
            "share_of_children": children / children.sum(),
        }
    )


def _ranges(study: CityStudy, plans: dict[str, Appraisal]) -> pd.DataFrame:
    """A closure has no luck in it, so what is uncertain is the assumptions."""
    own, fitted, first = (
        study.parameters,
        study.provenance["fitted"],
        study.calibrated.base_year + 1,
    )
    slopes = [f"distance_{sector}" for sector in ("public", "charter", "private")]
    cases: dict[str, tuple[dict[str, float], int]] = {
        "as assumed": ({}, first),
        "no response to peers": ({"peer_response": 0.0}, first),
        "a response to peers of 0.4": ({"peer_response": 0.4}, first),
        "distance matters a quarter less": ({s: 0.75 * fitted[s] for s in slopes}, first),
        "distance matters a quarter more": ({s: 1.25 * fitted[s] for s in slopes}, first),
        "in five years, 2% a year fewer children": (
            {"growth": own.growth - 0.02},
            first + _HORIZON - 1,
        ),
        "in five years, 2% a year more children": (
            {"growth": own.growth + 0.02},
            first + _HORIZON - 1,
        ),
    }
    rows = []
    for label, (changes, year) in cases.items():
        appraise = Appraiser(
            calibrate(study.city, own.replace(changes)).calibrated,
            year,
            observe(study.city).price_level,
        )
        for name, plan in plans.items():
            found = appraise(plan.closed)
            rows.append((name, label, found.harm, found.leaving, found.extra_miles))
    table = pd.DataFrame(
        rows, columns=["plan", "assumption", "harm", "leave_district", "extra_miles"]
    )
    return table.sort_values("plan", kind="stable", key=lambda names: names.map(list(plans).index))


def plan_name(plan: str) -> str:
    """Return a plan's name as a board would say it."""
    names = {"given": "This plan", "emptiest": "Closing the emptiest"}
    return names.get(plan) or plan.replace("plan-", "Plan ")


def _lead(study: CityStudy, plans: dict[str, Appraisal], has_savings: bool) -> Iterator[str]:
    """The report writes its own first paragraph, from the table of plans."""
    name, best = next(iter(plans.items()))
    yield f"{plan_name(name)} displaces {best.displaced:,.0f} children."
    for name, plan in plans.items():
        if plan.short_grades:
            grades = grades_in_words(plan.short_grades)
            yield f"{plan_name(name)} leaves too few public seats in {grades}."
    unknown = sum(
        math.isnan(s.capacity) for s in study.calibrated.schools if s.sector is Sector.PUBLIC
    )
    sentences = [
        f"Figures are dollars a year for the children of {study.calibrated.base_year + 1}, once "
        "every family has chosen again. The displaced are all who would have attended. Harm is "
        "what families would pay to keep the schools."
    ]
    if has_savings:
        sentences.append(
            "Savings are the schools' fixed costs; they leave out money that follows children "
            "elsewhere."
        )
    elif len(plans) > 1:
        sentences.append("Plans are ranked as if a school's fixed cost grew with its seats.")
    if unknown:
        which = "One public school has" if unknown == 1 else f"{unknown:,} public schools have"
        sentences.append(f"{which} no listed capacity, and so no limit on seats.")
    yield " ".join([*sentences, study.city.settings.reconstruction]).strip()
