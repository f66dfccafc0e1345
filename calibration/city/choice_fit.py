"""Households' side of a city: its children, its distance slopes and every school's appeal."""

from dataclasses import dataclass, field, replace

import numpy as np

from schoolmarket.abm import fixed_point
from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.fitting import choices_at
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.results.trips import median_miles
from schoolmarket.agents.household import Family
from schoolmarket.agents.parameters import Tastes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import GRADES, GROUPS, Floats, Sector, group_shares
from schoolmarket.calibration.cache.fits import kept
from schoolmarket.calibration.city.behaviour import budgets_of, tastes_of
from schoolmarket.calibration.city.fit import Appeal, fit_appeal
from schoolmarket.calibration.city.incumbents import areas_of, unfitted_schools
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.population import populations_of
from schoolmarket.calibration.city.spacing import spacing_of, steepness_at
from schoolmarket.calibration.city.zoning.assumed import assumed_zoning, zoned_slope
from schoolmarket.calibration.city.zoning.fit import Trial, fit_lines

USUAL_SLOPES = (-2.2, -0.75)  # public and charter, fitted to Washington in 2013
ZONING_PARAMETERS = ("zoning", "zoned_", "district_", "ny_zoned", "ny_distance")
_LOG_BOUNDS = np.log([0.01, 8.0])
_FLATTEST = -0.002  # still below zero when it is halved and rounded
_MISS = 0.05  # miles


@dataclass(frozen=True, eq=False)
class ChoiceFit:
    populations: tuple[Population, ...]
    slopes: tuple[float, float, float]  # public, charter, private
    appeal: Appeal
    notes: tuple[str, ...]
    of_lines: dict[str, float] = field(default_factory=dict)  # of boundaries and district lines

    def applied(self, schools: list[Profile], tastes: Tastes) -> list[Profile]:
        """The schools, with what the tastes leave unexplained as their fitted utility."""
        explained = Family.utility(tastes, schools, Family.net_tuition(schools, ()))
        group_utility = self.appeal.by_group - explained
        mixes = group_shares(np.array([school.baseline_mix for school in schools]))
        mean = (group_utility * mixes).sum(axis=1, keepdims=True)
        return [
            replace(school, grade_utility=grade_utility, group_utility=own)
            for school, grade_utility, own in zip(
                schools, self.appeal.by_grade + mean, group_utility - mean, strict=True
            )
        ]


def fit_choices(observed: Observed, parameters: CityParameters) -> ChoiceFit:
    return _fit_choices(observed, choice_parameters(parameters))


def choice_parameters(parameters: CityParameters) -> CityParameters:
    """Return the parameters on which a fit of families' choices depends."""
    # Under "anchored" the fitted utility absorbs any tastes, so one fit serves them all.
    tastes = () if parameters.is_anchored else ("taste", "peer_w", "peer_h", "peer_n")
    shared = ("calibration", "distance", "tuition_limit", "income_spread")
    return parameters.only(*shared, *ZONING_PARAMETERS, *tastes, *parameters.demand_terms)


@kept(8)
def _fit_choices(observed: Observed, parameters: CityParameters) -> ChoiceFit:
    fitter = _Fitter(observed, parameters)
    slopes, notes = _slopes(fitter, observed, parameters)
    lines = fit_lines(
        observed,
        parameters,
        Trial(fitter.zoning, slopes[0], None),
        lambda trial: fitter.choices_at(trial, slopes),
    )
    if lines.found.public_slope != slopes[0]:  # it is no longer assumed
        slopes = (lines.found.public_slope, *slopes[1:])
        notes = [note for note in notes if f"for {Sector.PUBLIC} schools" not in note]
    elif lines.fitted and observed.city.settings.median_miles_public is not None:
        # The bonus has moved the median trip, so each is fitted once more, given the other.
        slopes, notes = _slopes(fitter, observed, parameters)
        start = lines.found._replace(public_slope=slopes[0])
        lines = fit_lines(observed, parameters, start, lambda t: fitter.choices_at(t, slopes))
    fitter.fit(slopes)
    notes += lines.notes
    return ChoiceFit(fitter.populations, slopes, fitter.appeal, tuple(notes), lines.fitted)


def _slopes(
    fitter: "_Fitter", observed: Observed, parameters: CityParameters
) -> tuple[tuple[float, float, float], list[str]]:
    if parameters.demand == "new_york":
        slopes, notes = slopes_or_usual(parameters), list[str]()  # its own are by grade
    elif parameters.is_anchored:
        slopes, notes = _fit_slopes(fitter, observed, parameters)
    else:
        public, notes = parameters.term("distance"), []
        charter, private = (
            public + parameters.term(f"distance_x_{s}") for s in ("charter", "private")
        )
        slopes = _overridden(parameters, public, charter, private)
    return slopes, notes


def default_slopes(observed: Observed) -> tuple[float, float]:
    """Return the public and charter slopes that suit the spacing of a place's schools."""
    steepness = steepness_at(spacing_of(observed))
    public, charter = (min(round(slope * steepness, 3), _FLATTEST) for slope in USUAL_SLOPES)
    return public, charter


def slopes_or_usual(
    parameters: CityParameters, usual: tuple[float, float] = USUAL_SLOPES
) -> tuple[float, float, float]:
    return _overridden(parameters, *usual)


def _overridden(
    parameters: CityParameters, public: float, charter: float, private: float | None = None
) -> tuple[float, float, float]:
    def given(value: float | None, otherwise: float) -> float:
        return float(otherwise if value is None else value)

    charter = given(parameters.distance_charter, charter)
    private = given(parameters.distance_private, given(private, charter / 2))
    return given(parameters.distance_public, public), charter, private


class _Fitter:
    """Fits every market at given slopes, each time from the last fit."""

    def __init__(self, observed: Observed, parameters: CityParameters) -> None:
        self._observed, self._parameters = observed, parameters
        self._schools = unfitted_schools(observed, areas_of(observed, parameters))
        self.zoning = assumed_zoning(observed, parameters)
        self.populations = populations_of(observed, self.zoning)
        count = len(self._schools)
        self.appeal = Appeal(np.empty((count, len(GRADES))), np.empty((count, len(GROUPS))))
        self._fits: list[tuple[ChoiceModel, Appeal]] = []

    def fit(self, slopes: tuple[float, float, float]) -> None:
        tastes = tastes_of(self._parameters, self._observed.price_level, slopes)
        starts = {market: appeal for market, (_, appeal) in enumerate(self._fits)}
        self._fits = []
        for market, population in enumerate(self.populations):
            here = [i for i, school in enumerate(self._schools) if school.market == market]
            schools = [self._schools[i] for i in here]
            model = ChoiceModel(population, schools, tastes, budgets_of(self._parameters))
            found = fit_appeal(
                model,
                self._observed.students[here],
                by_group=None if self._parameters.is_anchored else model.baseline_utility,
                start=starts.get(market),
            )
            self.appeal.by_grade[here], self.appeal.by_group[here] = found
            self._fits.append((model, found))

    def choices_at(self, trial: Trial, slopes: tuple[float, float, float]) -> list[Choices]:
        """Fit within other lines, which it then keeps, and return each market's choices."""
        self.zoning = trial.zoning
        self.populations = populations_of(self._observed, trial.zoning, trial.zone_factors)
        self.fit((trial.public_slope, *slopes[1:]))
        return [choices_at(model, *appeal) for model, appeal in self._fits]

    def medians(self) -> Floats:
        """Of trips to public and charter schools, at the last fit."""
        miles = median_miles(
            (model, choices_at(model, *appeal).flows) for model, appeal in self._fits
        )
        return np.array([miles.public, miles.charter])


def _fit_slopes(
    fitter: _Fitter, observed: Observed, parameters: CityParameters
) -> tuple[tuple[float, float, float], list[str]]:
    """A steeper slope shortens trips about in proportion, which gives the iteration."""
    sectors, settings = (Sector.PUBLIC, Sector.CHARTER), observed.city.settings
    targets = np.array([settings.median_miles_public, settings.median_miles_charter], float)
    present = set(observed.schools["sector"][observed.schools["students"] > 0])
    free = np.array([parameters.distance_public is None, parameters.distance_charter is None])
    sought = free & ~np.isnan(targets) & [sector in present for sector in sectors]
    defaults = np.array(default_slopes(observed))
    is_zoned = fitter.zoning and fitter.zoning.boundaries
    takes_zoned_slope = is_zoned and zoned_slope(parameters) > defaults[0]
    if takes_zoned_slope:
        defaults[0] = zoned_slope(parameters)
    tried: list[tuple[float, Floats, Floats]] = []

    def step(log_slopes: Floats) -> Floats:
        log_slopes = log_slopes.clip(*_LOG_BOUNDS)
        trial = np.where(sought, -np.exp(log_slopes), defaults)
        fitter.fit(_overridden(parameters, *trial))
        medians = fitter.medians()
        excess = np.where(sought, np.log(medians / targets), 0.0)
        tried.append((float(np.abs(excess).sum()), trial, medians))
        moved: Floats = log_slopes + 1.5 * excess.clip(-0.7, 0.7)
        return moved.clip(*_LOG_BOUNDS)

    # A slope that is sought starts from Washington's, so that it owes nothing to the default.
    slopes, medians = np.where(sought, USUAL_SLOPES, defaults), targets
    if sought.any():
        fixed_point.solve(step, np.log(-slopes), tolerance=2e-3, max_iterations=25, memory=3)
        _, slopes, medians = min(tried, key=lambda attempt: attempt[0])
    notes = []
    assumed = "Washington's dislike of distance"
    if default_slopes(observed) != USUAL_SLOPES:
        spacing = spacing_of(observed)
        assumed = (
            f"{steepness_at(spacing):.2g} times {assumed}, to suit the {spacing:.1f} miles from "
            "a typical home to its second-nearest school"
        )
    for index, sector in enumerate(sectors):
        if free[index] and not sought[index]:
            is_new_yorks = takes_zoned_slope and sector is Sector.PUBLIC
            source = "New York's dislike of distance" if is_new_yorks else assumed
            notes.append(f"No median trip is given for {sector} schools: assumed {source}.")
        elif sought[index] and abs(medians[index] - targets[index]) > _MISS:
            notes.append(
                f"No slope gives {sector} schools a median trip of {targets[index]:g} miles; "
                f"the nearest is {medians[index]:.2f}."
            )
    return _overridden(parameters, *slopes.round(3)), notes
