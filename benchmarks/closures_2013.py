"""Chicago's closures of 2013, from 2012's data: the error in the receivers' students."""

from dataclasses import replace

import numpy as np
import pandas as pd

import schoolmarket as sm
from schoolmarket.agents.vocabulary import Span
from schoolmarket.calibration.city.folder import read_city
from tests.support import SHARED

TARGET = 55


def tables():
    city = read_city(SHARED / "chicago")
    students = city.enrollment.pivot_table("students", ["year", "school_id"], "grade", fill_value=0)
    links = pd.read_csv(SHARED / "chicago/closures_2013.csv").query("role == 'welcoming'")
    before = replace(
        city,
        settings=city.settings.model_copy(update={"year": 2012}),
        schools=city.schools.query("year <= 2012"),
        enrollment=city.enrollment.query("year <= 2012"),
    )
    return (
        before,
        students.loc[2012],
        students.loc[2013],
        links.groupby("school_id")["to_school_id"],
    )


def modelled(city, receivers, spans, **parameters):
    """It is told who closes, into whom, and which grades the receivers will teach."""
    policies = [sm.policies.ChangeSchool(school_id=name, span=span) for name, span in spans.items()]
    policies += [sm.policies.CloseSchool(school_id=name, into=list(to)) for name, to in receivers]
    model = sm.build({"extends": "frozen", "policies": policies}, city=city, **parameters)
    model.step()
    return pd.Series({name: school.students for name, school in model.schools.items()})


def new_spans(last, now, receivers):
    """A first receiver also opens any grade of its closed school that nobody came for."""
    taught = now > 0
    for name, to in receivers:
        taught.loc[to[0]] |= (last.loc[name] > 0) & ~taught.loc[to].any()
    return {
        name: str(Span(*np.flatnonzero(grades)[[0, -1]].tolist()))
        for name, grades in taught.iterrows()
        if not grades.equals(last.loc[name] > 0)
    }


def rows():
    city, last, now, receivers = tables()
    names = sorted({name for _, to in receivers for name in to} & {*last.index} & {*now.index})
    observed = now.loc[names].sum(axis=1)
    receivers = [(name, [each for each in to if each in names]) for name, to in receivers]
    receivers = [(name, to) for name, to in receivers if to and name in last.index]
    spans = new_spans(last, now.loc[names], receivers)

    # Each class moves up, and an entry grade is as large as last year.
    moved_up = last.shift(axis=1).where(last.shift(axis=1) > 0, last)
    ignoring = (moved_up.loc[names] * (now.loc[names] > 0)).sum(axis=1)
    following = ignoring.copy()
    for name, to in receivers:
        teaches = now.loc[to] > 0
        shares = (teaches / teaches.sum()).fillna(0)
        following[to] += shares @ moved_up.loc[name]
    methods = {
        "Classes move up, ignoring the closures": ignoring,
        "The same, with every child following orders": following,
        "The static model": modelled(city, receivers, spans, dynamics="static"),
        "Cohorts, with no pull": modelled(city, receivers, spans, merger_pull=0),
        "Cohorts, with the default pull (fitted)": modelled(city, receivers, spans),
        "The same, learning from history": modelled(city, receivers, spans, history=True),
    }
    for method, predicted in methods.items():
        errors = predicted[names] - observed
        mean = errors.abs().mean()
        target = f"{TARGET}" + ("" if mean <= TARGET else " (missed)")
        yield {
            "Method": method,
            "Receivers": len(names),
            "Mean error": f"{mean:.0f}",
            "Bias": f"{errors.mean():+.0f}",
            "Target": target if "default" in method else "",
        }
