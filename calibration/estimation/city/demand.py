"""Families' tastes by GMM (section 5.2 and appendix E.1)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from schoolmarket.abm.city.results.groups import LEVELS
from schoolmarket.agents.vocabulary import GRADES, TRAIT_NAMES, Floats
from schoolmarket.calibration.city.choice_fit import USUAL_SLOPES, default_slopes, slopes_or_usual
from schoolmarket.calibration.city.parameters import INTERACTIONS, CityParameters
from schoolmarket.calibration.city.shares import MIX
from schoolmarket.calibration.estimation import gmm
from schoolmarket.calibration.estimation.choosing import Choice
from schoolmarket.calibration.estimation.city import instruments
from schoolmarket.calibration.estimation.city.decomposition import decompose
from schoolmarket.calibration.estimation.city.moments import (
    AREA_MEASURES,
    DISTANCES,
    PEERS,
    DemandMoments,
)
from schoolmarket.calibration.estimation.city.panel import SECTOR_CLASSES, Panel, city_at, panel_of
from schoolmarket.calibration.estimation.job import Estimation, Job, fit_table
from schoolmarket.calibration.estimation.regression import NO_FIT, Fit, Within, orthonormal, summer
from schoolmarket.calibration.published import estimates

_PAPER = [name for name in estimates() if name.startswith(("taste_", "peer_"))]
MEANS = [name for name in _PAPER if name not in (*INTERACTIONS, *PEERS, "taste_constant")]
# The children are raked to those enrolled, and these take up each type's share at home.
_AT_HOME = [
    f"taste_{name}_x_{trait}" for name in ("constant", "secondary") for trait in TRAIT_NAMES
]
DEFAULT = [*DISTANCES, *_AT_HOME, *(name for name in _PAPER if name != "taste_constant")]
_LIMITS = {"distance": (-10.0, 2.0), "taste": (-30.0, 30.0), "peer": (-100.0, 100.0)}
_START_SPREADS = {"distance": 0.5, "taste": 1.0, "peer": 3.0}


def values_of(
    parameters: CityParameters, usual_slopes: tuple[float, float] = USUAL_SLOPES
) -> dict[str, float]:
    slopes = dict(zip(DISTANCES, slopes_or_usual(parameters, usual_slopes), strict=True))
    return {name: parameters.term(name) for name in (*MEANS, *PEERS, *INTERACTIONS)} | slopes


def estimate(job: Job) -> Estimation:
    return estimate_on(panel_of(city_at(job.data)), job)


def estimate_on(panel: Panel, job: Job) -> Estimation:
    parameters = CityParameters.parse(job.parameters, "parameters")
    values = values_of(parameters, default_slopes(panel.last))
    choice, model = Choice(job, list(values), DEFAULT), DemandMoments(panel, parameters, values)
    _narrow(choice, model)
    fit, search = search_for(model, job) if model.terms else (NO_FIT, "")
    point = fit.point
    means, qualities = _decomposed(model, fit, choice)

    found, notes = fit.as_dict() | means.as_dict(), [search, _described(model), *panel.notes]
    if found.get("taste_tuition", -1) >= 0:
        del found["taste_tuition"]
        notes.append(
            "taste_tuition is not negative, as dearer schools are better in ways not seen. "
            "Welfare needs it negative, so parameters.toml leaves it out."
        )
    table = pd.concat([fit.table, means.table]).set_index("term").loc[choice.terms].reset_index()
    notes += choice.summary(len(table), values.__getitem__, values)
    public = estimates()["distance"].estimate
    extra = [0.0, *(estimates()[f"distance_x_{group}"].estimate for group in SECTOR_CLASSES[1:])]
    return Estimation(
        table,
        fit_table(list(_fit_rows(model, point))),
        dict(job.parameters) | found,
        list(filter(None, notes)),
        {"points": _points(model, point), "qualities": qualities},
        {name: round(public + more, 3) for name, more in zip(DISTANCES, extra, strict=True)},
    )


def search_for(model: DemandMoments, job: Job, *, jackknife: bool = True) -> tuple[Fit, str]:
    kinds = [name.partition("_")[0] for name in model.terms]
    bounds = np.array([_LIMITS[kind] for kind in kinds]).T
    start = np.array([model.values[name] for name in model.terms])
    start = start.clip(bounds[0] + 0.01, bounds[1] - 0.01)
    start_spread = np.array([_START_SPREADS[kind] for kind in kinds])
    return gmm.two_step(model, start, start_spread, bounds, job, jackknife=jackknife)


def _narrow(choice: Choice, model: DemandMoments) -> None:
    """Leave in `model.terms` what the moments identify."""
    panel, schools = model.panel, model.panel.schools
    groups = pd.DataFrame(
        {f"distance_{group}": schools["group"] == group for group in SECTOR_CLASSES}
    )
    traits = pd.concat([groups, _means(model), model.traits[list(INTERACTIONS)]], axis=1)
    choice.drop_rare(traits, schools["school_id"])
    if len(panel.years) < 2:
        reason = "school effects absorb a school's mix unless it is seen in two years"
        choice.give_up(PEERS, reason, "Add years to schools.csv and enrollment.csv.")
    within = Within(schools["school_id"], zip(schools["market"], schools["year"], strict=True))
    peers = within.frame(model.traits[PEERS])
    choice.drop_collinear(peers)
    basis = orthonormal(within.frame(instruments.for_years(panel)))
    choice.drop_weak(peers, basis, len(schools) - within.count)

    searched = [*PEERS, *DISTANCES, *_AT_HOME, *(n for n in INTERACTIONS if n not in _AT_HOME)]
    if not model.equations:
        choice.give_up(searched, "the data give no moments", "Add schools' shares by race.")
    if terms := choice.among(searched):
        model.terms, start = terms, np.array([model.values[name] for name in terms])
        slopes = gmm.first_weights(model, start) @ gmm.stacked(model, model.derivatives(start))
        slopes[:, np.linalg.norm(slopes, axis=0) < 1e-7] = 0.0
        choice.drop_collinear(pd.DataFrame(slopes, columns=terms))
    model.terms = choice.among(searched)


def _means(model: DemandMoments) -> pd.DataFrame:
    tuition = model.panel.schools["tuition"] / (1000 * model.panel.last.price_level)
    return model.traits.assign(taste_tuition=tuition).reindex(columns=MEANS, fill_value=0.0)


def _decomposed(model: DemandMoments, fit: Fit, choice: Choice) -> tuple[Fit, pd.DataFrame]:
    point, within = fit.point, model.within
    columns = [model.predict(point)[0], *([model.slopes(point)[0]] if len(point) else [])]
    units = model.panel.schools.iloc[model.row].groupby(within.units).first()
    # Effects are comparable only among schools that a chain of shared grades links.
    links = summer(within.units) @ summer(within.periods).T
    linked = connected_components(links @ links.T)[1]
    controls = [pd.get_dummies(pd.Series(linked), "link"), pd.get_dummies(units["region"], "in")]
    means, qualities = decompose(
        within.unit_effects(np.column_stack(columns)),
        fit.covariance,
        _means(model).iloc[model.row].groupby(within.units).mean(),
        pd.concat(controls, axis=1),
        choice,
        model.values.__getitem__,
    )
    return means, units[["school_id", "name", "sector"]].assign(quality=qualities)


def _described(model: DemandMoments) -> str:
    schools, years = model.panel.schools, ", ".join(map(str, model.panel.years))
    text = (
        f"{schools['school_id'].nunique():,} schools in {years} give {len(model.row):,} shares and "
        f"{model.reported.any(axis=1).sum():,} mixes"
    )
    if count := model.measured.any(axis=1).sum():
        return f"{text}, and there are {count:,} neighbourhood rows. Errors are clustered."
    return f"{text}. Without area_moments.csv, only schools' mixes and moves speak of distance."


def _fit_rows(model: DemandMoments, point: Floats) -> Iterator[tuple[str, float, float]]:
    """Appendix Tables 3 and 4: the percent of each group who choose a sector or a focus."""
    schools, (_, mixes, measures) = model.panel.schools, model.predict(point)
    groups = [
        {"white": m[:, 0], "Black": 1 - m[:, 0] - m[:, 1], "Hispanic": m[:, 1]}
        | {"poor": 1 - m[:, 2], "non-poor": m[:, 2]}
        for m in (schools[MIX].to_numpy(), mixes)
    ]
    overall = {"": list(range(len(GRADES)))}
    spans = overall | {
        f" in {name} grades": list(map(GRADES.index, grades)) for name, grades in LEVELS.items()
    }
    for column, shown in (("sector", spans), ("focus", overall)):
        for where, grades in shown.items() if schools[column].nunique() > 1 else ():
            size = model.panel.students[:, grades].sum(axis=1)
            for value in sorted(set(schools[column][size > 0])):
                for who in groups[0]:
                    observed, predicted = (
                        100 * np.average(schools[column] == value, weights=size * each[who])
                        for each in groups
                    )
                    yield f"percent of {who} students{where}: {value}", observed, predicted
    for place, name in enumerate(AREA_MEASURES):
        if (rows := model.measured[:, place]).any():
            yield f"mean area: {name}", model.areas[name][rows].mean(), measures[rows, place].mean()


def _points(model: DemandMoments, point: Floats) -> pd.DataFrame:
    _, mixes, measures = model.predict(point)
    parts = []
    for table, keys, names, used, predicted in (
        (model.panel.schools, ["year", "school_id"], MIX, model.reported, mixes),
        (model.areas, ["year", "area"], AREA_MEASURES, model.measured, measures),
    ):
        for place, name in enumerate(names):
            label = f"share_{name}" if name in MIX else name
            rows = table[keys].assign(quantity=label, observed=table[name])
            parts.append(rows.assign(predicted=predicted[:, place])[used[:, place]])
    points: pd.DataFrame = pd.concat(parts)
    return points[["year", "school_id", "area", "quantity", "observed", "predicted"]]
