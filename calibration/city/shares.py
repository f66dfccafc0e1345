"""From the shares in the files to the paper's mix, with blanks predicted."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from schoolmarket.abm.city.supply.founding import pull_inside
from schoolmarket.agents.vocabulary import TRAIT_NAMES, Floats
from schoolmarket.calibration.city.places import sites_of
from schoolmarket.calibration.counting import having

MIX = list(TRAIT_NAMES)
_SHARES = ("share of white children", "share of Hispanic children", "share of poor children")
_WASHINGTON = np.array([0.17, 0.10, 0.42])  # the last resort: Table 15
_FEWEST = 8  # known values for a regression
_NEIGHBOURS = 12


def fill_mixes(schools: pd.DataFrame, zones: pd.DataFrame, notes: list[str]) -> None:
    """Add the columns of `MIX` to both tables."""
    in_schools, in_zones = (
        given_mixes(schools, "schools", notes),
        given_mixes(zones, "zones", notes),
    )
    size, children = schools["students"].to_numpy(), zones["children"].to_numpy()
    for trait, share in enumerate(_SHARES):
        if np.isnan(in_schools[:, trait]).all() and np.isnan(in_zones[:, trait]).all():
            in_schools[:, trait] = in_zones[:, trait] = _WASHINGTON[trait]
            notes.append(f"No file gives the {share}: assumed Washington's, the same everywhere.")

    blank = np.isnan(in_zones)
    nearby = _around(zones, zones, in_zones, children)
    nearby = np.where(np.isnan(nearby), _around(zones, schools, in_schools, size), nearby)
    zones[MIX] = in_zones = _completed(in_zones, nearby)
    _note(blank, "zone", "took that of the zones or schools around", notes)

    blank = np.isnan(in_schools)
    nearby = _around(schools, zones, in_zones, children)
    guess = nearby.copy()
    for trait in range(len(MIX)):
        if (~blank[:, trait]).sum() >= _FEWEST:
            others = np.delete(np.where(blank, guess, in_schools), trait, axis=1)
            guess[:, trait] = predicted(in_schools[:, trait], np.hstack([others, nearby]))
    schools[MIX] = _completed(in_schools, guess)
    _note(blank, "school", "predicted it from the other shares and the neighbourhood", notes)


def predicted(values: Floats, features: Floats) -> Floats:
    """Least squares on the values that are known, kept within their range."""
    known = ~np.isnan(values)
    design = np.column_stack([np.ones(len(values)), features])
    fitted: Floats = design @ np.linalg.lstsq(design[known], values[known], rcond=1e-6)[0]
    return fitted.clip(values[known].min(), values[known].max())


def given_mixes(places: pd.DataFrame, noun: str, notes: list[str]) -> Floats:
    """Return [place, trait], with NaN for what the file does not give."""
    races = places[["share_black", "share_white", "share_hispanic"]]
    unreported = (races == 0).all(axis=1)
    black, white, hispanic = (races[name].mask(unreported) for name in races)
    if (black.isna() & white.notna()).any():
        notes.append(
            f"Where {noun}.csv has no share_black, Black is the remainder, so share_white "
            "must include Asian and other children."
        )
    hispanic = hispanic.fillna((1 - black - white).clip(lower=0))
    white = (1 - black - hispanic).clip(lower=0).fillna(white)
    return np.column_stack([white, hispanic, 1 - places["share_poor"]])


def _around(places: pd.DataFrame, sources: pd.DataFrame, mix: Floats, weights: Floats) -> Floats:
    """The mean mix of the nearest sources; NaN for a trait that none of them has."""
    means = np.full((len(places), len(MIX)), np.nan)
    for trait, values in enumerate(mix.T):
        known = np.flatnonzero(~np.isnan(values))
        if len(known):
            ranks = list(range(1, min(_NEIGHBOURS, len(known)) + 1))
            miles, found = KDTree(sites_of(sources)[known]).query(sites_of(places), ranks)
            weight = (weights[known][found] + 1e-9) * np.exp(miles[:, :1] - miles)
            means[:, trait] = np.average(values[known][found], axis=1, weights=weight)
    return means


def _completed(given: Floats, guess: Floats) -> Floats:
    """A guessed race takes no more room than the given one leaves."""
    room = np.ones_like(given)
    room[:, :2] -= np.nan_to_num(given[:, 1::-1])
    return pull_inside(np.where(np.isnan(given), np.minimum(guess, room), given))


def _note(blank: Floats, noun: str, remedy: str, notes: list[str]) -> None:
    for share, count in zip(_SHARES, blank.sum(axis=0), strict=True):
        if count:
            notes.append(f"{having(count, noun)} no {share}: {remedy}.")
