"""Where each of a city's inputs came from: its files, an estimate from them, or another city."""

from collections.abc import Collection
from copy import deepcopy
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from schoolmarket.agents.vocabulary import Flags, Sector
from schoolmarket.calibration.cache.fits import remembered
from schoolmarket.calibration.city.choice_fit import USUAL_SLOPES, default_slopes
from schoolmarket.calibration.city.data import FROM_SCHOOLS, SHARES, City
from schoolmarket.calibration.city.history.events import event_fit
from schoolmarket.calibration.city.history.learning import has_history
from schoolmarket.calibration.city.history.tidying import tidied
from schoolmarket.calibration.city.observed import TUITION, Observed, observe
from schoolmarket.calibration.city.parameters import INTERACTIONS, CityParameters
from schoolmarket.calibration.city.places import sites_of
from schoolmarket.calibration.city.shares import given_mixes
from schoolmarket.calibration.city.spacing import spacing_of
from schoolmarket.calibration.city.zoning.assumed import boundaries_of, zoned_slope

Source = Literal["read", "derived", "set", "borrowed"]

# Known for a smaller share of the children, an input says too little of the whole city.
_LEAST_COVERAGE = 0.25


class Input(NamedTuple):
    """One thing that the model must know of a city."""

    source: Source
    note: str = ""  # goes on from the input's name, in brackets
    is_supported: bool = True  # whether a figure that only repeats it may be shown


_READ = Input("read")
_WASHINGTON = Input("borrowed", is_supported=False)


def inputs_of(observed: Observed, parameters: CityParameters) -> dict[str, Input]:
    """Return each input that matters in this city, by name."""
    schools = observed.schools
    settings = observed.city.settings
    in_schools = ~np.isnan(given_mixes(schools, "schools", []))
    in_zones = ~np.isnan(given_mixes(observed.zones, "zones", []))
    inputs = {
        "enrolment": _READ,
        "homes": _homes(observed.city.zones),
        "race": _mix(observed, in_schools[:, :2], in_zones[:, :2]),
        "poverty": _mix(observed, in_schools[:, 2:], in_zones[:, 2:]),
        "proficiency": scores_input(observed),
        "spending": spending_input(observed),
        "income": _income(observed.city.zones),
        "distance": _distance(observed, parameters),
        "tastes": _tastes(parameters),
    }
    if len(private := schools[schools["sector"].isin(TUITION)]):
        is_assumed = private["school_id"].isin(assumed_tuition(observed))
        inputs["tuition"] = _of_schools(private, ~is_assumed)
    if settings.price_level is None:
        inputs["prices"] = Input("borrowed")
    return inputs


def assumed_tuition(observed: Observed) -> dict[str, float]:
    """Return the tuition of each private school for which the files give none."""
    private = observed.schools[observed.schools["sector"].isin(TUITION)]
    given = observed.city.schools.merge(private[["school_id", "tuition"]])["school_id"]
    assumed = private[~private["school_id"].isin(given)]
    return dict(zip(assumed["school_id"], assumed["tuition"], strict=True))


def savings_input(observed: Observed, school_ids: Collection[str]) -> Input:
    """Return the source of what closing these schools saves."""
    closed = observed.schools[observed.schools["school_id"].isin(school_ids)]
    if closed["fixed_cost"].notna().all():
        return _READ
    if spending_input(observed).is_supported:
        return Input("derived", "from spending and seats")
    return _WASHINGTON


def described(city: City, parameters: CityParameters) -> dict[str, Any]:
    """Return what run.json says of the inputs, and of how the place differs from Washington."""
    return deepcopy(_described(city, parameters))


@remembered(8)
def _described(city: City, parameters: CityParameters) -> dict[str, Any]:
    observed = observe(tidied(city)[0] if parameters.learns_history else city)
    inputs = inputs_of(observed, parameters)
    has_own_trips = observed.city.settings.median_miles_public is not None
    return {
        "inputs": {name: each._asdict() for name, each in inputs.items()},
        "place": {
            "price_level": observed.price_level,
            "miles_to_nearest_school": round(_miles_to_nearest(observed), 2),
            "miles_to_next_school": round(spacing_of(observed), 2),
            "has_own_trips": has_own_trips or parameters.distance_public is not None,
        },
    }


def _homes(zones: pd.DataFrame) -> Input:
    is_drawn = (zones["drawn_from"].str.lower() == FROM_SCHOOLS).to_numpy()
    if is_drawn.all() or _is_from_an_early_import(zones):
        return Input("derived", "spread around the schools")
    if is_drawn.any():
        return Input("derived", f"spread around the schools, for {_some(~is_drawn, 'home zones')}")
    return _READ


def _is_from_an_early_import(zones: pd.DataFrame) -> bool:
    """Before zones.csv had `drawn_from`, only their names and blanks gave drawn zones away."""
    return bool(
        (zones["drawn_from"] == "").all()
        and zones["zone_id"].str.fullmatch(r"Z\d{4,}").all()
        and zones[[*SHARES, "median_income"]].isna().to_numpy().all()
    )


def _mix(observed: Observed, in_schools: Flags, in_zones: Flags) -> Input:
    """Black is the remainder, so race is borrowed as soon as one of the other two shares is."""
    if not (in_schools.any(axis=0) | in_zones.any(axis=0)).all():
        return _WASHINGTON
    by_school = _coverage(in_schools, observed.schools["students"])
    by_zone = _coverage(in_zones, observed.zones["children"])
    gaps = [
        _some(np.asarray(known.all(axis=1)), noun)
        for known, noun in ((in_schools, "schools"), (in_zones, "home zones"))
        if not known.all()
    ]
    if not gaps:
        return _READ
    is_supported = bool(np.maximum(by_school, by_zone).min() >= _LEAST_COVERAGE)
    return Input("derived", f"for {' and '.join(gaps)}", is_supported)


def _of_schools(schools: pd.DataFrame, is_given: "pd.Series[bool]") -> Input:
    if not is_given.any():
        return _WASHINGTON
    if is_given.all():
        return _READ
    known = is_given.to_numpy()
    is_supported = bool(_coverage(known[:, None], schools["students"])[0] >= _LEAST_COVERAGE)
    return Input("derived", f"for {_some(known, 'schools')}", is_supported)


def _coverage(known: Flags, children: "pd.Series[float]") -> Any:
    """For each column, the share of the children for whom it is known."""
    return children.to_numpy() @ known / max(children.sum(), 1e-9)


def _some(known: Flags, noun: str) -> str:
    """Count those that lack a value."""
    if not known.any():
        return f"all {noun}"
    return f"{(~known).sum():,} of {len(known):,} {noun}"


def scores_input(observed: Observed) -> Input:
    """Return the source of the schools' proficiency."""
    tested = observed.schools[~observed.schools["sector"].isin(TUITION)]
    return _of_schools(tested, tested["proficiency"].notna())


def spending_input(observed: Observed) -> Input:
    """Return the source of what is spent on a student."""
    settings = observed.city.settings
    # A made-up city has no real spending that Washington's could misstate.
    return _READ if settings.reimbursement is not None or settings.reconstruction else _WASHINGTON


def _income(zones: pd.DataFrame) -> Input:
    known = zones["median_income"].notna().to_numpy()
    if not known.any():
        return _WASHINGTON
    return _READ if known.all() else Input("derived", f"for {_some(known, 'home zones')}")


def _tastes(parameters: CityParameters) -> Input:
    if parameters.demand == "new_york":
        return _terms(parameters, ("ny_zoned", "ny_private", "ny_funding"), "New York")
    return _terms(parameters, ("taste_", "peer_"))


def _terms(parameters: CityParameters, prefixes: tuple[str, ...], lender: str = "") -> Input:
    """The source of the paper's terms whose names begin so. A lender of "" is Washington."""
    names = [name for name in (*parameters.table(), *INTERACTIONS) if name.startswith(prefixes)]
    own = {name for name in names if parameters.term(name) != parameters.published(name)}
    kept = {name for name in names if name in parameters.table()} - own
    if not own:
        return Input("borrowed", lender)
    if not kept:
        return Input("set")
    share = f"{len(own)} of {len(own) + len(kept)} terms"
    return Input("set", f"{share}; the others are {lender or 'Washington'}'s")


def _distance(observed: Observed, parameters: CityParameters) -> Input:
    if parameters.demand == "new_york":
        return _terms(parameters, ("ny_distance",), "New York")
    if parameters.distance_public is not None:
        return Input("set")
    if not parameters.is_anchored:
        return _terms(parameters, ("distance",))
    if observed.city.settings.median_miles_public is not None:
        return Input("derived", "from the median trip")
    if len(observed.city.live_attend):
        return Input("derived", "from where students live and attend")
    is_zoned = boundaries_of(observed, parameters) is not None
    if is_zoned and zoned_slope(parameters) > default_slopes(observed)[0]:
        return _terms(parameters, ("ny_distance",), "New York")
    learns = parameters.learns_history and has_history(observed) and not is_zoned
    if learns and event_fit(observed, parameters).steepness is not None:
        return Input("derived", "from past openings and closings")
    if default_slopes(observed) == USUAL_SLOPES:
        return Input("borrowed")
    return Input("derived", "from the spacing of the schools")


def _miles_to_nearest(observed: Observed) -> float:
    """The median child's straight line to the nearest public school, or to any if none is."""
    schools = observed.schools
    public = schools[schools["sector"] == Sector.PUBLIC]
    miles = KDTree(sites_of(public if len(public) else schools)).query(sites_of(observed.zones))[0]
    order = np.argsort(miles)
    children = observed.zones["children"].to_numpy()[order].cumsum()
    return float(miles[order][np.searchsorted(children, children[-1] / 2)])
