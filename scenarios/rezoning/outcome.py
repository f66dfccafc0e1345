"""A plan played in full, and the figures by which plans are compared."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.results.segregation import entropy_index
from schoolmarket.agents.vocabulary import GROUPS, Flags, Floats, Sector
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.figure_inputs import lacking
from schoolmarket.scenarios.forecasting.seats import last_listed


class Outcome(NamedTuple):
    """The last year of a run, with a row for each of its schools."""

    schools: pd.DataFrame  # by school_id
    groups: Floats  # [school, group]
    flows: list[Floats]  # by market, [school, zone]
    miles: Floats  # [school], summed over its students


def played(study: CityStudy) -> CitySimulation:
    """Return the study's model in its last year."""
    model = study.build(0)
    for _ in study.years[1:]:
        model.step()
    return model


def outcome_of(study: CityStudy, model: CitySimulation) -> Outcome:
    """A school whose capacity no file gives is taken to hold the most that it has ever taught."""
    listed = last_listed(study)["capacity"]
    rows = []
    for school in model.roster:
        profile = school.profile
        capacity = (
            profile.capacity if profile.capacity > 0 else listed.get(school.school_id, np.nan)
        )
        most = max(profile.observed.values(), default=np.nan) + profile.other_students
        rows.append(
            {
                "school_id": school.school_id,
                "name": profile.name,
                "lat": profile.lat,
                "lon": profile.lon,
                "is_public": school.sector is Sector.PUBLIC,
                "students": school.students,
                "other_students": profile.other_students,
                "capacity": capacity if capacity > 0 else most or np.nan,
                "capacity_assumed": not capacity > 0,
            }
        )
    flows = [each.flows for each in model.attendance]
    markets = zip(flows, model.solver.equilibria.values(), strict=True)
    return Outcome(
        schools=pd.DataFrame(rows).set_index("school_id"),
        groups=np.vstack([each.students.sum(axis=1) for each in model.attendance]),
        flows=flows,
        miles=np.concatenate([(own * each.model.miles).sum(axis=1) for own, each in markets]),
    )


def segregation_classes(study: CityStudy) -> Floats:
    """Return [group, class]: the groups, merged where the city's files cannot tell them apart."""
    lacks = lacking([study.provenance])
    keys = [
        ("" if "race" in lacks else group.race, "poverty" not in lacks and group.poor)
        for group in GROUPS
    ]
    return np.array([[key == each for each in sorted(set(keys))] for key in keys], float)


def is_crowded(students: Floats, limits: Floats) -> Flags:
    """Return whether each school is over its limit by half a student and half a percent."""
    return (students >= limits + 0.5) & (students >= 1.005 * limits)


def figures(outcome: Outcome, today: Outcome, limits: Floats, classes: Floats) -> dict[str, float]:
    """Return a plan's row. Crowding is that of the schools with `limits`."""
    schools = outcome.schools
    is_public = schools["is_public"].to_numpy()
    students = schools["students"].to_numpy()
    counted = np.isfinite(limits)
    over = (students - limits).clip(0)
    utilization = ((students + schools["other_students"]) / schools["capacity"]).to_numpy()[counted]
    changes = zip(outcome.flows, today.flows, strict=True)
    return {
        "students_over": over.sum(),
        "schools_over": int(is_crowded(students, limits).sum()),
        "highest_utilization": utilization.max(),
        "utilization_spread": utilization.std(),
        "students_switching": sum((now - then).clip(0).sum() for now, then in changes),
        "public_students": students[is_public].sum(),
        "mean_miles": outcome.miles[is_public].sum() / students[is_public].sum(),
        "segregation": entropy_index(outcome.groups[is_public] @ classes),
    }
