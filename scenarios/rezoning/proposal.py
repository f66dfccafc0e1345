"""Writing the plans: their tables, scenario files and maps."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from schoolmarket.abm.city.zoning.lines import AttendanceArea
from schoolmarket.calibration.city.zoning.areas import areas_text, grades_text
from schoolmarket.calibration.frames import memory_note
from schoolmarket.scenarios.city.study import CityStudy, free_arrays
from schoolmarket.scenarios.forecasting.request import PlanLike, plan_forecast
from schoolmarket.scenarios.manifest import as_table
from schoolmarket.scenarios.policies.rezoning import Rezone
from schoolmarket.scenarios.products import write_tables
from schoolmarket.scenarios.rezoning.outcome import Outcome, figures, outcome_of, played
from schoolmarket.scenarios.rezoning.pieces import Patchwork, redrawn_areas
from schoolmarket.scenarios.rezoning.program import Plan
from schoolmarket.scenarios.rezoning.search import PLANS, Question, Search
from schoolmarket.scenarios.scenario import Scenario

TODAY = "today"
_MOVE_COLUMNS = ["plan", "zone_id", "grades", "from_school", "to_school", "children_rezoned"]


def study_of(question: Question, known: PlanLike | None = None) -> CityStudy:
    """Return the forecast without luck, under today's boundaries and any `known` changes."""
    parameters = {**Rezone.needs, **question.parameters, "shocks": 0}
    options = {"city": question.city, "years": question.years, "replications": 1}
    (scenario,) = plan_forecast(known, options | {"parameters": parameters}).arms
    return CityStudy(scenario.replace(name=TODAY, description=""))


def write_proposal(
    question: Question,
    known: PlanLike | None,
    folder: Path,
    progress: Callable[[int, int], None] | None,
) -> None:
    """Fill a result folder. A plan that relieves nobody once it is played in full is left out."""
    study = study_of(question, known)
    search = Search(question, study)
    zone_ids = study.calibrated.zone_ids
    for name in ("scenarios", "boundaries"):
        (folder / name).mkdir()
    plans: list[dict[str, Any]] = []
    schools = []
    moves = []

    def add(name: str, plan: Plan, scenario: Scenario, outcome: Outcome) -> None:
        children = search.children_in(plan)
        row = figures(outcome, search.today, search.limits, search.classes)
        plans.append({"plan": name, "children_rezoned": sum(children.values()), **row})
        schools.append(_schools(name, outcome, search))
        for number, school_id in sorted(plan.items()):
            piece = search.patchwork.pieces[number]
            ground = (zone_ids[piece.zone], grades_text(piece.grades))
            moves.append((name, *ground, piece.school_id, school_id, children[number]))
        text = tomli_w.dumps(as_table(scenario))
        (folder / "scenarios" / f"{name}.toml").write_text(text, encoding="utf-8", newline="\n")
        _write_maps(folder / "boundaries", name, plan, search)

    add(TODAY, {}, study.scenario, search.today)
    for name, plan in search.plans():
        policies = policies_for(search.patchwork, plan, zone_ids, question.grandfather)
        scenario = study.scenario.replace(
            name=name, description=PLANS[name], policies=[*study.scenario.policies, *policies]
        )
        model = played(CityStudy(scenario.replace(city=study.city)))
        outcome = outcome_of(study, model)
        free_arrays(model)
        change = outcome.schools["students"].to_numpy() - search.crowding.students
        if search.crowding.after(change) <= search.crowding.after(0 * change) - 0.5:
            add(name, plan, scenario, outcome)
        if progress:
            progress(list(PLANS).index(name) + 1, len(PLANS))

    tables = {
        "plans": ("", pd.DataFrame(plans).dropna(axis=1, how="all")),
        "schools": ("", pd.concat(schools)),
        "moves": ("", pd.DataFrame(moves, columns=_MOVE_COLUMNS)),
    }
    about: dict[str, Any] = {"question": question.model_dump(), "year": study.years[-1]}
    kept = ("data", "fitted", "defaults", "place", "inputs")
    about |= {key: study.provenance[key] for key in kept}
    about["has_boundaries"] = bool(study.city.attendance_areas)
    about["known_changes"] = [policy.sentence() for policy in study.scenario.policies]
    if not isinstance(question.city, str):
        about["in_memory"] = memory_note("city")
    title = f"Attendance boundaries in {study.city.name}"
    source = "Ferreyra and Kosenok (2016), and Dinerstein and Smith"
    write_tables(folder, "rezone", title, [], tables, about, source)


def policies_for(
    patchwork: Patchwork, plan: Plan, zone_ids: tuple[str, ...], grandfather: bool
) -> Iterator[Rezone]:
    """Yield a policy for each pair of schools that trade ground."""
    trades: dict[tuple[str, str, tuple[int, ...]], list[str]] = defaultdict(list)
    for number, school_id in sorted(plan.items()):
        piece = patchwork.pieces[number]
        trades[piece.school_id, school_id, piece.grades].append(zone_ids[piece.zone])
    for (giver, taker, grades), zones in sorted(trades.items()):
        spans = grades_text(grades).replace(" and ", ", ").split(", ")
        yield Rezone(
            school_id=taker, from_school=giver, zones=zones, grades=spans, grandfather=grandfather
        )


def _schools(name: str, outcome: Outcome, search: Search) -> pd.DataFrame:
    """The schools whose crowding counts."""
    table = outcome.schools
    before = search.today.schools["students"]
    table = table.assign(
        plan=name,
        students_gained=table["students"] - before,
        utilization=(table["students"] + table["other_students"]) / table["capacity"],
        utilization_before=(before + table["other_students"]) / table["capacity"],
    )
    columns = ["plan", "school_id", "name", "lat", "lon", "students", "students_gained"]
    columns += ["capacity", "capacity_assumed", "utilization", "utilization_before"]
    return table[search.limits < float("inf")].reset_index()[columns]


def _write_maps(folder: Path, name: str, plan: Plan, search: Search) -> None:
    """All the areas, as a city folder takes them, and the pieces that move."""
    names = {key: {"name": each} for key, each in search.today.schools["name"].items()}
    areas = redrawn_areas(search.patchwork, plan)
    text = areas_text(areas, [names.get(area.school_id, {}) for area in areas])
    (folder / f"{name}.geojson").write_text(text, encoding="utf-8", newline="\n")
    if plan:
        pieces = [(search.patchwork.pieces[number], to) for number, to in sorted(plan.items())]
        moved = [AttendanceArea(to, piece.grades, piece.shape) for piece, to in pieces]
        text = areas_text(moved, [{"from_school": piece.school_id} for piece, _ in pieces])
        (folder / f"{name}-moves.geojson").write_text(text, encoding="utf-8", newline="\n")
