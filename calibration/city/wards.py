"""What families make of a school's ward (Ferreyra and Kosenok, appendix Table 2)."""

import pandas as pd

from schoolmarket.calibration.city.behaviour import is_washington
from schoolmarket.calibration.city.dc2007.zones import WARDS
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.places import nearest

_SOUTHEAST = 7  # wards 7 and 8 are the table's zero


def ward_utilities(
    observed: Observed, areas: pd.DataFrame, parameters: CityParameters
) -> list[float]:
    """Return the utility of each area's ward, which is zero for an area that is in none.

    Args:
        observed: The city, whose settings may name the wards.
        areas: A row for each area, by name, with its `lat`, `lon` and `region`.
        parameters: The ward effects.
    """
    wards = _nearest_wards(areas) if is_washington(observed) else {}
    wards |= observed.city.settings.wards
    return [
        parameters.term(f"ward_{wards[area]}") if area in wards else 0.0 for area in areas.index
    ]


def _nearest_wards(areas: pd.DataFrame) -> dict[str, int]:
    """No ward crosses the Anacostia, so the region settles which side an area is on."""
    western = WARDS[WARDS.index < _SOUTHEAST]
    wards = pd.Series(western.index[nearest(areas, western)], areas.index)
    wards[areas["region"] == "Southeast"] = _SOUTHEAST
    return dict(zip(areas.index, wards.tolist(), strict=True))
