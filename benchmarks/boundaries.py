"""The search for Chicago's boundaries, and what lines do to its and Indianapolis's forecasts."""

import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd

import schoolmarket as sm
from benchmarks import closures_2013
from benchmarks.zoned_cities import chicago_areas, zoned_chicago
from schoolmarket.abm.city.geography import points
from schoolmarket.calibration.city.folder import read_city
from schoolmarket.scenarios.forecasting.backtest import predictions, scores
from schoolmarket.scenarios.forecasting.history import cut_at, sites_at
from schoolmarket.scenarios.forecasting.scoring import MODEL, SCHOOLS
from tests.support import SHARED

NEAR_MILES = 1.0


def closure_rows():
    """The closures of 2013, from 2012, told who took over each area and not who welcomed."""
    city, last, now, _ = closures_2013.tables()
    city = replace(city, attendance_areas=chicago_areas(2012))
    links = pd.read_csv(SHARED / "chicago/closures_2013.csv")
    lasting = last.index.intersection(now.index)
    links = links[links["school_id"].isin(last.index) & links["to_school_id"].isin(lasting)]
    takers = links.query("role == 'boundary'").groupby("school_id")["to_school_id"].agg(list)
    receivers = list(takers.items())
    names = sorted({name for _, to in receivers for name in to})
    spans = closures_2013.new_spans(last, now.loc[names], receivers)

    sites = sites_at(city, 2012)
    others = sites.loc[lasting.difference(names)].query("sector == 'public'")
    others = others[((last.loc[others.index] > 0) == (now.loc[others.index] > 0)).all(axis=1)]
    places, closed = (points(s["lat"], s["lon"]).T for s in (others, sites.loc[takers.index]))
    is_near = np.linalg.norm(places[:, None] - closed, axis=2) <= NEAR_MILES
    shares_grades = (last.loc[others.index].to_numpy() @ last.loc[takers.index].to_numpy().T) > 0
    nearby = others.index[(is_near & shares_grades).any(axis=1)]

    def modelled(told=receivers, **parameters):
        return closures_2013.modelled(city, told, spans, **parameters)

    moved_up = last.shift(axis=1).where(last.shift(axis=1) > 0, last)
    untold = [(name, []) for name, _ in receivers]
    methods = {
        "Classes move up, ignoring the closures": lambda: (moved_up * (now > 0)).sum(axis=1),
        "No boundaries, told of no receiver": lambda: modelled(untold, zoning="none"),
        "No boundaries, with the pull": lambda: modelled(zoning="none"),
        "Boundaries, told of no receiver": lambda: modelled(untold),
        "Boundaries, with no pull": lambda: modelled(merger_pull=0),
        "Boundaries, with the pull": modelled,
    }
    for method, predict in methods.items():
        errors = predict() - now.sum(axis=1)
        row = {"Method": method}
        for label, schools in (("receivers", names), ("others nearby", nearby)):
            own = errors[schools]
            row[f"Error and bias, {len(own)} {label}"] = (
                f"{own.abs().mean():.0f}, {own.mean():+.0f}"
            )
        yield row


def hindcast_row(name, lines, city, cut, years, parameters):
    table = scores(predictions(city, [cut], years, parameters))
    table = table[table["method"] == MODEL]
    row = {"City": name, "Cut": cut, "Lines": lines}
    for group in (SCHOOLS, "near a closing"):
        ratios = table[table["group"] == group].set_index("horizon")["ratio"]
        shown = ratios.reindex(sorted({1, min(3, years), years}))
        row[f"Ratio by horizon, {group}"] = ", ".join(f"{k}: {v:.3f}" for k, v in shown.items())
    return row


def chicago_rows():
    for cut, years in ((2012, 5), (2016, 2)):
        city = zoned_chicago(cut, 2018)
        for lines, zoning in (("None", "none"), (f"Boundaries of {cut}", "boundaries")):
            yield hindcast_row("Chicago", lines, city, cut, years, {"zoning": zoning})


def indianapolis_rows():
    """Its zones have no districts, so each takes that of the nearest public school."""
    city = cut_at(read_city(SHARED / "indianapolis"), 2019)
    variants = {"None": {}, "A cost of 3": {"district_cost": 3}, "Closed": {"district_lines": True}}
    for cut, years in ((2014, 5), (2016, 3)):
        for lines, parameters in variants.items():
            yield hindcast_row("Indianapolis", lines, city, cut, years, parameters)


def search_rows():
    start = time.process_time()
    plans = sm.rezone(zoned_chicago(2012, 2012)).plans
    seconds = f"{time.process_time() - start:.0f}"
    for plan in plans.itertuples():
        yield {
            "Chicago from 2012": plan.plan,
            "Children rezoned": f"{plan.children_rezoned:,.0f}",
            "Students over": f"{plan.students_over:,.0f}",
            "Schools over": plan.schools_over,
            "CPU seconds for all": seconds,
        }


PARTS = {
    "search": search_rows,
    "closures": closure_rows,
    "chicago": chicago_rows,
    "indianapolis": indianapolis_rows,
}


def rows(parts=tuple(PARTS)):
    if not SHARED.is_dir():
        yield {"Skipped": f"No data in {SHARED}."}
        return
    for part in parts:
        yield from PARTS[part]()


if __name__ == "__main__":
    for each_row in rows(sys.argv[1:] or PARTS):
        print(each_row, flush=True)
