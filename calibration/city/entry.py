"""Charters' side of a city: who applies, how large entrants are, and where charters move."""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from schoolmarket.abm.city.calibrated import CalibratedCity, Destinations
from schoolmarket.abm.city.choice.equilibrium import Equilibrium, base_equilibria
from schoolmarket.abm.city.choice.forecast import size_curve
from schoolmarket.abm.city.geography import points
from schoolmarket.abm.city.supply.founding import average_entrant
from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.agents.parameters import Costs
from schoolmarket.agents.profile import Area
from schoolmarket.agents.state import EntryPoint
from schoolmarket.agents.vocabulary import FOCUSES, Floats, Ints, Sector
from schoolmarket.calibration.city.behaviour import is_washington
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.places import CHILDREN_AN_AREA
from schoolmarket.calibration.city.plans import PAPER_SPANS, planned_size, span_weights
from schoolmarket.calibration.city.record import record_of
from schoolmarket.errors import InputError

# Washington, 2004 to 2007.
APPLICATIONS_A_STUDENT = 17.75 / 76_000
_WASHINGTON_SIZE = 244.0
_USUAL_APPROVAL = CityParameters().approval_rate
_TO_CHARTERS, _TO_PUBLIC = 0.75, 0.73  # the mean applicant's size, relative to incumbents'
_AREAS = 39

_MOST_OF_GRADES = 0.3  # the share of its grades' children that the mean applicant may draw
_SAMPLE = 1000  # entry points a market from which its level is solved
_MOST_FACTOR = 20.0


def entry_points_of(
    observed: Observed, areas: Sequence[Area], parameters: CityParameters
) -> tuple[EntryPoint, ...]:
    """A market's applications are spread evenly over its areas."""
    total = parameters.applications_per_year
    weights = span_weights(record_of(observed)) if parameters.follows_record else PAPER_SPANS
    applications = _applications_by_market(observed, parameters)
    found = []
    for market, name in enumerate(observed.markets):
        students = observed.students[(observed.schools["market"] == name).to_numpy()].sum(axis=0)
        sites = [area for area in areas if area.market == market]
        spans = {span: w for span, w in weights.items() if students[span.grades].any()}
        each = applications[market] / (len(sites) * len(FOCUSES) * sum(spans.values()) or 1)
        found += [
            EntryPoint(area, focus, span, float(each * weight))
            for area in sites
            for focus in FOCUSES
            for span, weight in spans.items()
        ]
    if total and (most := max(point.chance for point in found)) > 1:
        raise InputError(
            f"{total:g} applications a year are more than the city's entry points can yield.",
            f"Use at most {int(total / most)}.",
            "applications_per_year",
        )
    return tuple(found)


def _applications_by_market(observed: Observed, parameters: CityParameters) -> Floats:
    """A city's own record goes to the markets that have its charters; any other, by students."""
    schools = observed.schools
    markets = [(schools["market"] == name).to_numpy() for name in observed.markets]
    total = parameters.applications_per_year
    if total is None and parameters.follows_record:
        is_charter = ((schools["sector"] == Sector.CHARTER) & (schools["students"] > 0)).to_numpy()
        sizes = np.array([is_charter[here].sum() for here in markets], float)
        # No record has the rejected. The usual rate is used, so that `approval_rate` still matters.
        rate = record_of(observed).openings_per_year / _USUAL_APPROVAL / max(1.0, sizes.sum())
    else:
        sizes = np.array([observed.students[here].sum(axis=0).sum() for here in markets])
        rate = APPLICATIONS_A_STUDENT if total is None else total / observed.students.sum()
    applications: Floats = rate * sizes
    return applications


def destinations_of(areas: Sequence[Area], parameters: CityParameters) -> dict[str, Destinations]:
    """Table 11, with its distance read as per ten miles and destinations weighted by children."""
    found: dict[str, Destinations] = {}
    for _, group in groupby(sorted(areas, key=attrgetter("market")), attrgetter("market")):
        local = tuple(group)
        sites = points([area.lat for area in local], [area.lon for area in local])
        children = np.array([area.children for area in local])
        # A city larger than Washington offers no more vacant sites to one school.
        usual = max(CHILDREN_AN_AREA, children.sum() / _AREAS)
        distance = parameters.term("move_distance") * miles_between(sites, sites) / 10
        odds = np.exp(parameters.term("move_intensity") - distance) * children / usual
        np.fill_diagonal(odds, 0.0)
        chances = parameters.move_rate * odds / (1 + odds.sum(axis=1, keepdims=True))
        chances /= np.maximum(1.0, chances.sum(axis=1, keepdims=True))
        found |= {
            area.name: Destinations(local, row) for area, row in zip(local, chances, strict=True)
        }
    return found


def entrant_size_of(observed: Observed, parameters: CityParameters) -> float:
    if given := parameters.entrant_size or observed.city.settings.entrant_size:
        return given
    usual = _usual_size(observed)
    return planned_size(record_of(observed), usual) if parameters.follows_record else usual


def _usual_size(observed: Observed) -> float:
    if is_washington(observed):
        return _WASHINGTON_SIZE
    schools = observed.schools[observed.schools["students"] > 0]
    for sector, ratio in ((Sector.CHARTER, _TO_CHARTERS), (Sector.PUBLIC, _TO_PUBLIC)):
        if len(sizes := schools["students"][schools["sector"] == sector]):
            return ratio * float(sizes.mean())
    return _TO_PUBLIC * float(schools["students"].mean())


def approval_index(
    applicants: Sequence[EntryPoint], sizes: Floats, costs: Costs, factor: float
) -> Floats:
    """Return the log-odds that applicants with these forecasts are approved (equation 19)."""
    fixed = [costs.entry_fee + costs.fixed_for(p.span) + p.area.fixed_cost for p in applicants]
    paid = np.array([costs.reimbursement_for(point.span) for point in applicants])
    index: Floats = (factor * sizes * (paid - costs.variable) - fixed) / costs.profit_spread
    return index


class Entrants:
    """The level at which the mean applicant has a given size, and each applicant's size there.

    `calibrated` has entrant levels of zero.
    """

    def __init__(self, calibrated: CalibratedCity, size: float) -> None:
        self.levels: list[float] = []
        self.mean_sizes: dict[int, float] = {}  # by market; a small one may not allow `size`
        self._places: list[int] = []
        self._weights: list[float] = []
        self._sizes: list[float] = []
        markets = np.array([point.area.market for point in calibrated.entry_points])
        for market, solved in enumerate(base_equilibria(calibrated)):
            places = np.flatnonzero(markets == market)
            self.levels.append(
                self._solve(calibrated, solved, places, size) if len(places) else 0.0
            )

    def _solve(
        self, calibrated: CalibratedCity, solved: Equilibrium, places: Ints, size: float
    ) -> float:
        market = calibrated.entry_points[places[0]].area.market
        total = sum(calibrated.entry_points[place].chance for place in places)
        if len(places) > _SAMPLE:
            places = np.random.RandomState(0).choice(places, _SAMPLE, replace=False)
        sample = [calibrated.entry_points[place] for place in places]
        weights = np.array([point.chance for point in sample])
        weights /= weights.sum()
        curves = [size_curve(solved, average_entrant(calibrated, point)) for point in sample]
        by_grade = calibrated.populations[market].children.sum(axis=(1, 2))
        size = min(
            size, _MOST_OF_GRADES * weights @ [by_grade[p.span.grades].sum() for p in sample]
        )
        self.mean_sizes[market] = size

        template = calibrated.templates[market, Sector.CHARTER]
        level, slope, last = template.level, 0.9, None
        for _ in range(50):
            qualities = level + template.donors.nodes
            sizes = np.array([sizes_at(qualities) for sizes_at in curves]) @ template.donors.weights
            gap = np.log(size / max(weights @ sizes, 1e-300))
            if abs(gap) < 1e-3:
                break
            if last:
                slope = np.clip((last[1] - gap) / (level - last[0]), 0.2, 2)
            last, level = (level, gap), level + float(np.clip(gap / slope, -20, 20))
        self._places += places.tolist()
        self._weights += (total * weights).tolist()
        self._sizes += sizes.tolist()
        return level

    def forecast_factor(
        self, entry_points: Sequence[EntryPoint], costs: Costs, approval_rate: float
    ) -> tuple[float, float]:
        """The factor that comes nearest to the approval rate, and the rate that it gives."""
        sample = [entry_points[place] for place in self._places]
        sizes = np.array(self._sizes)
        at_zero = approval_index(sample, sizes, costs, 0.0)
        slope = approval_index(sample, sizes, costs, 1.0) - at_zero

        def excess(factor: float) -> float:
            chances = expit(at_zero + factor * slope)
            return float(np.average(chances, weights=self._weights)) - approval_rate

        factor = 0.0 if excess(0.0) >= 0 else _MOST_FACTOR
        if excess(0.0) < 0 < excess(_MOST_FACTOR):
            factor = brentq(excess, 0.0, _MOST_FACTOR)
        return factor, approval_rate + excess(factor)
