"""From a district's question to a result folder: its plans, their tables and their scenarios."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from schoolmarket.agents.vocabulary import SECTORS, Sector
from schoolmarket.calibration.city.boundaries import feature_collection
from schoolmarket.calibration.city.catalogue import CityLike
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.provenance import savings_input
from schoolmarket.calibration.frames import memory_note
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.closures import plans as choosing
from schoolmarket.scenarios.closures import tables
from schoolmarket.scenarios.closures.appraisal import Appraisal, Appraiser
from schoolmarket.scenarios.closures.question import Question, forecast_for
from schoolmarket.scenarios.closures.ranges import cases_for, ranges_table
from schoolmarket.scenarios.closures.search import plays_allowed
from schoolmarket.scenarios.closures.weights import read_weights
from schoolmarket.scenarios.forecasting.request import PlanLike
from schoolmarket.scenarios.manifest import as_table
from schoolmarket.scenarios.policies.base import Context
from schoolmarket.scenarios.products import write_tables
from schoolmarket.scenarios.workers import thread_pools

KEY = "briefing"  # in run.json

# Each table that has rows for every plan, with its heading.
_TABLES = {
    "closed": ("Each school that closes", tables.closed),
    "moves": ("Where each closed school's children go", tables.moves),
    "receivers": ("The schools that take them, before and after", tables.receivers),
    "years": ("Each plan, year by year", tables.years),
    "burden": ("Who bears the loss", tables.burden),
}
FILES = [f"{name}.csv" for name in ("plans", *_TABLES, "ranges", "tried", "sites")]


class _Counter:
    """Counts the plans played, of a total that is only roughly known at first."""

    def __init__(self, progress: Callable[[int, int], None] | None) -> None:
        self._progress = progress
        self._done = 0
        self._total = 0

    def expect(self, more: int) -> None:
        self._total = self._done + more

    def __call__(self) -> None:
        self._done += 1
        if self._progress:
            self._progress(self._done, max(self._done, self._total))


def write_briefing(
    question: Question,
    plan: PlanLike | None,
    source: CityLike | City | None,
    folder: Path,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Answer a question. `source` is the city as the caller gave it, with all of its columns."""
    # The search makes a great many small products, which threads only slow down.
    with thread_pools().limit(limits=1):
        _write(question, plan, source, folder, _Counter(progress))


def _write(
    question: Question,
    plan: PlanLike | None,
    source: CityLike | City | None,
    folder: Path,
    on_play: _Counter,
) -> None:
    question.check(has_plan=plan is not None)
    scenario = forecast_for(question, plan)
    study = CityStudy(scenario.replace(policies=()))
    Context(study.calibrated).check_schools([*question.protect, *question.close])
    question.check_unprotected(set(question.close))
    appraise = Appraiser(study)
    candidates = choosing.candidates_for(question, appraise)
    if question.weight:
        source = source if isinstance(source, Mapping) else study.scenario.city
        year = study.calibrated.base_year
        appraise.weights = read_weights(source, study.city, question.weight, candidates, year)

    cases = len(cases_for(study))
    if question.is_search:
        on_play.expect(plays_allowed(appraise) + (choosing.SHOWN + 1) * cases)
        knows_revenue = study.provenance["inputs"]["spending"]["is_supported"]
        plans, tried = choosing.found_plans(question, appraise, knows_revenue, on_play)
    else:
        on_play.expect(plays_allowed(appraise) + 2 * cases)
        policies = None if plan is None else scenario.policies
        plans, tried = choosing.own_plans(question, policies, appraise, on_play)
    on_play.expect(len(plans) * cases)
    ranges = ranges_table(study, plans, on_play)

    _write_scenarios(study, plans, folder / "scenarios")
    if outlines := study.outlines():
        text = json.dumps(feature_collection(outlines))
        (folder / "areas.geojson").write_text(text, encoding="utf-8", newline="\n")
    about = _about(question, appraise, plans, tried, has_own_receivers=plan is not None)
    write_tables(
        folder,
        "closures",
        f"Closing schools in {study.city.name}",
        [],
        _tables(appraise, plans, tried, ranges),
        about,
        "Ferreyra and Kosenok (2016)",
    )


def _write_scenarios(study: CityStudy, plans: Mapping[str, Appraisal], folder: Path) -> None:
    folder.mkdir()
    for name, plan in plans.items():
        scenario = study.scenario.replace(name=name, description="", policies=plan.policies)
        (folder / f"{name}.toml").write_text(
            tomli_w.dumps(as_table(scenario)), encoding="utf-8", newline="\n"
        )


def _tables(
    appraise: Appraiser,
    plans: Mapping[str, Appraisal],
    tried: Sequence[Appraisal],
    ranges: pd.DataFrame,
) -> dict[str, tuple[str, pd.DataFrame]]:
    def stacked(rows_of: Callable[[Appraiser, Appraisal], tables.Rows]) -> pd.DataFrame:
        return pd.DataFrame(
            [
                {"plan": name} | row
                for name, plan in plans.items()
                for row in rows_of(appraise, plan)
            ]
        )

    summary = stacked(tables.summary)
    harms = ranges.groupby("plan")["harm"]
    summary["harm_low"] = summary["plan"].map(harms.min())
    summary["harm_high"] = summary["plan"].map(harms.max())
    others = pd.DataFrame([row for plan in tried for row in tables.summary(appraise, plan)])
    compared = ["saving", "harm", "seats", "net_saving", "displaced", "over_capacity", "schools"]
    sites = pd.DataFrame(
        [(s.school_id, s.name, str(s.sector), s.lat, s.lon) for s in appraise.city.schools],
        columns=["school_id", "name", "sector", "lat", "lon"],
    )
    return {
        "plans": ("The plans", summary),
        **{name: (heading, stacked(rows_of)) for name, (heading, rows_of) in _TABLES.items()},
        "ranges": ("Under other assumptions", ranges),
        "tried": ("Every allowed plan that was played", others[compared]),
        "sites": ("Where every school stands", sites),
    }


def _about(
    question: Question,
    appraise: Appraiser,
    plans: Mapping[str, Appraisal],
    tried: Sequence[Appraisal],
    has_own_receivers: bool,
) -> dict[str, Any]:
    """Return what run.json says, beside the tables."""
    study = appraise.study
    city = appraise.city
    asked = question.model_copy(update={"city": study.scenario.city})
    about = {"question": asked.model_dump()}
    about |= {key: study.provenance[key] for key in ("data", "fitted", "defaults", "place")}
    considered = {name for plan in (*tried, *plans.values()) for name in plan.closed}
    savings = savings_input(observe(study.city), considered)
    about["inputs"] = study.provenance["inputs"] | {"savings": savings._asdict()}
    if isinstance(study.scenario.city, City):
        about["in_memory"] = memory_note("city")
    tastes = city.behaviour.tastes
    per_mile = tastes.per_mile[SECTORS.index(Sector.PUBLIC)]
    if tastes.by_grade:
        per_mile = tastes.by_grade.per_mile.mean()
    public = [school for school in city.schools if school.sector is Sector.PUBLIC]
    finance = city.behaviour.finance
    about[KEY] = {
        "shortages": {
            name: {"year": plan.shortest_year.year} | plan.shortest_year.shortage._asdict()
            for name, plan in plans.items()
            if plan.without_seat
        },
        "has_own_receivers": has_own_receivers,
        "has_cohorts": city.dynamics is not None,
        "seats_bind": city.seats_bind,
        "merger_pull": city.merger_pull,
        "has_usual_pull": study.parameters.merger_pull is None,
        "public_schools": len(public),
        "without_capacity": sum(not school.capacity > 0 for school in public),
        "revenue_per_child": finance.public_cost * finance.revenue_response,
        "fixed_share": finance.fixed_share,
        "dollars_for_attachment": 1 / tastes.per_dollar,
        "dollars_per_mile": float(-per_mile / tastes.per_dollar),
    }
    return about
