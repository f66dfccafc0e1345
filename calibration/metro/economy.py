"""The metro model's parameters, and the economy that they make of a metropolis."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from schoolmarket.abm.kernels.metro_options import People
from schoolmarket.abm.metro.economy import Metropolis
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.metro.chicago1990 import chicago1990
from schoolmarket.calibration.metro.folder import Metro, read_metro
from schoolmarket.calibration.published import Estimate, estimates
from schoolmarket.calibration.published.parameters import FRACTION, PaperParameters
from schoolmarket.errors import InputError

BUILT_IN: dict[str, Callable[[], Metro]] = {"chicago1990": chicago1990}
_RELIGIONS = 10


class MetroParameters(PaperParameters):
    papers = ("ferreyra",)
    ranges: ClassVar = dict.fromkeys(estimates("ferreyra"), FRACTION) | {
        "taste_spread": (0.004, 1.0)
    }

    specification: Literal[2, 3, 4] = 4
    """Which model of Table 3. Model 2 has no other property, spending floors or donations."""
    moving: bool = True
    """Whether households may move under a policy. If not, prices stay as they were."""
    poor_income: float = Field(20_000, gt=0)
    """The most that a household earns and counts as poor."""
    max_iterations: int = Field(3000, ge=1)
    """Rounds allowed for one equilibrium."""

    def table(self) -> Mapping[str, Estimate]:
        return estimates(
            "ferreyra" if self.specification == 4 else f"ferreyra_model_{self.specification}"
        )

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        if self.term("school_weight") + self.term("consumption_weight") >= 1:
            raise ValueError(
                "school_weight and consumption_weight leave nothing for housing. Lower one"
            )
        return self


def load_metro(metro: str | Path) -> Metro:
    if isinstance(metro, str) and metro in BUILT_IN:
        return BUILT_IN[metro]()
    if not Path(metro).expanduser().is_dir():
        remedy = f"Give the path of its folder, or a built-in name: {', '.join(BUILT_IN)}."
        raise InputError(f"There is no metropolis '{metro}'.", remedy)
    return read_metro(Path(metro).expanduser())


def metropolis_of(metro: Metro, parameters: MetroParameters) -> Metropolis:
    settings, districts, places, _ = metro
    term, share = parameters.term, settings.share_catholic
    # Ten types, evenly spaced within each group's range, in about its share (footnotes 18 and 19).
    catholics = min(max(round(_RELIGIONS * share), 1), _RELIGIONS - 1)
    counts, signs = np.array([catholics, _RELIGIONS - catholics]), (1, -1)
    tastes = np.concatenate(
        [
            (1 + sign * term("catholic_premium"))
            * (1 + term("religious_spread") * np.linspace(-1, 1, count) * (count > 1))
            for sign, count in zip(signs, counts, strict=True)
        ]
    )
    houses = np.array(places["houses"] / places["houses"].sum(), float)
    people = People(
        np.sort(np.array(settings.incomes, float)),
        np.repeat(np.array([share, 1 - share]) / counts, counts),
        tastes ** (term("school_weight") / term("taste_spread")),
        houses,
        *(
            float(term(name))
            for name in ("school_weight", "consumption_weight", "peer_weight", "taste_spread")
        ),
    )
    district = pd.Index(districts["district"]).get_indexer(pd.Index(places["district"]))
    pinned = int(places["quality"].where(places["rent"].notna()).argmin())

    if places["rent"][pinned] >= max(settings.incomes):
        cause = f"The pinned rent of {places['neighbourhood'][pinned]} is more than anyone earns."
        raise InputError(cause, "Give the rent of a year, and not the price of the house.")

    def extra(column: str) -> Floats:
        return np.array(districts[column] * (parameters.specification > 2), float)

    return Metropolis(
        name=settings.name,
        districts=tuple(districts["district"]),
        neighbourhoods=tuple(places["neighbourhood"]),
        people=people,
        tastes=tastes,
        is_catholic=np.arange(_RELIGIONS) < catholics,
        district=district.astype(np.int64),
        quality=np.array(places["quality"], float),
        aid=np.array(districts["aid"], float),
        nonresidential=extra("nonresidential") * np.bincount(district, houses),
        floor=extra("spending_floor"),
        subsidy=extra("catholic_subsidy"),
        pinned=pinned,
        pinned_price=float(places["rent"][pinned]),
        poor_income=parameters.poor_income,
        moving=parameters.moving,
        max_iterations=parameters.max_iterations,
    )
