"""Which schools belong to the city."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from scipy.spatial import KDTree

from schoolmarket.calibration.city.places import sites_of
from schoolmarket.calibration.counting import being
from schoolmarket.calibration.importing import states
from schoolmarket.calibration.importing.rosters import PRIVATE
from schoolmarket.calibration.tables.cells import key
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError, suggest

_NEAR_MILES = 2
_RECODED_MILES = 5
# Since 2022 Connecticut's planning regions have taken the place of its counties.
_CONNECTICUT = (r"090\d\d", r"091\d\d")


@dataclass(frozen=True)
class Selection:
    state: str | None = None  # a postal code
    counties: tuple[str, ...] = ()  # names or five-digit FIPS codes
    cities: tuple[str, ...] = ()
    box: tuple[float, ...] | None = None  # west, south, east, north

    @classmethod
    def of(
        cls,
        state: str | None,
        counties: Sequence[str],
        cities: Sequence[str],
        box: str | Sequence[float] | None,
    ) -> "Selection":
        if state and not states.postal_code(state):
            raise InputError(f"'{state}' is not a state.", suggest(state, states.NAMES))
        return cls(
            states.postal_code(state) if state else None,
            _split(counties),
            _split(cities),
            _box(box),
        )

    @property
    def is_local(self) -> bool:
        return bool(self.counties or self.cities or self.box)

    def keeps(self, schools: pd.DataFrame, notes: list[str]) -> "pd.Series[bool]":
        """A school whose source does not say where it is, by that measure, is kept."""
        places = schools.reindex(columns=["state", "county", "county_fips", "city", "lat", "lon"])
        kept = pd.Series(True, schools.index)

        def narrow(inside: "pd.Series[bool]", known: "pd.Series[bool]", what: str) -> None:
            nonlocal kept
            silent = ~known.groupby(schools["source"]).transform("any")
            for source in schools["source"][silent].unique():
                notes.append(f"{source}: it gives no {what}, so that choice leaves it whole.")
            if unknown := schools["key"][~known & ~silent].nunique():
                notes.append(f"{being(unknown, 'school')} left out, as no file gives the {what}.")
            kept &= inside | silent

        if self.state:
            narrow(places["state"] == self.state, places["state"].notna(), "state")
        if self.counties:
            known = places[["county", "county_fips"]].notna().any(axis=1)
            inside = self._in_counties(places, kept)
            narrow(inside | _recoded(places, inside, notes), known, "county")
        if self.cities:
            narrow(self._named(places, "city", self.cities, kept), places["city"].notna(), "city")
        if self.box:
            west, south, east, north = self.box
            kept &= places["lon"].between(west, east) & places["lat"].between(south, north)
        if not self.is_local:
            kept &= ~_far_private(schools[kept], notes).reindex(kept.index, fill_value=False)
        return kept

    def _in_counties(self, places: pd.DataFrame, kept: "pd.Series[bool]") -> "pd.Series[bool]":
        codes = {county.zfill(5) for county in self.counties if county.isdigit()}
        named = self._named(places, "county", [c for c in self.counties if not c.isdigit()], kept)
        return named | places["county_fips"].isin(
            codes | set(places["county_fips"][named].dropna())
        )

    def _named(
        self, places: pd.DataFrame, column: str, names: Sequence[str], kept: "pd.Series[bool]"
    ) -> "pd.Series[bool]":
        keys = places[column].where(kept).map(_place_key, na_action="ignore")
        for name in names if keys.notna().any() or places["county_fips"].notna().any() else ():
            found = places["state"][keys == _place_key(name)]
            if found.empty:
                known = sorted(places[column][kept].dropna().unique())
                remedy = suggest(name, known) if known else "Give the county's FIPS code."
                raise InputError(f"No school is in the {column} '{name}'.", remedy)
            if found.nunique() > 1:
                cause = (
                    f"There is a {column} '{name}' in {listed(sorted(found.dropna().unique()))}."
                )
                raise InputError(cause, "Add --state.")
        return keys.isin([_place_key(name) for name in names])


def _recoded(
    places: pd.DataFrame, inside: "pd.Series[bool]", notes: list[str]
) -> "pd.Series[bool]":
    """Schools under Connecticut's other set of codes whose nearest neighbour is chosen."""
    found = pd.Series(False, places.index)
    placed = places.dropna(subset=["lat", "lon", "county_fips"])
    sets = [
        placed[placed["county_fips"].astype(str).str.fullmatch(codes)] for codes in _CONNECTICUT
    ]
    for ours, theirs in (sets, sets[::-1]):
        if len(theirs) and inside[ours.index].any() and not inside[theirs.index].any():
            miles, nearest = KDTree(sites_of(ours)).query(sites_of(theirs))
            found[theirs.index] = inside[ours.index].to_numpy()[nearest] & (miles < _RECODED_MILES)
            notes.append(
                "The files' county codes differ: some give Connecticut's counties, and some its "
                f"planning regions. {being(found.sum(), 'school')} kept for lying among the "
                "chosen."
            )
    return found


def _split(values: Sequence[str]) -> tuple[str, ...]:
    several = [values] if isinstance(values, str) else values
    return tuple(part.strip() for value in several for part in value.split(",") if part.strip())


def _box(box: str | Sequence[float] | None) -> tuple[float, ...] | None:
    if box is None:
        return None
    try:
        west, south, east, north = map(float, box.split(",") if isinstance(box, str) else box)
        if -180 <= west < east <= 180 and -60 <= south < north <= 90:
            return west, south, east, north
    except ValueError:
        pass
    raise InputError(
        f"'{box}' is not a box.", "Write west,south,east,north: -74.3,40.5,-73.7,40.9."
    )


def _place_key(name: str) -> str:
    return re.sub(r"_(county|parish|borough)$", "", key(name)).replace("saint_", "st_")


def _far_private(schools: pd.DataFrame, notes: list[str]) -> "pd.Series[bool]":
    """A national list of private schools is cut to the counties that the public ones cover."""
    placed = schools.reindex(columns=["lat", "lon", "sector", "county", "state"]).dropna(
        subset=["lat", "lon"]
    )
    is_private = placed["sector"].isin(PRIVATE)
    private, others = placed[is_private], placed[~is_private]
    if private["county"].isna().all() or others.empty:
        return pd.Series(dtype=bool)
    near = pd.Series(
        KDTree(sites_of(others)).query(sites_of(private))[0] < _NEAR_MILES, private.index
    )
    of_county = near.groupby([private["state"].fillna(""), private["county"]]).transform("mean")
    far = of_county.fillna(near.astype(float)) < 0.5
    if private["state"][near].notna().any():  # schools across a state line can be very near
        far |= private["state"] != private["state"][near].mode()[0]
    if far.any():
        counties = (
            listed(sorted(private["county"][~far].dropna().str.title().unique()), 10) or "none"
        )
        notes.append(f"Private schools are kept in the counties that the others cover: {counties}.")
    return far
