"""What a city's own openings and closings say about distance, and about schools' slack.

Each past year in which schools opened or closed is an experiment. A plain logit says how many
students each other school should have won or lost. Those figures are compared with what the schools
did win or lose, beyond their expected classes.
"""

from typing import NamedTuple

import numpy as np

from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.cache.fits import kept
from schoolmarket.calibration.city.choice_fit import USUAL_SLOPES, default_slopes
from schoolmarket.calibration.city.history.classes import below, expected_students
from schoolmarket.calibration.city.history.panel import CHARTER, PUBLIC, Panel, panels_of
from schoolmarket.calibration.city.history.robust import robust_slope
from schoolmarket.calibration.city.history.weights import Weights
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.places import sites_of

FEWEST_EVENTS = 20
PUBLIC_SLACK = 0.45
CHARTER_SLACK = 0.25
_SLACK_SPREAD = 0.25  # of those defaults
_LEAST_SLACK = 0.1
_STEEPNESS = (0.5, 0.7, 1.0, 1.4, 2.0)  # times the usual slopes
_STEEPNESS_SPREAD = 0.35  # of the default, in logs
_STEPS_READ = 8
_STAYING = 0.85
_OUTSIDE = 0.1  # the share of children in no school; only the gaps between schools matter here
_PASSES = 15
_TINY = 1e-30


class Slack(NamedTuple):
    """One sector's."""

    slack: float
    own: float | None = None  # the city's own estimate, if it has one
    error: float | None = None  # and its standard error


class EventFit(NamedTuple):
    """Each estimate is weighed with its default, by how precise it is."""

    events: int  # openings and closings
    steepness: float | None  # times the usual slopes; None if it was not fitted
    public: Slack
    charter: Slack
    usual_slopes: tuple[float, float] = USUAL_SLOPES  # the place's defaults, public and charter

    def applied_to(self, parameters: CityParameters) -> CityParameters:
        """Return the parameters with the fitted slopes."""
        if self.steepness is None:
            return parameters
        public, charter = (round(slope * self.steepness, 3) for slope in self.usual_slopes)
        return parameters.replace({"distance_public": public, "distance_charter": charter})


class _Evidence(NamedTuple):
    """A row for each school and year. Students are in units of the school's usual error."""

    surprise: Floats
    predicted: Floats  # [row, steepness]
    kind: Floats


def event_fit(observed: Observed, parameters: CityParameters) -> EventFit:
    """Return the fit. Slopes that are given, or that follow from median trips, are left alone."""
    found = _fit(observed, Weights.of(parameters))
    settings = observed.city.settings
    given = (
        *(parameters.distance_public, parameters.distance_charter),
        *(settings.median_miles_public, settings.median_miles_charter),
    )
    if any(each is not None for each in given) or parameters.demand != "washington":
        found = found._replace(steepness=None)
    if not parameters.is_anchored:
        found = found._replace(steepness=None)
    if parameters.charter_slack is not None:
        found = found._replace(charter=Slack(parameters.charter_slack))
    if parameters.public_slack is not None:
        found = found._replace(public=Slack(parameters.public_slack))
    return found


@kept(4)
def _fit(observed: Observed, weights: Weights) -> EventFit:
    usable = [
        (panel, market, place)
        for panel, market in zip(panels_of(observed), observed.markets, strict=True)
        for place in panel.steps[1:][-_STEPS_READ:]  # the first has no year to expect from
        if _count(panel, place)
    ]
    events = sum(_count(panel, place) for panel, _, place in usable)
    if events < FEWEST_EVENTS:
        return EventFit(events, None, Slack(PUBLIC_SLACK), Slack(CHARTER_SLACK))
    years = [_evidence(observed, *each, weights) for each in usable]
    surprise, predicted, kind = (np.concatenate(parts) for parts in zip(*years, strict=True))

    is_public = kind == PUBLIC
    fits = [robust_slope(each[is_public], surprise[is_public]) for each in predicted.T]
    logs = np.log(_STEEPNESS)
    belief = np.array([fit.log_likelihood for fit in fits]) - (logs / _STEEPNESS_SPREAD) ** 2 / 2
    chances = np.exp(belief - belief.max())
    chances /= chances.sum()
    steepness = round(float(np.exp(chances @ logs)), 2)

    public, charter = (
        _slack(predicted[kind == each] @ chances, surprise[kind == each], default)
        for each, default in ((PUBLIC, PUBLIC_SLACK), (CHARTER, CHARTER_SLACK))
    )
    return EventFit(events, steepness, public, charter, default_slopes(observed))


def _slack(predicted: Floats, surprise: Floats, default: float) -> Slack:
    own = robust_slope(predicted, surprise)
    if not np.isfinite(own.error):
        return Slack(default)
    trust = _SLACK_SPREAD**2 / (_SLACK_SPREAD**2 + own.error**2)
    slack = np.clip(default + trust * (own.slope - default), _LEAST_SLACK, 1.0)
    return Slack(round(float(slack), 2), own.slope, own.error)


def _count(panel: Panel, place: int) -> int:
    """Openings and closings, in the sectors that both years list."""
    before, after = panel.is_open[place - 1 : place + 1]
    return int(((before != after) & np.isin(panel.kinds, panel.kinds[before & after])).sum())


def _evidence(
    observed: Observed, panel: Panel, market: str, place: int, weights: Weights
) -> _Evidence:
    before, after = panel.students[place - 1 : place + 1]
    expected = expected_students(panel.up_to(place - 1), 1, weights)[1]
    is_unchanged = ((before > 0) == (after > 0)).all(axis=1) & before.any(axis=1)
    is_listed = np.isin(panel.kinds, panel.kinds[panel.is_open[place - 1] & panel.is_open[place]])
    zones = observed.zones[observed.zones["market"] == market]
    miles = miles_between(panel.sites.T.copy(), sites_of(zones).T.copy())
    slopes = np.where(panel.kinds == PUBLIC, *default_slopes(observed))[:, None]
    homes = zones["children"].to_numpy() / zones["children"].sum()
    predicted = np.column_stack(
        [
            _diverted(
                np.exp(np.maximum(steepness * slopes * miles, -40)),
                homes,
                before * is_listed[:, None],
                after * is_listed[:, None],
            )
            for steepness in _STEEPNESS
        ]
    )
    scale = expected.sum(axis=1)[is_unchanged] ** 0.75
    surprise = (after - expected).sum(axis=1)[is_unchanged] / scale
    predicted = predicted[is_unchanged] / scale[:, None]
    kind = panel.kinds[is_unchanged]
    for each in np.unique(kind):  # a good year for a whole sector says nothing about distance
        surprise[kind == each] -= np.median(surprise[kind == each])
        predicted[kind == each] -= np.median(predicted[kind == each], axis=0)
    return _Evidence(surprise, predicted, kind)


def _diverted(access: Floats, homes: Floats, before: Floats, after: Floats) -> Floats:
    """By school, the students that it wins from schools that close, less those lost to new ones."""
    children = np.outer(before.sum(axis=0) / (1 - _OUTSIDE), homes)
    had_students = before.sum(axis=1, keepdims=True) > 0
    has_students = after.sum(axis=1, keepdims=True) > 0
    is_new = has_students & ~had_students
    is_gone = had_students & ~has_students
    appeal = before / (access @ children.T + _TINY) / _OUTSIDE
    for _ in range(_PASSES):
        at_home = children / (1 + appeal.T @ access)
        appeal = before / (access @ at_home.T + _TINY)
        appeal *= at_home.sum(axis=1) / (_OUTSIDE * children.sum(axis=1) + _TINY)
    totals = 1 + appeal.T @ access
    new_appeal = after * is_new / (access @ (children / totals).T + _TINY)
    displaced = below(((appeal * is_gone).T @ access * children / totals).T).T
    lasting = appeal * ~is_gone
    later_totals = 1 + (lasting + new_appeal).T @ access
    change = lasting * (access @ (children / later_totals - children / totals).T)
    choosing = np.where(below(before) > 0, 1 - _STAYING, 1.0)
    arrivals = _STAYING * lasting * (access @ (displaced / later_totals).T)
    students: Floats = (choosing * change + arrivals).sum(axis=1)
    return students
