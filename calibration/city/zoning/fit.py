"""Fitting the zoned school's bonus and the cost of a district line to what a city says."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from schoolmarket.abm import fixed_point
from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.zoning.lines import CLOSED, Zoning
from schoolmarket.agents.vocabulary import GRADES, Floats, Sector, Span
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.zoning.assumed import LEVELS
from schoolmarket.calibration.city.zoning.evidence import Totals, compared, model_totals
from schoolmarket.errors import InputError

_MOST_BONUS = 8.0  # beyond it, a school's appeal only has to undo more of it
_FIRST_COST = 3.0
_LOG_SLOPES = np.log([0.01, 8.0])
_WHOLE = 0.8  # a table with this share of the public students also says where children live
_SHRINKAGE = 0.02  # of a zone's log factor, which settles those that the table leaves open
_MISS = 0.01  # of a share


class Trial(NamedTuple):
    """What is sought."""

    zoning: Zoning | None
    public_slope: float
    zone_factors: Floats | None  # on each zone's children


class LinesFit(NamedTuple):
    """What was found, with the figures and the notes that a run reports."""

    found: Trial
    fitted: dict[str, float]
    notes: list[str]


class _Sought(NamedTuple):
    spans: list[Span]  # each has a bonus of its own
    has_cost: bool
    has_slope: bool
    has_homes: bool


def fit_lines(
    observed: Observed,
    parameters: CityParameters,
    start: Trial,
    choices_at: Callable[[Trial], Sequence[Choices]],
) -> LinesFit:
    """Return the values at which the model has the city's own shares and trips.

    `choices_at` fits every school's appeal again, so that enrolment stays as observed.
    """
    table = observed.city.live_attend
    notes: list[str] = []
    if "zoned_school" in table and not (start.zoning and start.zoning.boundaries):
        notes.append("live_attend.csv is by attendance area, and is not used without boundaries.")
        table = table[:0]
    zone_ids = tuple(observed.zones["zone_id"])
    if not (start.zoning or len(table)):
        return LinesFit(start, {}, notes + _unused_settings(observed, parameters, None))
    markets = choices_at(start)
    counted = compared(markets, table, zone_ids).counted if len(table) else None
    if counted and not counted.students.any():
        remedy = "Give the public schools, grades and homes of the base year, or delete the file."
        raise InputError(
            f"It has no public students of {observed.year}.", remedy, "live_attend.csv"
        )
    sought = _sought(observed, parameters, start.zoning, counted)

    def gaps(point: Floats) -> Floats:
        nonlocal markets
        markets = choices_at(_trial(start, sought, point))
        if not len(table):
            modelled = model_totals(markets)
            return _gaps(sought, _as_stated(observed, modelled), modelled)
        both = compared(markets, table, zone_ids)
        found = _gaps(sought, both.counted, both.modelled)
        if not sought.has_homes:
            return found
        homes = np.log((both.counted_by_zone + 0.5) / (both.modelled_by_zone + 0.5))
        return np.append(found, homes.clip(-1, 1) - _SHRINKAGE * point[len(found) :])

    first, low, high = _ranges(start, sought, len(zone_ids))
    found = start
    if len(first):

        def step(point: Floats) -> Floats:
            point = point.clip(low, high)
            moved: Floats = (point + gaps(point)).clip(low, high)
            return moved

        solved = fixed_point.solve(step, first, tolerance=5e-3, max_iterations=40, memory=5)
        found = _trial(start, sought, solved.point.clip(low, high))

    modelled = everyone = model_totals(markets)
    wanted = _as_stated(observed, modelled)
    fitted = _figures(found.zoning, everyone)
    if len(table):
        wanted, modelled, *_, fitted["live_attend_misplaced"] = compared(markets, table, zone_ids)
    notes += _unused_settings(observed, parameters, start.zoning)
    notes += _assumptions(observed, parameters, start.zoning, sought)
    return LinesFit(found, fitted, notes + _misses(sought, wanted, modelled))


def _stated_shares(observed: Observed) -> dict[Span, float]:
    stated = observed.city.settings.share_zoned
    if isinstance(stated, dict):
        return {Span.parse(text): share for text, share in stated.items()}
    return {} if stated is None else {Span(0, len(GRADES) - 1): stated}


def _as_stated(observed: Observed, modelled: Totals) -> Totals:
    """The totals that city.toml's shares amount to."""
    zoned = modelled.zoned.copy()
    for span, share in _stated_shares(observed).items():
        zoned[span.grades] = share * modelled.students[span.grades]
    crossing = (observed.city.settings.share_other_district or 0.0) * modelled.students
    return modelled._replace(zoned=zoned, crossing=crossing)


def _sought(
    observed: Observed, parameters: CityParameters, zoning: Zoning | None, counted: Totals | None
) -> _Sought:
    settings = observed.city.settings
    spans = list(_stated_shares(observed))
    if counted:
        spans = [span for span in LEVELS.values() if counted.students[span.grades].any()]
    zoned = zoning.boundaries.grade if zoning and zoning.boundaries else np.zeros(0)
    spans = [span for span in spans if ((zoned >= span.low) & (zoned <= span.high)).any()]
    crosses = counted.crossing.any() if counted else settings.share_other_district
    has_lines = zoning and zoning.districts and parameters.district_cost is None
    is_slope_free = parameters.distance_public is None and settings.median_miles_public is None
    public = observed.schools["students"][observed.schools["sector"] == Sector.PUBLIC].sum()
    return _Sought(
        spans=spans if parameters.zoned_bonus is None else [],
        has_cost=bool(has_lines and crosses),
        has_slope=bool(
            counted
            and is_slope_free
            and parameters.demand == "washington"
            and parameters.is_anchored
        ),
        has_homes=bool(counted and counted.students.sum() >= _WHOLE * public),
    )


def _ranges(start: Trial, sought: _Sought, zones: int) -> Floats:
    """The first, least and most of the bonuses, the cost, the log slope and the log factors."""
    bonus = start.zoning.bonus if start.zoning else np.zeros(len(GRADES))
    rows = [(bonus[span.grades].mean(), 0.0, _MOST_BONUS) for span in sought.spans]
    if sought.has_cost:
        rows.append((_FIRST_COST, 0.0, CLOSED))
    if sought.has_slope:
        rows.append((np.log(-start.public_slope), *_LOG_SLOPES))
    if sought.has_homes:
        rows += [(0.0, -3.0, 3.0)] * zones
    return np.array(rows, float).reshape(-1, 3).T.copy()


def _trial(start: Trial, sought: _Sought, point: Floats) -> Trial:
    values = point.tolist()
    zoning = start.zoning
    if zoning:
        bonus = zoning.bonus.copy()
        for span in sought.spans:
            own = bonus[span.grades]
            own[:] = (own + values.pop(0) - own.mean()).clip(0)
        cost = values.pop(0) if sought.has_cost else zoning.district_cost
        zoning = replace(zoning, bonus=bonus, district_cost=cost)
    slope = -float(np.exp(values.pop(0))) if sought.has_slope else start.public_slope
    return Trial(zoning, slope, np.exp(values) if sought.has_homes else None)


def _gaps(sought: _Sought, wanted: Totals, found: Totals) -> Floats:
    """A share's log-odds move about one for one with its term, and trips in inverse proportion."""
    gaps = [
        _odds(wanted.zoned, wanted, span) - _odds(found.zoned, found, span) for span in sought.spans
    ]
    if sought.has_cost:
        gaps.append(_odds(found.crossing, found) - _odds(wanted.crossing, wanted))
    if sought.has_slope:
        gaps.append(1.5 * np.log(found.miles.sum() / wanted.miles.sum()))
    return np.array(gaps).clip(-1.5, 1.5)


def _share(part: Floats, totals: Totals, span: Span | None = None) -> float:
    grades = span.grades if span else slice(None)
    return float(part[grades].sum() / max(totals.students[grades].sum(), 1e-300))


def _odds(part: Floats, totals: Totals, span: Span | None = None) -> float:
    share = np.clip(_share(part, totals, span), 1e-4, 1 - 1e-4)
    return float(np.log(share / (1 - share)))


def _figures(zoning: Zoning | None, everyone: Totals) -> dict[str, float]:
    figures = {}
    if zoning and zoning.boundaries:
        figures["share_zoned"] = _share(everyone.zoned, everyone)
        for level, span in LEVELS.items():
            if everyone.zoned[span.grades].any():
                figures[f"zoned_bonus_{level}"] = float(zoning.bonus[span.grades].mean())
    if zoning and zoning.districts:
        figures["district_cost"] = zoning.district_cost
        figures["share_other_district"] = _share(everyone.crossing, everyone)
    return figures


def _unused_settings(
    observed: Observed, parameters: CityParameters, zoning: Zoning | None
) -> list[str]:
    notes = []
    is_stated = observed.city.settings.share_zoned or parameters.zoned_bonus
    if is_stated and parameters.zoning != "none" and not (zoning and zoning.boundaries):
        notes.append(
            "share_zoned and zoned_bonus are not used, as the city has no boundaries. "
            'Add boundaries.geojson, or set zoning="nearest".'
        )
    return notes


def _assumptions(
    observed: Observed, parameters: CityParameters, zoning: Zoning | None, sought: _Sought
) -> list[str]:
    notes = []
    if zoning and zoning.boundaries:
        if not observed.city.attendance_areas:
            notes.append("No boundaries.geojson: zoned each child to the nearest public school.")
        if not sought.spans and parameters.zoned_bonus is None:
            notes.append(
                "city.toml gives no share_zoned: assumed New York's pull to a zoned school."
            )
    if zoning and zoning.districts:
        if not (observed.zones["district"] != "").any():
            notes.append("zones.csv has no districts: took that of the nearest public school.")
        is_stated = observed.city.settings.share_other_district is not None
        is_assumed = not (is_stated or sought.has_cost) and parameters.district_cost is None
        if is_assumed and zoning.district_cost == CLOSED:
            notes.append(
                "city.toml gives no share_other_district: assumed that no child attends another "
                "district's public schools."
            )
    return notes


def _misses(sought: _Sought, wanted: Totals, found: Totals) -> list[str]:
    shares = [
        (f"bonus puts {{:.0%}} of grades {span} in their zoned school", "zoned", span)
        for span in sought.spans
    ]
    costs = [("cost puts {:.0%} of students in another district", "crossing", None)]
    notes = []
    for words, part, span in (*shares, *(costs if sought.has_cost else ())):
        target, nearest = (_share(getattr(each, part), each, span) for each in (wanted, found))
        if abs(target - nearest) > _MISS:
            notes.append(
                f"No {words.format(target)}; the nearest is {nearest:.0%}. Check that zones.csv "
                "puts the children where they live."
            )
    return notes
